{# A study's results, with its labels as typed columns: {name: type}. #}
{% macro study_results(study, labels) %}
select * exclude (labels), unnest(json_transform(labels, '{{ tojson(labels) }}'))
from {{ ref('stg_study_results') }}
where study = '{{ study }}'
{% endmacro %}

{# One kind of a study's findings, as typed columns: {name: type}. `position` is their order. #}
{% macro study_findings(study, kind, columns) %}
select
    {{ study_run_columns() }},
    notes,
    position,
    unnest(json_transform_strict(figures, '{{ tojson(columns) }}'))
from {{ ref('stg_study_runs') }}
inner join {{ source('studies', 'study_findings') }} using (study_run)
where study = '{{ study }}' and kind = '{{ kind }}'
{% endmacro %}

{# What every study mart says of its run. #}
{% macro study_run_columns() -%}
site, study_run, is_latest, price_basis, load_basis, is_sample_data, is_stale, stale_reason
{%- endmacro %}

{# What a variant gains over the one that `pick` finds in a window, whole and by kind.
   With `value` = corrected_value_usd, the whole also counts stored energy. #}
{% macro gain(name, pick, window, value='operating_value_usd', factor='1') -%}
{%- for prefix, column in [('', value), ('cash_', 'operating_cash_usd'), ('penalties_', 'operating_penalties_usd')] %}
    {{ factor }} * ({{ column }} - {{ pick }}({{ column }}) over {{ window }}) + 0 as {{ prefix }}{{ name }}_usd{{ ',' if not loop.last }}
{%- endfor %}
{%- endmacro %}

{# The means of a figure that comes whole and by kind. #}
{% macro means(name) -%}
{%- for prefix in ['', 'cash_', 'penalties_'] %}
    avg({{ prefix }}{{ name }}_usd) as {{ prefix }}{{ name }}_usd_per_day{{ ',' if not loop.last }}
{%- endfor %}
{%- endmacro %}

{# What every summary says of a variant's days. #}
{% macro over_days() -%}
count(*) as days,
    min(operating_day) as first_day,
    max(operating_day) as last_day,
    avg(operating_value_usd) as operating_value_usd_per_day,
    avg(operating_cash_usd) as operating_cash_usd_per_day,
    avg(operating_penalties_usd) as operating_penalties_usd_per_day,
    stddev_samp(operating_value_usd) as operating_value_std_usd,
    avg(solver_gap_usd) as solver_gap_usd_per_day
{%- endmacro %}

{% macro completion_over_days() -%}
avg(completion_rate) as completion_rate,
    stddev_samp(completion_rate) as completion_rate_std,
    count(*) filter (is_clean) as clean_days
{%- endmacro %}

{% macro study_notes() -%}
(select study_run, notes, value_basis from {{ source('studies', 'study_runs') }})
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
