with wide as (
    select
        site,
        operating_day,
        interval_start_utc,
        interval_start_local,
        step_minutes,
        price_basis,
        utility_usd_per_mwh,
        columns('^(.+)_price_usd_per_.+$') as '\1'
    from {{ ref('stg_steps') }}
)

-- A product that is not offered has no price, and so no row.
select
    * exclude (price, price_basis, utility_usd_per_mwh),
    if(price_basis = 'forecast', price - if(product = 'energy', utility_usd_per_mwh, 0), null)
        as forecast
from wide
unpivot (
    price for product in (
        columns(* exclude (
            site, operating_day, interval_start_utc, interval_start_local, step_minutes,
            price_basis, utility_usd_per_mwh
        ))
    )
)
