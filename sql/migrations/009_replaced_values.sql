-- series_values holds the latest version of each value. A correction moves the one before it here.
create table replaced_values (
    site varchar not null,
    series varchar not null,
    step_minutes integer not null,
    interval_start_utc timestamp not null,
    value double not null,
    is_interpolated boolean not null,
    source varchar not null,
    source_key varchar not null,
    ingested_at_utc timestamp not null,
    replaced_at_utc timestamp not null
);
