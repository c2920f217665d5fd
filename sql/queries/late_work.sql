-- The jobs that pay for the limits.
select site, job, sum(late_mwh) as late_mwh, sum(unfinished_mwh) as unfinished_mwh
from marts.job_outcomes
group by all
having sum(late_mwh + unfinished_mwh) > 0.001
order by site, unfinished_mwh desc, late_mwh desc
