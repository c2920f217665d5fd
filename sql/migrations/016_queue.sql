-- The jobs that a site's queue files have told of. Moments are Unix seconds, and the last two
-- columns give the span that the job's export spoke for.
create table recorded_jobs (
    site varchar not null,
    place integer not null,
    name varchar not null,
    submitted double not null,
    nodes bigint not null,
    limit_s double not null,
    run_s double not null,
    kw_per_node double,
    recorded_wait_s double not null,
    covers_from double not null,
    covers_until double not null
);

-- Each job that ended on a settled day, or was still in the cluster at its end.
create table settled_queue_jobs (
    plan_id varchar not null,
    is_managed boolean not null,
    name varchar not null,
    nodes bigint not null,
    submitted double not null,
    started double,
    ended double,
    waited_s double not null,
    suspended_s double not null,
    done_s double not null,
    lost_s double not null,
    mw double not null
);

-- What the load of doing nothing would cost beyond the minimum, which holds for a season's mean.
alter table settled_peaks add column idle_surplus_usd double;
alter table meter_intervals add column queue_mw double default 0;
alter table plan_steps add column queue_mw double;
