-- What a plan offers of each service in each step, rounded as it is exported.
create table plan_offers (
    plan_id varchar not null,
    step integer not null,
    service varchar not null,
    direction varchar not null,
    price_usd_per_mw_per_hour double not null,
    has_real_time_price boolean not null,
    offered_mw double not null,
    offered_by_jobs_mw double not null
);

-- Earlier plans kept their three services beside their steps, and before rounding.
insert into plan_offers
select plan_id, step, service, direction, price, false, mw, 0
from (
    select plan_id, step, unnest(
        [
            {'service': 'reserve', 'direction': 'up',
                'price': reserve_price_usd_per_mw_per_hour, 'mw': reserve_mw},
            {'service': 'ramp_inject', 'direction': 'up',
                'price': ramp_inject_price_usd_per_mw_per_hour, 'mw': ramp_inject_mw},
            {'service': 'ramp_absorb', 'direction': 'down',
                'price': ramp_absorb_price_usd_per_mw_per_hour, 'mw': ramp_absorb_mw}
        ],
        recursive := true
    )
    from plan_steps
)
where price is not null;

-- What became of them. On a day that was run live, the offers are those of its first plan.
create table settled_offers (
    plan_id varchar not null,
    step integer not null,
    service varchar not null,
    offered_mw double not null,
    awarded_mw double not null,
    backed_mw double not null,
    called_mw double not null,
    paid_usd double not null
);
