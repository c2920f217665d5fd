select
    site,
    operating_day,
    intervals.* exclude (plan_id, corrected_net_load_mw, queue_mw),
    greatest(abs(guard_battery_mw), abs(guard_job_mw), abs(guard_clock_mw), abs(guard_supply_mw))
        > 1e-5 as guard_acted,
    is_stale,
    coalesce(corrected_net_load_mw, net_load_mw) as corrected_net_load_mw,
    queue_mw
from {{ ref('stg_plans') }}
inner join {{ source('warehouse', 'meter_intervals') }} as intervals using (plan_id)
where is_current
order by site, interval_start_utc
