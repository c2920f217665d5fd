with measured as (
    select * from {{ source('warehouse', 'series_values') }} where series = 'load'
)

select
    site,
    operating_day,
    interval_start_utc,
    interval_start_local,
    load_basis,
    forecast_mw,
    envelope_mw,
    measured.value as actual_mw,
    is_interpolated,
    source
from {{ ref('stg_steps') }}
left join measured using (site, step_minutes, interval_start_utc)
order by site, interval_start_utc
