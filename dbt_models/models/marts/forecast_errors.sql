with forecasts as (
    select site, operating_day, step_minutes, interval_start_utc, 'load' as series, forecast_mw as forecast
    from {{ ref('stg_steps') }}
    where load_basis != 'actual'
    union all
    select site, operating_day, step_minutes, interval_start_utc, product, forecast
    from {{ ref('stg_planned_prices') }}
    where forecast is not null
),

actuals as (
    select * from {{ source('warehouse', 'series_values') }}
),

yesterdays as (
    select * replace (interval_start_utc + interval 24 hours as interval_start_utc) from actuals
)

select
    site,
    operating_day,
    series,
    case series when 'load' then 'MW' when 'energy' then 'USD/MWh' else 'USD/MW/h' end as unit,
    count(*) as steps,
    avg(abs(forecast - actuals.value)) as mean_absolute_error,
    avg(abs(yesterdays.value - actuals.value)) as yesterday_mean_absolute_error
from forecasts
inner join actuals using (site, series, step_minutes, interval_start_utc)
inner join yesterdays using (site, series, step_minutes, interval_start_utc)
group by all
order by site, operating_day, series
