with results as (
    {{ study_results('sizing', {
        'product': 'varchar', 'units': 'integer', 'cycle_limit': 'double', 'energy_mwh': 'double',
        'power_mw': 'double', 'discount_rates': 'double[]', 'capital_usd': 'double[]',
        'is_consecutive': 'boolean'
    }) }}
),

gains as (
    select
        * exclude (bills_usd, penalties_usd),
        first(operating_value_usd) over bare_first as no_battery_value_usd,
        {{ gain('added', 'first', 'bare_first', 'corrected_value_usd') }},
        planned_value_usd - first(planned_value_usd) over bare_first as planned_value_added_usd,
        bills_usd - first(bills_usd) over bare_first as bills_usd,
        gap_usd + first(gap_usd) over bare_first as solver_gap_usd
    from results
    window bare_first as (partition by study_run, operating_day order by units)
),

fleets as (
    select
        * exclude (capital_usd),
        unnest(discount_rates) as discount_rate,
        unnest(capital_usd) as capital_usd
    from gains
    where units > 0
)

select
    {{ study_run_columns() }},
    operating_day,
    product,
    units,
    cycle_limit,
    discount_rate,
    energy_mwh,
    power_mw,
    operating_value_usd,
    operating_cash_usd,
    operating_penalties_usd,
    no_battery_value_usd,
    added_usd as value_added_usd,
    cash_added_usd as cash_usd,
    services_usd,
    bills_usd,
    penalties_added_usd as penalties_usd,
    depletion_correction_usd,
    capital_usd,
    added_usd - capital_usd as net_value_usd,
    cash_added_usd - capital_usd as net_cash_usd,
    solver_gap_usd,
    is_consecutive is true as is_consecutive,
    planned_value_added_usd
from fleets
order by study_run, operating_day, product, units, cycle_limit, discount_rate
