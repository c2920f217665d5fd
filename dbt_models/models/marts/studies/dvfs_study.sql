select
    {{ study_run_columns() }},
    level_set,
    level_count,
    span,
    {{ over_days() }},
    {{ means('gain') }},
    stddev_samp(gain_usd) as gain_std_usd,
    {{ completion_over_days() }},
    notes,
    value_basis
from {{ ref('daily_dvfs_study') }}
inner join {{ study_notes() }} using (study_run)
group by all
order by study_run, span, level_count
