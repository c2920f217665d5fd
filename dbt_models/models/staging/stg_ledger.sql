with entries as (
    select
        *,
        cash_usd + penalties_usd as operating_value_usd,
        inventory_start_usd - inventory_end_usd as depletion_correction_usd
    from {{ source('warehouse', 'ledger_entries') }}
)

select
    plan_id,
    book,
    added.is_legacy,
    site.operating_value_usd,
    baseline.operating_value_usd as no_battery_value_usd,
    added.value_usd as value_added_usd,
    added.depletion_correction_usd,
    added.inventory_start_usd,
    added.inventory_end_usd,
    site.slowed_hours,
    site.slowdown_mwh,
    site.emissions_tonnes,
    baseline.emissions_tonnes as no_battery_emissions_tonnes,
    {%- for part in [
        'services', 'energy', 'tariff', 'generator', 'cash',
        'jobs', 'wear', 'breach', 'carbon', 'peak_estimate', 'penalties',
    ] %}
    added.{{ part }}_usd{{ ',' if not loop.last }}
    {%- endfor %}
from entries as added
inner join entries as site using (plan_id, book)
inner join entries as baseline using (plan_id, book)
where added.variant = 'added' and site.variant = 'site' and baseline.variant = 'no_battery'
