-- The chance that a plan gave each interval of being one of a rule's peaks.
create table plan_peak_chances (
    plan_id varchar not null,
    rule varchar not null,
    interval_start_utc timestamp not null,
    chance double not null
);

-- The peaks of each month or season that has a plan, as far as the system's load is known.
create table system_peaks (
    site varchar not null,
    rule varchar not null,
    season_start date not null,
    operating_day date not null,
    peak_start_utc timestamp not null,
    peak_start_local timestamp not null,
    peak_end_utc timestamp not null,
    system_mw double,
    is_official boolean not null,
    is_final boolean not null
);

-- Each settled day in a rule's season.
create table settled_peak_days (
    plan_id varchar not null,
    rule varchar not null,
    highest_chance double not null,
    system_mw double
);

-- What the site drew, and was billed, in a peak that fell on a settled day.
create table settled_peaks (
    plan_id varchar not null,
    rule varchar not null,
    peak_start_utc timestamp not null,
    chance double not null,
    net_load_mw double not null,
    charge_usd double not null,
    no_battery_net_load_mw double not null,
    no_battery_charge_usd double not null,
    idle_load_mw double not null,
    idle_charge_usd double not null
);

-- Parts of tariff_usd, of fixed_usd and of penalties_usd. Until its next run books them again, a
-- site's earlier days have their peak windows in tariff_usd.
alter table ledger_entries add column coincident_peak_usd double default 0;
alter table ledger_entries add column true_up_usd double default 0;
alter table ledger_entries add column peak_estimate_usd double default 0;
