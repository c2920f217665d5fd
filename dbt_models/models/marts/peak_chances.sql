with planned as (
    select
        plan_id,
        rule,
        sum(chance) as planned_chance,
        first(interval_start_utc order by chance desc, interval_start_utc) filter (chance > 0)
            as likeliest_start_utc
    from {{ source('warehouse', 'plan_peak_chances') }}
    group by all
)

select
    site,
    operating_day,
    rule,
    planned_chance,
    likeliest_start_utc,
    highest_chance,
    days.system_mw,
    peaks.peak_start_utc is not null as is_peak,
    is_stale
from {{ ref('stg_plans') }}
inner join planned using (plan_id)
left join {{ source('warehouse', 'settled_peak_days') }} as days using (plan_id, rule)
left join {{ source('warehouse', 'system_peaks') }} as peaks using (site, operating_day, rule)
where is_current
order by site, rule, operating_day
