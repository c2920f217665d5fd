select
    site,
    date_trunc('month', operating_day)::date as month,
    count(*) as days,
    count(*) filter (is_stale) as stale_days,
    sum(operating_value_usd) as operating_value_usd,
    sum(no_battery_value_usd) as no_battery_value_usd,
    sum(depletion_correction_usd) as depletion_correction_usd,
    sum(value_added_usd) as value_added_usd,
    sum(solver_gap_usd) as solver_gap_usd,
    sum(services_usd) as services_usd,
    sum(energy_usd) as energy_usd,
    sum(tariff_usd) as tariff_usd,
    sum(cash_usd) as cash_usd,
    sum(jobs_usd) as jobs_usd,
    sum(wear_usd) as wear_usd,
    sum(breach_usd) as breach_usd,
    sum(penalties_usd) as penalties_usd,
    if(count(distinct price_basis) = 1, min(price_basis), 'mixed') as price_basis,
    bool_or(is_sample_data) as is_sample_data,
    arg_min(inventory_start_usd, operating_day) as inventory_start_usd,
    arg_min(inventory_start_usd, operating_day) - sum(depletion_correction_usd)
        as inventory_end_usd,
    count(*) filter (is_legacy) as legacy_days,
    sum(generator_usd) as generator_usd,
    sum(carbon_usd) as carbon_usd,
    sum(slowed_hours) as slowed_hours,
    sum(slowdown_mwh) as slowdown_mwh,
    count(realized_cash_added_usd) as settled_days,
    sum(realized_cash_added_usd) as realized_cash_added_usd,
    sum(realized_penalties_added_usd) as realized_penalties_added_usd,
    sum(realized_value_added_usd) as realized_value_added_usd,
    sum(peak_estimate_usd) as peak_estimate_usd
from {{ ref('daily_value_added') }}
left join (
    select site, operating_day, columns('^realized_.*_added_usd$') from {{ ref('daily_settlement') }}
) using (site, operating_day)
group by all
order by site, month
