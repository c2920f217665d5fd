"""What the loop does now for the sake of a later limit, and for the month's peak."""

import pytest

from dc_platform.control.guard_rules import guard_rules
from dc_platform.core.outcome import Stage
from dc_platform.inputs.operations import ingest_operations
from dc_platform.planning.records import PlannedDay
from dc_platform.runtime.pipeline import review
from dc_platform_tests.control.sites import ORDERS, Looped
from dc_platform_tests.ledger.sites import Chain, near
from dc_platform_tests.one_turn import run_in_one_turn
from dc_platform_tests.sites import D1, D2, local

TODAY_ONLY = {"control": "closed_loop", "look_ahead_hours": 0}
LOSSY = {"charge_efficiency": 0.8}
DEMAND = {"demand_usd_per_mw_month": 1000}


def net_mw(tiny, first, end):
    between = f"interval_start_local >= '{D1} {first}' and interval_start_local < '{D1} {end}'"
    return [mw for (mw,) in tiny.meter("net_load_mw", between)]


def ordered_under_a_job(tmp_path, limit_mw, **changes):
    """12 MW with the job until 15:00, when an hour's order begins that came at 14:50."""
    tiny = Looped(
        tmp_path,
        jobs=",a,14:00,15:00,2,2\n",
        orders=f"{D1} 15:00,{D1} 16:00,{limit_mw},{D1} 14:50\n",
        battery={"soc_initial": 1, "soc_terminal": 0, "cycle_limit": 0, **LOSSY},
        control=TODAY_ONLY,
        **changes,
    )
    tiny.change(battery={"degradation_usd_per_mwh": 100})
    tiny.run(D1)
    return tiny


@pytest.mark.parametrize(
    ("meter_minutes", "expected_mw"), [(5, [12] * 10 + [9] * 2), (30, [12, 11])]
)
def test_ten_minutes_notice_lower_the_step_before_an_order(tmp_path, meter_minutes, expected_mw):
    # From 12 MW the order's 8.5 are too far, so the step before must average 11.5.
    grid = {"ramp_limit_mw_per_hour": 3, "meter_minutes": meter_minutes}
    tiny = ordered_under_a_job(tmp_path, 8.5, grid=grid)
    assert net_mw(tiny, "14:00", "15:00") == near(expected_mw)
    assert tiny.rows("from settlement_breaches") == []


def test_nothing_is_done_for_an_order_before_it_is_announced(tmp_path):
    # 12 MW until 14:15. Then the job takes a minute to stop, and the generator five to start.
    diesel = {"name": "d", "max_mw": 3, "usd_per_mwh": 300, "start_minutes": 5}
    tiny = Looped(
        tmp_path,
        jobs=",a,14:00,15:00,2,2\n",
        orders=f"{D1} 14:25,{D1} 15:00,8,{D1} 14:15\n",
        battery=None,
        generators=[diesel | {"only_under_orders": True}],
        grid={"meter_minutes": 30},
        control=TODAY_ONLY,
    )
    tiny.run(D1)
    assert net_mw(tiny, "14:00", "15:00") == near([10 + 2 * 16 / 30 - 3 * 10 / 30, 8])
    assert tiny.rows("select limit_name from settlement_breaches") == [("load",)]


def test_the_rest_of_an_interval_makes_up_for_what_it_drew_before_the_notice(tmp_path):
    # A quarter of an hour at 10 MW and one at 8 MW keep a limit of 9.
    tiny = Looped(
        tmp_path,
        orders=f"{D1} 14:25,{D1} 15:00,9,{D1} 14:15\n",
        battery={"soc_initial": 1, **LOSSY},
        grid={"meter_minutes": 30},
        control=TODAY_ONLY,
    )
    tiny.run(D1)
    assert net_mw(tiny, "14:00", "15:00") == near([9, 9])


def test_an_order_that_needs_all_of_the_battery_leaves_none_to_the_ramp_limit(tmp_path):
    # The job is shed for ten minutes, so the step before averages 12 - 2 / 6, and the order's 6.
    tiny = ordered_under_a_job(tmp_path, 6, grid={"ramp_limit_mw_per_hour": 4})
    assert net_mw(tiny, "15:00", "16:00") == near([6] * 12)
    assert tiny.rows("select limit_name, worst_excess_mw from settlement_breaches") == [
        ("ramp", pytest.approx(12 - 2 / 6 - 6 - 4, abs=0.04))  # a job takes a minute to stop
    ]


def test_the_clock_passes_its_budget_from_the_start_of_an_order_that_needs_it(tmp_path):
    # The slowest clock draws 9.5 MW, which leaves the battery just its 4 MWh to give.
    tiny = Looped(
        tmp_path,
        orders=f"{D1} 15:00,{D1} 19:00,8.5,\n",
        battery={"soc_initial": 1},
        compute={"dvfs_levels": [0.8, 1], "max_mean_slowdown": 0, "response_minutes": 0},
        control=TODAY_ONLY,
    )
    tiny.run(D1)
    assert net_mw(tiny, "15:00", "19:00") == near([8.5] * 48)


