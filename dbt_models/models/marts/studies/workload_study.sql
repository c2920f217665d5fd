select
    {{ study_run_columns() }},
    scaled,
    scale,
    {{ over_days() }},
    avg(flexible_headroom_mw) as flexible_headroom_mw,
    max(worst_breach_mw) as worst_breach_mw,
    {{ completion_over_days() }},
    notes,
    value_basis
from {{ ref('daily_workload_study') }}
inner join {{ study_notes() }} using (study_run)
group by all
order by study_run, scaled, scale
