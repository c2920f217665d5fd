with results as (
    {{ study_results('sizing', {
        'product': 'varchar', 'units': 'integer', 'cycle_limit': 'double', 'energy_mwh': 'double',
        'power_mw': 'double', 'discount_rates': 'double[]', 'capital_usd': 'double[]'
    }) }}
),

fleets as (
    select
        fleet.* exclude (capital_usd, bills_usd, penalties_usd),
        unnest(fleet.discount_rates) as discount_rate,
        unnest(fleet.capital_usd) as capital_usd,
        bare.operating_value_usd as no_battery_value_usd,
        fleet.corrected_value_usd - bare.operating_value_usd as value_added_usd,
        fleet.bills_usd - bare.bills_usd as bills_usd,
        fleet.penalties_usd - bare.penalties_usd as penalties_usd,
        fleet.gap_usd + bare.gap_usd as solver_gap_usd
    from results as fleet
    inner join results as bare using (study_run, operating_day)
    where fleet.units > 0 and bare.units = 0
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
    no_battery_value_usd,
    value_added_usd,
    services_usd,
    bills_usd,
    penalties_usd,
    depletion_correction_usd,
    capital_usd,
    value_added_usd - capital_usd as net_value_usd,
    solver_gap_usd
from fleets
order by study_run, operating_day, product, units, cycle_limit, discount_rate
