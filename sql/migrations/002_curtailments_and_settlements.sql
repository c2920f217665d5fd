create table plan_curtailments (
    plan_id varchar not null,
    start_utc timestamp not null,
    end_utc timestamp not null,
    load_limit_mw double not null,
    hours double not null,
    cost_usd double not null,
    solver_gap_usd double not null
);

-- A plan replayed on what happened, by variant. inputs_key says when that must be done again.
create table settlements (
    plan_id varchar not null,
    variant varchar not null,
    inputs_key varchar not null,
    deployment_basis varchar not null,
    operating_value_usd double not null,
    services_usd double not null,
    energy_usd double not null,
    tariff_usd double not null,
    jobs_usd double not null,
    wear_usd double not null,
    breach_usd double not null,
    depletion_correction_usd double not null,
    undelivered_mwh double not null,
    curtailed_schedule_mwh double not null,
    peak_mw double not null,
    final_net_load_mw double not null,
    final_soc double
);

create table settlement_breaches (
    plan_id varchar not null,
    step integer not null,
    limit_name varchar not null,
    worst_excess_mw double not null,
    description varchar not null
);
