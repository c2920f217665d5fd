with latest as (
    select site, operating_day, is_stale, jobs.*
    from {{ ref('stg_plans') }}
    inner join {{ source('warehouse', 'settled_queue_jobs') }} as jobs using (plan_id)
    where is_current
    qualify row_number() over (partition by site, name, is_managed order by operating_day desc) = 1
)

select
    site,
    name as job,
    own.nodes,
    own.mw as power_mw,
    make_timestamp((1e6 * own.submitted)::bigint) as submitted_utc,
    make_timestamp((1e6 * own.started)::bigint) as started_utc,
    make_timestamp((1e6 * own.ended)::bigint) as ended_utc,
    own.waited_s / 60 as waited_minutes,
    own.suspended_s / 60 as suspended_minutes,
    own.nodes * own.done_s / 3600 as done_node_hours,
    own.nodes * own.lost_s / 3600 as lost_node_hours,
    make_timestamp((1e6 * alone.started)::bigint) as unmanaged_started_utc,
    make_timestamp((1e6 * alone.ended)::bigint) as unmanaged_ended_utc,
    alone.waited_s / 60 as unmanaged_waited_minutes,
    alone.nodes * alone.done_s / 3600 as unmanaged_done_node_hours,
    (own.waited_s - alone.waited_s) / 60 as added_wait_minutes,
    own.operating_day,
    own.is_stale
from (from latest where is_managed) as own
inner join (from latest where not is_managed) as alone using (site, name)
order by site, submitted_utc, job
