-- A settled day's cash, by who pays or bills it. Income is positive. A variant's rows add up to its
-- cash_usd in ledger_entries. category is 'energy', 'service', 'charge' or 'fuel'.
create table cash_streams (
    plan_id varchar not null,
    variant varchar not null,
    category varchar not null,
    stream varchar not null,
    usd double not null
);

-- The part of energy_price_usd_per_mwh that is the utility's. Null where earlier plans do not say.
alter table plan_steps add column utility_usd_per_mwh double;
update plan_steps set utility_usd_per_mwh = 0
where plan_id in (select plan_id from plans where (settings ->> '$.tariff.urdb_file') is null);

-- What a study's money rests on: 'planned', 'cleared_prices' or 'meter'.
alter table study_runs add column value_basis varchar;
update study_runs set value_basis = if(
    study in ('promise', 'connection') or (options ->> 'consecutive') = 'true', 'meter', 'planned'
);

-- Of a result that is settled on cleared prices: its value on the forecast, with stored energy.
alter table study_results add column planned_value_usd double;
