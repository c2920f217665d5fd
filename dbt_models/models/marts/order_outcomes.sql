select
    plans.site,
    plans.operating_day,
    start_utc,
    end_utc,
    orders.load_limit_mw,
    announced_utc,
    date_diff('minute', announced_utc, start_utc) as notice_minutes,
    max(coalesce(corrected_net_load_mw, net_load_mw)) as peak_mw,
    greatest(peak_mw - orders.load_limit_mw, 0) as worst_excess_mw,
    worst_excess_mw <= 1e-5 as was_kept
from {{ ref('stg_plans') }} as plans
inner join {{ source('warehouse', 'settled_orders') }} as orders using (plan_id)
inner join {{ source('warehouse', 'meter_intervals') }} as intervals using (plan_id)
where plans.is_current
    and interval_start_utc < end_utc
    and interval_start_utc + to_minutes(meter_minutes) > start_utc
group by plans.site, plans.operating_day, start_utc, end_utc, orders.load_limit_mw, announced_utc
order by plans.site, plans.operating_day, start_utc
