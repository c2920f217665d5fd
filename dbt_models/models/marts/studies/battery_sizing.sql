with fleets as (
    select
        {{ study_run_columns() }},
        product,
        units,
        cycle_limit,
        discount_rate,
        energy_mwh,
        power_mw,
        is_consecutive,
        {{ over_days() }},
        avg(value_added_usd) as value_added_usd_per_day,
        stddev_samp(value_added_usd) as value_added_std_usd,
        avg(cash_usd) as cash_usd_per_day,
        avg(services_usd) as services_usd_per_day,
        avg(bills_usd + penalties_usd - depletion_correction_usd) as other_usd_per_day,
        avg(penalties_usd) as penalties_usd_per_day,
        avg(depletion_correction_usd) as depletion_correction_usd_per_day,
        avg(capital_usd) as capital_usd_per_day,
        avg(net_cash_usd) as net_cash_usd_per_day,
        avg(net_value_usd) as net_value_usd_per_day,
        avg(planned_value_added_usd) as planned_value_added_usd_per_day
    from {{ ref('daily_battery_sizing') }}
    group by all
),

-- Of fleets equal to the cent, the cheapest and least cycled is best.
{% set best_first = 'order by round(net_value_usd_per_day, 2) desc, capital_usd_per_day, cycle_limit, product' %}
ranked as (
    select
        *,
        row_number() over (partition by study_run, discount_rate {{ best_first }}) = 1 as is_best,
        row_number() over (
            partition by study_run, discount_rate, product, cycle_limit {{ best_first }}
        ) = 1 as is_best_size,
        units = max(units) over sizes
        or (units > 1 and units = min(units) over sizes) as is_at_range_edge
    from fleets
    window sizes as (partition by study_run, product)
)

select * from ranked
inner join {{ study_notes() }} using (study_run)
order by study_run, product, units, cycle_limit, discount_rate
