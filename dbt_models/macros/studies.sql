{# A study's results, with its labels as typed columns: {name: type}. #}
{% macro study_results(study, labels) %}
select * exclude (labels), unnest(json_transform(labels, '{{ tojson(labels) }}'))
from {{ ref('stg_study_results') }}
where study = '{{ study }}'
{% endmacro %}

{# What every study mart says of its run. #}
{% macro study_run_columns() -%}
site, study_run, is_latest, price_basis, load_basis, is_sample_data
{%- endmacro %}

{# What every summary says of a variant's days. #}
{% macro over_days() -%}
count(*) as days,
    min(operating_day) as first_day,
    max(operating_day) as last_day,
    avg(operating_value_usd) as operating_value_usd_per_day,
    stddev_samp(operating_value_usd) as operating_value_std_usd,
    avg(solver_gap_usd) as solver_gap_usd_per_day
{%- endmacro %}

{% macro completion_over_days() -%}
avg(completion_rate) as completion_rate,
    stddev_samp(completion_rate) as completion_rate_std,
    count(*) filter (is_clean) as clean_days
{%- endmacro %}

{% macro study_notes() -%}
(select study_run, notes from {{ source('studies', 'study_runs') }})
{%- endmacro %}

{# The robustness study's scores, which its summary averages. #}
{% macro violation_figures() %}
{{ return([
    'load_in_sample_violation_rate', 'load_step_violation_rate', 'load_scenario_violation_rate',
    'load_max_excess_mw', 'load_mean_excess_mw',
    'ramp_in_sample_violation_rate', 'ramp_step_violation_rate', 'ramp_scenario_violation_rate',
    'ramp_max_excess_mw', 'ramp_mean_excess_mw',
    'soc_step_violation_rate', 'soc_scenario_violation_rate', 'soc_max_excess_mwh',
]) }}
{% endmacro %}
