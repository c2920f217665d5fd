select
    {{ study_run_columns() }},
    scenario_count,
    is_site_count,
    {{ over_days() }},
    {{ means('cost') }},
    {%- for figure in violation_figures() %}
    avg({{ figure }}) as {{ figure }},
    {%- endfor %}
    stddev_samp(load_step_violation_rate) as load_step_violation_rate_std,
    stddev_samp(ramp_step_violation_rate) as ramp_step_violation_rate_std,
    stddev_samp(load_max_excess_mw) as load_max_excess_std_mw,
    stddev_samp(ramp_max_excess_mw) as ramp_max_excess_std_mw,
    notes,
    value_basis
from {{ ref('daily_robustness_study') }}
inner join {{ study_notes() }} using (study_run)
group by all
order by study_run, scenario_count