@pytest.mark.parametrize(("day", "earlier"), [(D1, "29 03:"), (D2, "29 03:"), (D1, "29 03:20")])
def test_a_known_order_is_charged_for_as_if_the_load_were_at_its_recent_highest(
    tmp_path, day, earlier
):
    # The forecast of 10 MW needs no battery. The 12 MW of an earlier hour or interval need it all.
    start = local(day, 15 if day == D1 else 0)
    end = start.replace(hour=start.hour + 2)
    tiny = Looped(
        tmp_path,
        load=lambda at: 12 if start <= at < end or f"{at:%d %H:%M}".startswith(earlier) else 10,
        price=lambda at: 500 if at == start else 50,
        orders=f"{start},{end},10,\n",
        battery=LOSSY,
        control={"control": "closed_loop", "look_ahead_hours": 3},
        penalties={"degradation_weight": 100},
    )
    tiny.change(battery={"cycle_limit": 0})
    tiny.run(D1, day)
    assert tiny.meter("net_load_mw", "load_limit_mw = 10") == [(near(10),)] * 24


def test_a_replan_prices_tomorrows_work_with_its_cooling(tmp_path):
    # Tonight a MWh of work costs 1.25 x $40. Tomorrow it costs 1.25 x $47.50, the day's mean.
    tiny = Looped(
        tmp_path,
        jobs=f"{D1},a,18:00,30:00,6,1\n",
        price=lambda at: 40 if at.hour >= 18 else 50,
        orders=f"{D1} 12:00,{D1} 13:00,19,{D1} 11:50\n",
        battery=None,
        grid={"load_limit_mw": 20},
        cooling={"overhead": [[0, 0.25], [40, 0.25]], "temperature_file": "air.csv"},
        control=TODAY_ONLY,
    )
    tiny.write_series("air.csv", "temperature (°C)", lambda at: 20)
    tiny.run(D1)
    assert tiny.replans()
    assert net_mw(tiny, "18:00", "23:59") == near([1.25 * 11] * 72)


def test_a_generator_for_orders_runs_through_all_of_a_step_that_one_touches(tmp_path):
    diesel = {"name": "d", "max_mw": 4, "usd_per_mwh": 300, "only_under_orders": True}
    tiny = Looped(tmp_path, orders=f"{D1} 15:30,{D1} 16:00,8,\n", battery=None, generators=[diesel])
    tiny.run(D1)
    assert net_mw(tiny, "14:55", "16:05") == near([10, *[8] * 12, 10])


@pytest.mark.parametrize(("announced", "first_mw"), [("18:30", [8.5] * 2), ("18:40", [10] * 2)])
def test_a_generators_start_runs_from_the_notice_through_any_replan(tmp_path, announced, first_mw):
    # A change of load at 18:45 sets off a re-plan at 19:00. The job stops as the order begins.
    diesel = {"name": "d", "max_mw": 1.5, "usd_per_mwh": 300, "start_minutes": 30}
    tiny = Looped(
        tmp_path,
        load=lambda at: 8 if local(D1, 18, 45) <= at < local(D1, 19) else 10,
        jobs=",a,00:00,24:00,48,2\n",
        orders=f"{D1} 19:00,{D1} 20:00,8.5,{D1} {announced}\n",
        battery=None,
        generators=[diesel],
    )
    tiny.run(D1)
    assert tiny.replans()[1][0] == "01 19:00"
    assert net_mw(tiny, "19:00", "20:00") == near([*first_mw, *[8.5] * 10])


def test_a_job_tapers_off_so_that_a_dip_of_the_load_stays_within_the_ramp_limit(tmp_path):
    # Earlier days dipped by 0.5 MW now and then. Today's dip comes just as a 2 MW job is done.
    def load(at):
        is_dip = at.hour == 15 if at.date() == D1 else at.hour < 8 and at.hour % 3 == at.day % 3
        return 10 - 0.5 * is_dip

    tiny = Looped(
        tmp_path,
        load=load,
        price=lambda at: 20 if at.hour == 14 else 50 + at.hour,
        jobs=",a,14:00,24:00,2,2\n",
        battery=None,
        grid={"load_limit_mw": 20, "ramp_limit_mw_per_hour": 2},
        operations={"prices": "forecast"},
        prices__energy={"forecast_file": "flat.csv"},
        scenarios={"count": 5},
    )
    tiny.write_series("flat.csv", "price", lambda at: 50)
    tiny.run(D1)
    assert tiny.rows("from settlement_breaches") == []
    assert tiny.booked("done_mwh", "site") == near([2])


