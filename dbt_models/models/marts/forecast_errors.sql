with wide as (
    select
        site,
        operating_day,
        step_minutes,
        interval_start_utc,
        if(load_basis = 'actual', null, forecast_mw) as load,
        if(price_basis = 'forecast', energy_price_usd_per_mwh, null) as energy,
        {%- for service in ['reserve', 'ramp_inject', 'ramp_absorb'] %}
        if(price_basis = 'forecast', {{ service }}_price_usd_per_mw_per_hour, null) as {{ service }},
        {%- endfor %}
    from {{ ref('stg_steps') }}
),

forecasts as (
    unpivot wide on load, energy, reserve, ramp_inject, ramp_absorb into name series value forecast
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
