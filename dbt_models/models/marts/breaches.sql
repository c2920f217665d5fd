select
    site,
    operating_day,
    interval_start_utc,
    interval_start_local,
    limit_name,
    worst_excess_mw,
    description
from {{ ref('stg_steps') }}
inner join {{ source('warehouse', 'plan_breaches') }} using (plan_id, step)
order by site, interval_start_utc, limit_name
