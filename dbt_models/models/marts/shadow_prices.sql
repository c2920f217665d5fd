select
    site,
    operating_day,
    interval_start_utc,
    interval_start_local,
    load_limit_usd_per_mw,
    ramp_up_usd_per_mw_per_hour,
    ramp_down_usd_per_mw_per_hour,
    hardware_limit_usd_per_mw,
    price_basis
from {{ ref('stg_steps') }}
order by site, interval_start_utc
