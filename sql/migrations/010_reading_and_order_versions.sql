-- Every value that a reading ever had. Rows are only added, and a reading's highest version holds.
-- quantity is 'soc', 'net_load_mw' or 'unfinished_mwh'. job is the one that its row named.
create table reading_versions (
    site varchar not null,
    time_utc timestamp not null,
    quantity varchar not null,
    job varchar,
    version integer not null,
    -- Null withdraws the reading.
    value double,
    source varchar not null,
    file_row bigint,
    -- Null if an earlier release or a rehearsal stored it.
    seen_at_utc timestamp,
    -- Whether the stored readings next to it had left the file when it came, as in a rotation.
    follows_gap boolean not null default false,
    precedes_gap boolean not null default false
);

-- Of a site's files, the one that was read later held from its first reading on. So the earlier
-- ones' readings from then on get a version that withdraws them.
insert into reading_versions by name
with files as (
    select
        site,
        source,
        2 * row_number() over (partition by site order by max(rowid)) as version,
        min(min(time_utc)) over (
            partition by site order by max(rowid) rows between 1 following and unbounded following
        ) as replaced_from
    from readings
    group by site, source
),

old as (
    select *
    from (select readings.*, readings.rowid as file_row, version, replaced_from from readings
        inner join files using (site, source))
    unpivot (value for quantity in (soc, net_load_mw, unfinished_mwh))
)

select * exclude (replaced_from) from old
union all
select * exclude (replaced_from) replace (version + 1 as version, null as value) from old
where time_utc >= replaced_from
order by time_utc;

drop table readings;

create view current_readings as
select *
from reading_versions
qualify value is not null and row_number() over (
    partition by site, time_utc, quantity, if(quantity = 'unfinished_mwh', job, null)
    order by version desc, file_row
) = 1;

create view readings as
select
    site,
    arg_max(source, version) as source,
    time_utc,
    max(value) filter (quantity = 'soc') as soc,
    max(value) filter (quantity = 'net_load_mw') as net_load_mw,
    job,
    max(value) filter (quantity = 'unfinished_mwh') as unfinished_mwh
from current_readings
group by site, time_utc, job;

-- What was set aside in the telemetry or the calls, which `kind` tells apart.
create table rejected_readings (
    site varchar not null,
    kind varchar not null,
    source varchar not null,
    file_row bigint not null,
    time_utc timestamp,
    quantity varchar,
    job varchar,
    value varchar,
    reason varchar not null,
    seen_at_utc timestamp,
    -- Whether a usable reading has since taken its place, or its half-written line was finished.
    is_mended boolean not null default false
);

-- Each time that a file says something new of an order or a peak window, all its rows of that one.
-- kind is 'orders' or 'peak_windows'. seen_by is 'run', 'live' or 'rehearsal'. event is 'stated';
-- or, without a row, 'left' the file, 'replaced' by a correction, or 'told' by a run that it left.
create table window_versions (
    site varchar not null,
    kind varchar not null,
    identity varchar not null,
    version integer not null,
    seen_at_utc timestamp not null,
    seen_by varchar not null,
    event varchar not null,
    position integer not null,
    file_row bigint,
    id varchar,
    start_utc timestamp,
    end_utc timestamp,
    value double,
    announced_utc timestamp,
    is_cancelled boolean
);
