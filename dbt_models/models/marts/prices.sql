with plans as (
    select
        site,
        operating_day,
        (settings ->> '$.prices.energy') is not null as has_market_energy,
        (settings ->> '$.prices.energy_real_time') is not null as has_real_time,
        coalesce((settings ->> '$.grid.meter_minutes')::integer, step_minutes) as meter_minutes
    from {{ ref('stg_plans') }}
    where is_current
),

steps as (
    select * from {{ ref('stg_planned_prices') }} inner join plans using (site, operating_day)
),

intervals as (
    select * exclude (step_minutes), step_minutes as interval_minutes, 0 as minutes_in
    from steps
    where product != 'energy' or has_market_energy
    union all by name
    select
        * exclude (step_minutes, product, forecast),
        product || '_real_time' as product,
        if(meter_minutes % 15 = 0, 15, meter_minutes) as interval_minutes,
        unnest(range(0, step_minutes, if(meter_minutes % 15 = 0, 15, meter_minutes))) as minutes_in
    from steps
    where if(product = 'energy', has_real_time, has_real_time_price)
)

select
    intervals.site,
    product,
    operating_day,
    intervals.interval_start_utc + to_minutes(minutes_in) as interval_start_utc,
    interval_start_local + to_minutes(minutes_in) as interval_start_local,
    interval_minutes,
    if(product in ('energy', 'energy_real_time'), 'USD/MWh', 'USD/MW/h') as unit,
    forecast,
    stored.value as cleared
from intervals
left join {{ source('warehouse', 'series_values') }} as stored
    on stored.site = intervals.site
    and stored.series = product
    and stored.step_minutes = interval_minutes
    and stored.interval_start_utc = intervals.interval_start_utc + to_minutes(minutes_in)
order by all
