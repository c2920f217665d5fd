"""Promises worked out by hand. The site draws 10 MW of 12, and its lossless battery is 4 MWh."""

import json
from datetime import date, datetime, timedelta

import pytest

from dc_platform.days import day_range
from dc_platform.errors import InputError
from dc_platform.studies.pipeline import read_answer, run_study
from dc_platform.studies.promise import STUDY
from dc_platform.studies.runner import Settings
from dc_platform.warehouse.publishing import publish_marts
from dc_platform_tests.control.sites import CLOSED, ORDERS, Looped
from dc_platform_tests.ledger.sites import near
from dc_platform_tests.one_turn import one_turn
from dc_platform_tests.platform.processes import marts
from dc_platform_tests.sites import D1, D2, D3, evening_peak

QUICK = {"reserve_socs": [], "confirmations": 1, "sampled_events": 0}
FULL = {"soc_initial": 1, "soc_order_reserve": 1}
QUARTERS = {"meter_minutes": 15}


def promised(tiny, notices, durations, days=(D1, D1), **options):
    given = QUICK | {"notice_minutes": notices, "duration_hours": durations} | options
    wanted = day_range(*days)
    with one_turn(tiny.warehouse) as warehouse:
        return run_study(STUDY, STUDY.parse(given), tiny.site, wanted, warehouse, Settings())


def found(tiny, kind="promises"):
    rows = tiny.rows(
        f"""select figures from study_findings where kind = '{kind}'
        and study_run = (select max(study_run) from study_runs) order by position"""
    )
    return [json.loads(figures) for (figures,) in rows]


def limits_mw(tiny, column="lowest_limit_mw"):
    return [row[column] for row in found(tiny)]


def just_above(*limits_mw):
    """Never below the true limit, and within 1% of the load above it."""
    return pytest.approx([mw + 0.05 for mw in limits_mw], abs=0.0501)


@pytest.fixture(scope="module")
def trader(tmp_path_factory):
    """It empties its battery at 18:00 each day, for $320."""
    tiny = Looped(
        tmp_path_factory.mktemp("trader"),
        # Dearer after midnight, or buying back today or tomorrow would be a tie.
        price=lambda at: evening_peak(at) + (at.hour < 18),
        battery={"soc_initial": 1},
        grid=QUARTERS,
    )
    run = promised(tiny, [0, 60, 120], [2, 4], reserve_socs=[0.5])
    publish_marts(tiny.warehouse)
    return tiny, run


def test_notice_buys_what_can_be_charged_in_it_spread_over_the_duration(trader):
    tiny, _ = trader
    # An empty battery charges at the 2 MW of room: 0, 2 and 4 MWh, for two hours or four.
    sql = "select lowest_limit_mw from marts.promise_study order by notice_minutes, duration_hours"
    assert [mw for (mw,) in marts(tiny.home, sql)] == just_above(10, 10, 9, 9.5, 8, 9)


def test_a_reserve_buys_its_energy_and_costs_the_trades_that_it_forgoes(trader):
    tiny, _ = trader
    sql = "select lowest_limit_mw, cash_cost_usd_per_day from marts.promise_reserves order by 1"
    limits, costs = zip(*marts(tiny.home, sql), strict=True)
    assert list(limits) == just_above(9, 9.5)
    # 2 MWh are not sold at $100 and bought back at $20.
    assert list(costs) == near([160, 160])


def test_the_answer_gives_the_limits_and_a_row_to_paste(trader):
    tiny, run = trader
    answer, first = "\n".join(read_answer(tiny.home, run)), found(tiny)[0]
    assert "At 2 hours' notice: 8.05 MW for 2 hours" in answer
    assert f"\n  {first['order_row']}\n" in answer
    assert "kept 50% full for orders" in answer


def test_a_repeat_simulates_nothing(trader):
    tiny, run = trader
    again = promised(tiny, [0, 60, 120], [2, 4], reserve_socs=[0.5])
    assert (again.solved, again.reused) == (0, run.solved)


