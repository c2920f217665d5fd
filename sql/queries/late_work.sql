-- The jobs that pay for the limits, worst first.
select
    site,
    job,
    sum(work_mwh) as total_mwh,
    sum(late_mwh) / total_mwh as late_share,
    sum(unfinished_mwh) / total_mwh as unfinished_share
from job_outcomes
group by site, job
order by site, unfinished_share desc, late_share desc, job
