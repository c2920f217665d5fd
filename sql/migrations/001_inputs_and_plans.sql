-- Times are UTC unless a name ends in _local. A released migration is never edited.

create table sites (
    site varchar primary key,
    timezone varchar not null,
    is_sample_data boolean not null
);

-- Prices and load, averaged to the site's step. A series is a product's name, or 'load'.
-- source_key fingerprints the site's settings for it, so a changed source is never mixed in.
create table series_values (
    site varchar not null,
    series varchar not null,
    step_minutes integer not null,
    interval_start_utc timestamp not null,
    value double not null,
    is_interpolated boolean not null,
    source varchar not null,
    source_key varchar not null,
    ingested_at_utc timestamp not null
);

-- The forecast and error paths that a day's scenarios are drawn from.
create table load_forecasts (
    site varchar not null,
    operating_day date not null,
    source_key varchar not null,
    forecast json not null
);

-- Every plan ever made. A day's current plan is its highest version.
-- The solved instances are in plans/<plan_id>.json.gz beside this file.
create table plans (
    plan_id varchar not null,
    site varchar not null,
    operating_day date not null,
    version integer not null,
    planned_at_utc timestamp not null,
    is_stale boolean not null,
    step_minutes integer not null,
    price_basis varchar not null,
    load_basis varchar not null,
    start_basis varchar not null,
    start_soc double,
    start_net_load_mw double,
    month_peak_mw double,
    settings json not null,
    warnings varchar
);

-- variant is 'site', or 'no_battery' for the same day without one. The parts are signed.
create table plan_values (
    plan_id varchar not null,
    variant varchar not null,
    status varchar not null,
    operating_value_usd double not null,
    gap_usd double not null,
    solve_seconds double not null,
    services_usd double not null,
    energy_usd double not null,
    tariff_usd double not null,
    jobs_usd double not null,
    wear_usd double not null,
    breach_usd double not null,
    depletion_correction_usd double not null
);

create table plan_steps (
    plan_id varchar not null,
    step integer not null,
    interval_start_utc timestamp not null,
    interval_start_local timestamp not null,
    energy_price_usd_per_mwh double not null,
    reserve_price_usd_per_mw_per_hour double,
    ramp_inject_price_usd_per_mw_per_hour double,
    ramp_absorb_price_usd_per_mw_per_hour double,
    load_limit_mw double not null,
    export_limit_mw double not null,
    coincident_peak_usd_per_mw double not null,
    forecast_mw double not null,
    envelope_mw double not null,
    dvfs_level double not null,
    battery_mode varchar not null,
    charge_mw double not null,
    discharge_mw double not null,
    reserve_mw double not null,
    ramp_inject_mw double not null,
    ramp_absorb_mw double not null,
    job_power_mw double not null,
    fixed_load_mean_mw double not null,
    net_load_mean_mw double not null,
    net_load_min_mw double not null,
    net_load_max_mw double not null,
    no_battery_net_load_mean_mw double not null,
    no_battery_net_load_max_mw double not null,
    soc_mean double,
    soc_min double,
    soc_max double,
    soc_floor double,
    load_limit_usd_per_mw double not null,
    ramp_up_usd_per_mw_per_hour double not null,
    ramp_down_usd_per_mw_per_hour double not null,
    hardware_limit_usd_per_mw double not null
);

create table plan_jobs (
    plan_id varchar not null,
    job varchar not null,
    work_mwh double not null,
    on_time_mwh double not null,
    late_mwh double not null,
    unfinished_mwh double not null,
    deferred_mwh double not null
);

create table plan_breaches (
    plan_id varchar not null,
    step integer not null,
    limit_name varchar not null,
    worst_excess_mw double not null,
    description varchar not null
);

create table plan_robustness (
    plan_id varchar not null,
    scenario_count integer not null,
    load_step_violation_rate double not null,
    load_scenario_violation_rate double not null,
    load_max_excess_mw double not null,
    load_mean_excess_mw double not null,
    ramp_step_violation_rate double not null,
    ramp_scenario_violation_rate double not null,
    ramp_max_excess_mw double not null,
    ramp_mean_excess_mw double not null,
    soc_step_violation_rate double not null,
    soc_scenario_violation_rate double not null,
    soc_max_excess_mwh double not null,
    soc_mean_excess_mwh double not null
);

-- What went wrong the last time each stage ran for a day. A success removes the row.
create table day_failures (
    site varchar not null,
    operating_day date not null,
    stage varchar not null,
    reason varchar not null,
    failed_at_utc timestamp not null
);