def test_a_record_load_just_after_the_battery_was_sold_sets_the_limit(tmp_path):
    # An order's last hour draws 11.5 MW, for which no earlier day gave cause to keep energy. With
    # foresight the battery's 4 MWh would keep 9 MW for four hours at any start.
    tiny = Looped(
        tmp_path,
        load=lambda at: 10 if at.date() != D1 or at.hour < 14 else 11.5 if at.hour == 19 else 6,
        price=evening_peak,
        battery={"soc_initial": 1},
        grid={"meter_minutes": 60},
    )
    promised(tiny, [120], [4])
    assert limits_mw(tiny) == just_above(11.5)
    [(notes,)] = tiny.rows("select notes from study_runs")
    assert "1.5 MW above the recent highest" in notes


def test_each_lever_gives_what_it_has_once_it_has_started(tmp_path):
    tiny = Looped(
        tmp_path,
        battery=None,
        jobs=",steady,00:00,24:00,24,1\n",
        grid={"load_limit_mw": 15, **QUARTERS},
        compute={"dvfs_levels": [0.8, 1.0]},
        cooling={"overhead": [[20, 0.2]], "temperature_file": "air.csv"},
        generators=[{"name": "diesel", "max_mw": 3, "usd_per_mwh": 250, "start_minutes": 30}],
    )
    tiny.write_series("air.csv", "temperature_c", lambda at: 20)
    promised(tiny, [0, 30], [1])
    # With cooling: 13.2 MW, less 1.2 of jobs and 0.6 of clock. With no notice, those lag for a
    # minute of the 15, and the generator has not started.
    assert limits_mw(tiny) == pytest.approx([11.4 + 1.8 / 15 + 0.066, 8.4 + 0.066], abs=0.0661)
    row = found(tiny)[1]
    assert (row["starts"], row["starts_left_out"]) == (23, 1)
    levers = [row[f"{name}_mw"] for name in ("unaided_peak", "jobs", "clock", "generators")]
    assert levers == near([13.2, 1.2, 0.6, 3])


def test_an_event_costs_its_losses_and_recovers_as_fast_as_the_limit_lets_it(tmp_path):
    tiny = Looped(tmp_path, battery=FULL | {"discharge_efficiency": 0.8}, grid=QUARTERS)
    promised(tiny, [10], [2], (D1, D2), sampled_events=1)
    [limit_mw] = limits_mw(tiny)
    assert [limit_mw] == just_above(10 - 4 * 0.8 / 2)
    [event] = [each for each in found(tiny, "events") if each["is_sampled"]]
    given_mwh = 2 * (10 - limit_mw)
    assert (event["cut_mw"], event["battery_mw"]) == near((given_mwh / 2, given_mwh / 2))
    assert event["cash_cost_usd"] == pytest.approx(50 * (given_mwh / 0.8 - given_mwh), abs=0.01)
    # Nearly 4 MWh go back in at 2 MW.
    assert (event["recharge_hours"], event["fastest_recharge_hours"]) == (2, 2)


def test_one_high_hour_sets_the_limit_but_not_that_of_most_starts(tmp_path):
    def load(at):
        return 11.5 if (at.date(), at.hour) == (D1, 15) else 10

    tiny = Looped(tmp_path, load=load, battery=FULL | {"backup_minutes": 6}, grid=QUARTERS)
    promised(tiny, [10], [1])
    # A tenth of an hour of the load stays in the battery.
    assert limits_mw(tiny) == just_above(11.5 - (4 - 1.15))
    assert limits_mw(tiny, "limit_for_95_percent_mw") == just_above(10 - (4 - 1))
    assert found(tiny)[0]["binding_start_local"] == "2025-06-01 15:00:00"


def test_the_charge_that_the_sites_own_order_needs_is_not_promised(tmp_path):
    own = "2025-06-01 18:00,2025-06-01 19:00,7,\n"
    tiny = Looped(tmp_path, orders=own, battery=FULL, grid=QUARTERS)
    promised(tiny, [0], [1])
    # Its own order takes 3 MWh, which leaves 1 for the hour before it or after.
    assert limits_mw(tiny) == just_above(9)


def test_a_site_that_breaks_its_own_limit_can_promise_nothing(tmp_path):
    def load(at):
        return 13 if (at.date(), at.hour) == (D1, 15) else 10

    tiny = Looped(tmp_path, load=load, battery=None, grid=QUARTERS)
    run = promised(tiny, [10], [1])
    [row] = found(tiny)
    assert (row["is_promise"], row["lowest_limit_mw"], row["order_row"]) == (False, 13, None)
    assert [row["limit_for_95_percent_mw"]] == just_above(10)
    assert "breaks its load limit on 1 day (2025-06-01)" in " ".join(run.notes)


