-- The jobs that pay for the limits in the plans, worst first. Work that is carried on counts once.
with outcomes as (
    select
        *,
        regexp_replace(job, ' \((overdue|from \d{4}-\d\d-\d\d)\)$', '') as name,
        coalesce(is_carried_on, false) as was_carried_on
    from job_outcomes
    left join (
        select
            site,
            operating_day,
            lead((settings -> 'operations' ->> 'carry_over')::boolean and start_basis != 'site_file')
                over (partition by site order by operating_day) as is_carried_on
        from plan_history
        where is_current
    ) using (site, operating_day)
)

select
    site,
    name as job,
    sum(if(was_carried_on, on_time_mwh + late_mwh, work_mwh)) as total_mwh,
    sum(late_mwh) / total_mwh as late_share,
    sum(if(was_carried_on, 0, unfinished_mwh)) / total_mwh as unfinished_share,
    'as planned' as basis
from outcomes
group by site, name
order by site, unfinished_share desc, late_share desc, job
