with plans as (
    select plan_id, site, operating_day, is_stale from {{ ref('stg_plans') }} where is_current
),

planned as (
    select site, rule, peak_start_utc, sum(chance) as planned_chance
    from {{ source('warehouse', 'system_peaks') }}
    inner join plans using (site, operating_day)
    inner join {{ source('warehouse', 'plan_peak_chances') }} using (plan_id, rule)
    where interval_start_utc >= peak_start_utc and interval_start_utc < peak_end_utc
    group by all
)

select
    site,
    rule,
    season_start,
    operating_day,
    peak_start_utc,
    peak_start_local,
    peak_end_utc,
    system_mw,
    net_load_mw,
    charge_usd,
    is_final,
    is_official,
    planned_chance,
    chance,
    no_battery_net_load_mw,
    no_battery_charge_usd,
    idle_load_mw,
    -- Each peak is topped up by what it adds to the season's shortfall below the minimum.
    idle_charge_usd + greatest(-sum(idle_surplus_usd) over season, 0)
    - greatest(idle_surplus_usd - sum(idle_surplus_usd) over season, 0) - charge_usd as saving_usd,
    is_stale
from {{ source('warehouse', 'system_peaks') }}
left join plans using (site, operating_day)
left join {{ source('warehouse', 'settled_peaks') }} using (plan_id, rule, peak_start_utc)
left join planned using (site, rule, peak_start_utc)
window season as (partition by site, rule, season_start order by peak_start_utc)
order by site, rule, peak_start_utc