def test_a_site_that_can_leave_the_grid_promises_zero_on_a_day_of_25_hours(tmp_path):
    day = date(2025, 11, 2)
    battery = FULL | {"energy_mwh": 30, "discharge_mw": 12}
    tiny = Looped(tmp_path, first_day=str(day), battery=battery, grid=QUARTERS)
    tiny.set_prices(lambda at: 50)
    promised(tiny, [10], [2], (day, day))
    [row] = found(tiny)
    assert (row["lowest_limit_mw"], row["starts"]) == (0, 25)


def test_a_day_without_its_load_has_no_starts(tmp_path):
    def load(at):
        return None if at.date() == D2 and at.hour < 12 else 10

    tiny = Looped(tmp_path, load=load, battery=FULL, grid=QUARTERS)
    run = promised(tiny, [120], [2], (D1, D3))
    assert list(run.failures) == [D2]
    assert (limits_mw(tiny), found(tiny)[0]["starts"]) == (just_above(8), 48)


def rough_site(folder, energy_mwh=4, **grid):
    return Looped(
        folder,
        load=lambda at: 9 + (7 * at.day + 3 * at.hour + at.minute // 15) % 11 / 10,
        price=evening_peak,
        jobs=",night,20:00,30:00,6,2\n",
        battery={"energy_mwh": energy_mwh, "soc_min": 0.1, "soc_initial": 1},
        compute={"dvfs_levels": [0.8, 1.0], "dvfs_mode": "continuous"},
        grid=QUARTERS | grid,
        control=CLOSED | {"look_ahead_hours": 3},
        solver={"gap_usd": 5},
    )


def test_a_run_keeps_the_promise_and_breaks_one_3_percent_lower(tmp_path):
    promised(
        tiny := rough_site(tmp_path / "study", ramp_limit_mw_per_hour=3), [60], [3], confirmations=2
    )
    start, end, limit_mw, announced = found(tiny)[0]["order_row"].split(",")

    def breaches(name, share, hours_later=0):
        times = [datetime.fromisoformat(at) for at in (start, end, announced)]
        first, last, told = (at + timedelta(hours=hours_later) for at in times)
        real = rough_site(tmp_path / name, ramp_limit_mw_per_hour=3)
        real.write("orders.csv", f"{ORDERS}{first},{last},{share * float(limit_mw)},{told}\n")
        real.run(D1)
        assert len(real.meter("soc", "load_limit_mw < 12")) > 0
        return len(real.meter("soc", "net_load_mw > load_limit_mw + 1e-5"))

    assert breaches("kept", 1) == breaches("other", 1, hours_later=-2) == 0
    assert breaches("lower", 0.97) > 0


def test_more_notice_a_shorter_order_or_more_battery_never_raises_the_limit(tmp_path):
    promised(small := rough_site(tmp_path / "small"), [10, 120], [1, 3])
    promised(large := rough_site(tmp_path / "large", 8), [120], [3])
    soon_short, soon_long, late_short, late_long = limits_mw(small)
    for easier, harder in [
        (soon_short, soon_long),
        (late_short, late_long),
        (late_short, soon_short),
        (late_long, soon_long),
        (*limits_mw(large), late_long),
    ]:
        assert easier <= harder + 0.1
    assert late_short < soon_long - 1


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"notice_minutes": [-5]}, "notice-minutes: must be greater than or equal to 0"),
        ({"duration_hours": [0]}, "duration-hours: must be greater than 0"),
        ({"duration_hours": [25]}, "duration-hours: must be less than or equal to 24"),
        ({"duration_hours": [0.333]}, "duration-hours: must be a whole number of minutes"),
        ({"notice_minutes": [*range(101)], "duration_hours": [1, 2]}, "make 202 pairs"),
        ({"reserve_socs": [0.95]}, r"0.95 is above the battery's `soc_max` \(0.9\)"),
        ({"confirmations": 0}, "confirmations: must be greater than or equal to 1"),
    ],
)
def test_a_wrong_option_is_refused_before_any_solve(tmp_path, options, reason):
    tiny = Looped(tmp_path, battery={"soc_max": 0.9})
    with pytest.raises(InputError, match=reason):
        promised(tiny, [10], [1], **options)
    assert not list(tiny.home.folder("solves").iterdir())
