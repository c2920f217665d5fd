select
    site,
    operating_day,
    status,
    operating_value_usd,
    no_battery_value_usd,
    depletion_correction_usd,
    value_added_usd,
    solver_gap_usd,
    services_usd,
    energy_usd,
    tariff_usd,
    services_usd + energy_usd + tariff_usd as cash_usd,
    jobs_usd,
    wear_usd,
    breach_usd,
    jobs_usd + wear_usd + breach_usd as penalties_usd,
    price_basis,
    load_basis,
    start_soc,
    start_net_load_mw,
    month_peak_mw,
    is_stale,
    is_sample_data,
    plan_id,
    warnings
from {{ ref('stg_plans') }}
where is_current
order by site, operating_day
