with breached as (
    select plan_id, count(*) as breaches, max(worst_excess_mw) as worst_excess_mw
    from {{ source('warehouse', 'settlement_breaches') }}
    group by all
)

select
    site,
    operating_day,
    price_basis,
    deployment_basis,
    plans.value_added_usd as planned_value_added_usd,
    added.value_added_usd as realized_value_added_usd,
    added.cash_usd as realized_cash_added_usd,
    added.penalties_usd as realized_penalties_added_usd,
    added.depletion_correction_usd as realized_depletion_correction_usd,
    added.operating_value_usd as realized_operating_value_usd,
    added.no_battery_value_usd as realized_no_battery_value_usd,
    own.services_usd as realized_services_usd,
    0 - own.energy_usd as realized_energy_cost_usd,
    0 - own.tariff_usd as realized_tariff_cost_usd,
    0 - own.jobs_usd as realized_job_cost_usd,
    0 - own.wear_usd as realized_wear_cost_usd,
    0 - own.breach_usd as realized_breach_cost_usd,
    coalesce(breached.breaches, 0) as realized_breaches,
    coalesce(breached.worst_excess_mw, 0) as realized_worst_excess_mw,
    own.peak_mw as realized_peak_mw,
    undelivered_mwh,
    curtailed_schedule_mwh,
    is_stale,
    is_sample_data,
    added.inventory_start_usd as realized_inventory_start_usd,
    added.inventory_end_usd as realized_inventory_end_usd,
    0 - own.demand_usd as realized_demand_cost_usd,
    own.done_mwh as realized_done_mwh,
    own.backlog_end_mwh as realized_backlog_mwh,
    unbacked_mw_hours,
    stale_reason,
    added.is_legacy,
    0 - own.generator_usd as realized_generator_cost_usd,
    0 - own.carbon_usd as realized_carbon_cost_usd,
    own.emissions_tonnes as realized_emissions_tonnes,
    added.no_battery_emissions_tonnes as realized_no_battery_emissions_tonnes,
    own.slowed_hours as realized_slowed_hours,
    own.slowdown_mwh as realized_slowdown_mwh,
    0 - own.coincident_peak_usd as realized_coincident_peak_cost_usd,
    0 - own.peak_estimate_usd as realized_peak_estimate_cost_usd
from {{ ref('stg_plans') }} as plans
inner join {{ ref('stg_ledger') }} as added using (plan_id)
inner join {{ source('warehouse', 'ledger_entries') }} as own using (plan_id, book)
inner join {{ source('warehouse', 'ledger_days') }} using (plan_id)
left join breached using (plan_id)
where plans.is_current and book = 'realized' and own.variant = 'site'
order by site, operating_day
