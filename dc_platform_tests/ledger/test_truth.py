"""Settlement against the latest truth, and plans that it makes stale."""

from datetime import date

from dc_platform.core.outcome import Check, Stage
from dc_platform.days import day_range
from dc_platform.forecasts.draws import Purpose, draw_deployments
from dc_platform.planning.plan_warnings import find_plan
from dc_platform.runtime.pipeline import review
from dc_platform_tests.ledger.sites import Chain, near
from dc_platform_tests.one_turn import run_in_one_turn
from dc_platform_tests.sites import D1, D2, D3, evening_peak, local

ALONE = {"carry_over": False}
ORDERS = "start,end,load_limit_mw\n"


def changes(tiny):
    return dict(
        tiny.rows(
            "select operating_day, changed_inputs from plans where changed_inputs is not null"
        )
    )


def test_corrected_prices_and_load_reach_a_day_planned_long_before(tmp_path):
    tiny = Chain(tmp_path, price=evening_peak, operations=ALONE)
    tiny.run(D1)
    tiny.change(step_minutes=30)
    tiny.set_prices(lambda at: 900 if at == local(D1, 18) else evening_peak(at))
    tiny.set_load(lambda at: 11 if at == local(D1, 3) else 10)
    facts = tiny.run(D3)[Stage.SETTLEMENT, D1].facts
    assert (facts["previous_value_added_usd"], facts["realized_value_added_usd"]) == near(
        (320, 4 * 880)
    )
    assert tiny.booked("energy_usd", "no_battery")[0] == near(-231 * 20 - 9000)
    assert tiny.booked("value_usd", book="planned")[0] == near(320)
    assert review(tiny.site, tiny.warehouse) == [
        "stale plans, as the prices, the load and the site file (step_minutes) changed after "
        f"planning: {D1}"
    ]


def test_an_order_that_came_after_the_plan_is_warned_of_and_settled_against(tmp_path):
    tiny = Chain(tmp_path, battery=None, grid={"curtailments": "orders.csv"})
    tiny.write("orders.csv", ORDERS)
    tiny.run(D1)
    tiny.write("orders.csv", f"{ORDERS}{D1} 15:00,{D1} 17:00,7\n")
    [warning] = find_plan(tiny.site, tiny.warehouse, D1, None)[1]
    assert warning.startswith("this plan is stale: the orders changed after planning")

    tiny.run(D2)
    assert tiny.rows("select step, worst_excess_mw from settlement_breaches") == [(15, 3), (16, 3)]
    assert tiny.booked("penalties_usd", "site") == near([-60_000, 0])
    assert tiny.booked("cash_usd", "site") == near([-12_000, -12_000])
    assert len(review(tiny.site, tiny.warehouse)) == 1
    assert changes(tiny) == {D1: "the orders changed after planning"}
    assert review(tiny.site, tiny.warehouse) == []

    tiny.write("orders.csv", ORDERS)
    review(tiny.site, tiny.warehouse)
    assert changes(tiny) == {}


def test_only_what_a_plan_rests_on_makes_it_stale(tmp_path):
    tiny = Chain(tmp_path / "here", home=tmp_path / "home", jobs=f"{D2},a,08:00,12:00,3,1\n")
    tiny.run(D1, D3)
    tiny.change(sample_data=True, solver={"gap_usd": 5})
    tiny.set_jobs(f"{D2},a,08:00,12:00,4,1\n")
    tiny.write("telemetry.csv", f"time,soc\n{D2} 20:00,0.5\n")
    tiny.path = tiny.folder.rename(tmp_path / "there") / "site.toml"
    run_in_one_turn(tiny.site, tiny.warehouse, [], [Stage.PRICES, Stage.LOAD, Stage.SETTLEMENT])
    review(tiny.site, tiny.warehouse)
    assert changes(tiny) == {
        D2: "the jobs changed after planning",
        D3: "the telemetry changed after planning",
    }


