-- Every study run ever finished. options holds its ranges, and settings the site file.
create table study_runs (
    study_run integer primary key,
    site varchar not null,
    study varchar not null,
    finished_at_utc timestamp not null,
    price_basis varchar not null,
    load_basis varchar not null,
    is_sample_data boolean not null,
    options json not null,
    settings json not null,
    notes varchar
);

-- A variant on a day. A run holds only days on which all its variants were solved.
-- labels names the variant, in keys that each study chooses. The three parts make the value.
create table study_results (
    study_run integer not null,
    operating_day date not null,
    labels json not null,
    operating_value_usd double not null,
    services_usd double not null,
    bills_usd double not null,
    penalties_usd double not null,
    depletion_correction_usd double not null,
    gap_usd double not null,
    solve_seconds double not null,
    fixed_mwh double not null,
    work_mwh double not null,
    unfinished_mwh double not null,
    flexible_headroom_mw double not null,
    worst_breach_mw double not null,
    warning varchar,
    shadow_price_usd double, -- of the limit that an interconnection study sweeps
    violations json -- on a robustness study's fresh scenarios
);