def test_the_first_replan_of_a_day_knows_the_load_of_the_night_before(tmp_path):
    tiny = Looped(
        tmp_path,
        load=lambda at: 11 if at >= local(D1, 22) else 10,
        battery=None,
        operations={"prices": "forecast"},
    )
    tiny.run(D1, D2)
    assert ("02 00:00", "the load") in tiny.replans()


def test_the_guard_holds_the_months_peak_and_exports_it(tmp_path):
    # The job is dearer than the charge, so it runs on: 10.5 MW, which the battery then holds.
    tiny = Looped(
        tmp_path,
        load=lambda at: 11 if local(D1, 9, 20) <= at < local(D1, 9, 30) else 10,
        jobs=",a,00:00,24:00,12,0.5\n",
        battery={"soc_initial": 1, "soc_terminal": 1, **LOSSY},
        tariff=DEMAND,
        control=TODAY_ONLY,
    )
    tiny.run(D1)
    assert tiny.booked("demand_usd", "site") == near([-10_500])
    assert tiny.booked("demand_usd", "no_battery") == near([-11_500])
    planned = PlannedDay.read(tiny.warehouse, tiny.rows("select plan_id from plans")[0][0])
    names, rows = guard_rules(tiny.site, planned, local(D1, 0))
    rule = dict(zip(names, rows[9], strict=True))
    assert (rule["peak_limit_mw"], rule["peak_sheds"]) == (near(10.5), ())


def test_the_months_peak_is_expected_from_earlier_weeks_and_not_from_the_future(tmp_path):
    # Each Tuesday so far drew 11 MW, and other days 10. Later Tuesdays will draw 12.
    def load(at):
        return 10 + (at.weekday() == 1) * (1 + (at.date() > D1))

    tiny = Chain(
        tmp_path,
        span=(60, 31),
        load=load,
        battery=None,
        scenarios={"load_forecast": "history", "history_days": 28, "count": 30},
        operations={"control": "closed_loop"},
        tariff=DEMAND,
    )
    run_in_one_turn(tiny.site, tiny.warehouse, [D1], list(Stage)[:-1])
    assert tiny.rows("select expected_peak_mw from plans") == [(near(11),)]


def test_a_plan_goes_stale_with_what_its_look_ahead_saw(tmp_path):
    operations = {"look_ahead_hours": 6}
    tiny = Chain(tmp_path, grid={"curtailments": "orders.csv"}, operations=operations)
    tiny.write("orders.csv", ORDERS)
    tiny.run(D1)
    # One order is past the look-ahead, and the other was not announced in time.
    tiny.write(
        "orders.csv", f"{ORDERS}{D2} 06:00,{D2} 07:00,9,\n{D2} 01:00,{D2} 02:00,9,{D1} 23:00\n"
    )
    assert review(tiny.site, tiny.warehouse) == []

    tiny.write("orders.csv", f"{ORDERS}{D2} 05:00,{D2} 06:00,9,\n")
    tiny.set_jobs(f"{D2},a,01:00,03:00,1,1\n")
    tiny.set_load(lambda at: 10 + (at.date() == D2))
    run_in_one_turn(tiny.site, tiny.warehouse, [D1], [Stage.LOAD])
    [warning] = review(tiny.site, tiny.warehouse)
    assert "look-ahead's orders, the look-ahead's jobs and later days' load changed" in warning


@pytest.mark.parametrize("meter_minutes", [5, 60])
def test_a_plan_goes_stale_with_the_calls_that_it_started_from(tmp_path, meter_minutes):
    tiny = Looped(
        tmp_path,
        grid={"meter_minutes": meter_minutes},
        prices__ramp_absorb={"file": "ramp.csv"},
        operations={"deployments": "calls.csv"},
    )
    tiny.write_series("ramp.csv", "price", lambda at: 10)
    tiny.write_series("calls.csv", "ramp_absorb", lambda at: 0)
    tiny.run(D1, D2)
    assert review(tiny.site, tiny.warehouse) == []

    tiny.write_series("calls.csv", "ramp_absorb", lambda at: int(at == local(D1, 9)))
    ingest_operations(tiny.site, tiny.warehouse)
    assert review(tiny.site, tiny.warehouse) == [
        f"stale plans, as earlier calls changed after planning: {D2}"
    ]


def test_a_heavy_day_need_not_end_on_a_refilled_battery_at_the_price_of_a_peak(tmp_path):
    # The full battery spreads its 4 MWh over the two days at 11 MW, and is refilled after them.
    tiny = Chain(
        tmp_path,
        span=(1, 31),
        load=lambda at: 11 if at.date() in (D1, D2) else 10,
        battery={"soc_initial": 1},
        operations={"look_ahead_hours": 24},
        tariff=DEMAND,
    )
    tiny.run(D1, D2)
    assert sum(tiny.booked("demand_usd", "site")) == near(-1000 * (11 - 4 / 48))
