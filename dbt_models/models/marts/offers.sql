with offers as (
    select
        plan_id,
        step,
        service,
        direction,
        coalesce(settled.offered_mw, planned.offered_mw) as offered_mw,
        offered_by_jobs_mw,
        price_usd_per_mw_per_hour as planned_price_usd_per_mw_per_hour,
        awarded_mw,
        backed_mw,
        called_mw,
        paid_usd
    from {{ source('warehouse', 'plan_offers') }} as planned
    full join {{ source('warehouse', 'settled_offers') }} as settled using (plan_id, step, service)
)

select
    site,
    operating_day,
    interval_start_utc,
    interval_start_local,
    step_minutes,
    offers.* exclude (plan_id, step),
    is_stale
from {{ ref('stg_steps') }}
inner join offers using (plan_id, step)
order by site, interval_start_utc, service
