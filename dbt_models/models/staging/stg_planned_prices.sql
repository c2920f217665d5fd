with prices as (
    select
        plan_id,
        step,
        'energy' as product,
        energy_price_usd_per_mwh - utility_usd_per_mwh as price,
        false as has_real_time_price
    from {{ ref('stg_steps') }}
    union all
    select plan_id, step, service, price_usd_per_mw_per_hour, has_real_time_price
    from {{ source('warehouse', 'plan_offers') }}
)

select
    site,
    operating_day,
    interval_start_utc,
    interval_start_local,
    step_minutes,
    product,
    has_real_time_price,
    if(price_basis = 'forecast', price, null) as forecast
from {{ ref('stg_steps') }}
inner join prices using (plan_id, step)
