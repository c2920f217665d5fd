with added as ({{ value_added(source('warehouse', 'settlements')) }}),

breached as (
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
    added.services_usd + added.energy_usd + added.tariff_usd as realized_cash_added_usd,
    added.jobs_usd + added.wear_usd + added.breach_usd as realized_penalties_added_usd,
    added.depletion_correction_usd as realized_depletion_correction_usd,
    added.operating_value_usd as realized_operating_value_usd,
    added.no_battery_value_usd as realized_no_battery_value_usd,
    settled.services_usd as realized_services_usd,
    0 - settled.energy_usd as realized_energy_cost_usd,
    0 - settled.tariff_usd as realized_tariff_cost_usd,
    0 - settled.jobs_usd as realized_job_cost_usd,
    0 - settled.wear_usd as realized_wear_cost_usd,
    0 - settled.breach_usd as realized_breach_cost_usd,
    coalesce(breached.breaches, 0) as realized_breaches,
    coalesce(breached.worst_excess_mw, 0) as realized_worst_excess_mw,
    settled.peak_mw as realized_peak_mw,
    undelivered_mwh,
    curtailed_schedule_mwh,
    is_stale,
    is_sample_data
from {{ ref('stg_plans') }} as plans
inner join added using (plan_id)
inner join {{ source('warehouse', 'settlements') }} as settled using (plan_id)
left join breached using (plan_id)
where plans.is_current and settled.variant = 'site'
order by site, operating_day