def test_a_plan_keeps_its_ramp_margin_and_is_judged_by_the_contract(tmp_path):
    # The load itself jumps by 2.5 MW/h twice: past the 2 that is planned for, within the 3 agreed.
    tiny = Chain(
        tmp_path,
        load=lambda at: 12.5 if at.hour == 9 else 10,
        battery=None,
        grid={"ramp_limit_mw_per_hour": 3},
        scenarios={"ramp_margin_mw_per_hour": 1},
    )
    assert tiny.plan().checks[Check.LIMITS] == []
    assert tiny.stored().instance.grid.ramp_limit_mw_per_hour == 2
    assert tiny.booked("breach_usd", "site", "planned") == tiny.booked("breach_usd", "site") == [0]


def test_a_forecasts_miss_is_no_ramp_at_midnight(tmp_path):
    # The site is down at midnight and expected back: it will not jump to the forecast at once.
    tiny = Chain(
        tmp_path,
        span=(20, 3),
        load=lambda at: 1 if at >= local(D1, 20) else 10,
        battery=None,
        grid={"ramp_limit_mw_per_hour": 3},
        scenarios={"load_forecast": "history"},
    )
    outcome = tiny.run(D1, D2)[Stage.SCHEDULE, D2]
    assert tiny.stored(D2).start.net_load_mw == near(1)
    assert tiny.stored(D2).instance.grid.initial_net_load_mw == near(10)
    assert outcome.checks[Check.LIMITS] == []


def test_a_seeded_settlement_is_not_a_scenario_that_the_plan_saw(tmp_path):
    calls = {"calls_per_day": 12, "min_share": 0.01, "max_share": 0.05}
    tiny = Chain(
        tmp_path,
        battery={"soc_initial": 1, "soc_terminal": False},
        prices__reserve={"file": "reserve.csv"},
        scenarios__reserve=calls,
    )
    tiny.write_series("reserve.csv", "price", lambda at: 1000)
    tiny.run(D1)
    solved = tiny.stored()
    offered_mw = solved.plan.steps.reserve_mw
    seen, unseen = (
        draw_deployments(tiny.site, D1, 1, purpose)["reserve", "up"][0] @ offered_mw
        for purpose in (Purpose.PLANNING, Purpose.SETTLEMENT)
    )
    assert abs(seen - unseen) > 0.01
    assert tiny.booked("discharged_mwh", "site") == near(
        [unseen + sum(solved.plan.steps.discharge_mw)]
    )


def test_a_releases_figures_are_marked_until_a_run_books_them_again(released):
    def figures():
        return released.warehouse.read(
            """select is_legacy, demand_usd, jobs_usd, unfinished_end_usd, peak_mw, changed_inputs,
                operating_day as day
            from ledger_entries inner join (
                from plans where site = 'chained'
                qualify version = max(version) over (partition by operating_day)
            ) using (plan_id)
            where book = 'realized' and variant = 'site' order by day"""
        )

    assert figures()["is_legacy"].to_list() == [True] * 7
    site = released.site("chained")
    run_in_one_turn(site, released.warehouse, [], [Stage.PRICES, Stage.LOAD, Stage.SETTLEMENT])
    review(site, released.warehouse)
    booked = figures()
    assert booked["is_legacy"].to_list() == [False] * 7
    june = booked.filter(booked["day"].is_in(day_range(date(2025, 6, 27), date(2025, 6, 30))))
    assert june["demand_usd"].sum() == near(-1000 * june["peak_mw"].max())
    # "too late" leaves 5 MWh on the last day.
    assert booked["unfinished_end_usd"][-1] == near(-5 * 2000)
    marked = booked.drop_nulls("changed_inputs")
    assert marked["day"].to_list() == [date(2025, 7, 1)]
    assert "without the work that telemetry reported" in marked["changed_inputs"][0]


def test_a_releases_settlement_stays_where_its_inputs_are_gone(released):
    with released.warehouse.transaction() as connection:
        connection.execute("delete from series_values where series = 'load'")
    run_in_one_turn(released.site("independent"), released.warehouse, [], [Stage.SETTLEMENT])
    kept = released.warehouse.read(
        """select book, bool_and(is_legacy), count(*), count(deployment_basis)
        from ledger_entries join ledger_days using (plan_id) join plans using (plan_id)
        where site = 'independent' group by book order by book"""
    )
    assert kept.rows() == [("planned", False, 9, 9), ("realized", True, 9, 9)]
