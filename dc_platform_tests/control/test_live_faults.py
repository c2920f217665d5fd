"""Whatever is wrong, a live call gives its best set points, and says what they rest on."""

import errno
import shutil

import pytest

from dc_platform import disk
from dc_platform.core.outcome import Stage
from dc_platform.errors import InputError
from dc_platform.planning import export
from dc_platform.planning.records import PlannedDay
from dc_platform.plant.simulated import SimulatedPlant
from dc_platform.runtime import live
from dc_platform.runtime.registry import register
from dc_platform.warehouse import live as live_warehouse
from dc_platform.warehouse.locks import locked
from dc_platform.warehouse.publishing import publish_marts
from dc_platform_tests.control.calls import (
    AS_ORDERED,
    ORDER,
    call,
    records,
    under_the_order,
)
from dc_platform_tests.control.sites import ORDERS, Looped
from dc_platform_tests.ledger.sites import READINGS, near
from dc_platform_tests.one_turn import run_in_one_turn
from dc_platform_tests.platform.processes import marts
from dc_platform_tests.sites import D1, D2, local

SENT = "select reason from replans where origin = 'live' and replan_id is not null"


def told(tiny, capsys):
    status, rows, said = call(tiny, capsys)
    return status, rows, " ".join(said.split())


def estimates(rows):
    [(basis, *names)] = {(row["basis"], *row["estimates"]) for row in rows}
    assert basis == ("estimated" if names else "fresh")
    return names


def planned(tiny, *days):
    outcomes = run_in_one_turn(tiny.site, tiny.warehouse, list(days), list(Stage)[:-1])
    assert not [each.error for each in outcomes if each.error]
    return tiny


@pytest.mark.parametrize(
    ("file", "estimated"),
    [
        ("load.csv", "load"),
        ("prices.csv", "prices"),
        ("jobs.csv", "jobs"),
        ("telemetry.csv", "telemetry"),
        ("site.toml", "settings"),
    ],
)
def test_an_order_is_planned_for_whichever_other_file_is_unreadable(
    tiny, set_clock, capsys, file, estimated
):
    register(tiny.home, tiny.site, tiny.path)
    tiny.write(file, "what = is, this\n[")
    status, rows, said = told(tiny, capsys)
    assert (status, under_the_order(rows)) == (2, AS_ORDERED)
    assert estimated in estimates(rows)
    assert file in said


def test_a_day_without_a_plan_names_the_typo_in_the_site_file_too(tiny, set_clock):
    set_clock(local(D2, 9))
    with pytest.raises(InputError, match=f"a typo\n{D2} has no day-ahead plan"):
        live.replan(tiny.site, tiny.warehouse, site_fault=InputError("a typo"))


def test_each_quantity_has_its_own_age(tiny, set_clock, capsys):
    assert estimates(told(tiny, capsys)[1]) == []
    set_clock(local(D1, 15, 40))
    tiny.write("telemetry.csv", f"{READINGS}{D1} 14:45,1,,,\n{D1} 15:39,,8.5,,\n")
    status, rows, said = told(tiny, capsys)
    assert (status, estimates(rows)) == (0, ["charge"])
    assert "the charge in" in said
    assert "55 minutes old" in said


def test_a_reading_over_the_limit_is_told_before_its_interval_ends(tiny, set_clock, capsys):
    tiny.write("telemetry.csv", f"{READINGS}{D1} 14:50,1,13,,\n")
    assert "is exceeding the 12 MW limit by 1 MW at 14:50" in told(tiny, capsys)[2]


def test_a_full_disk_does_not_keep_an_order_from_being_planned(
    tiny, set_clock, capsys, monkeypatch
):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    attached = live_warehouse.LiveWarehouse._attached

    def only_to_read(self, mode):
        return attached(self, mode) if mode == "read_only" else full()

    monkeypatch.setattr(disk.os, "fsync", full)
    monkeypatch.setattr(live_warehouse.LiveWarehouse, "_attached", only_to_read)
    status, rows, said = told(tiny, capsys)
    assert (status, under_the_order(rows), tiny.rows(SENT)) == (1, AS_ORDERED, [])
    assert "No space left" in said


def test_a_call_during_a_backup_answers_and_the_next_one_stores_it(
    tiny, set_clock, capsys, monkeypatch
):
    monkeypatch.setattr(live_warehouse, "_WAIT_SECONDS", 0.01)
    with locked(tiny.home, "warehouse"):
        status, first, said = told(tiny, capsys)
    assert (status, under_the_order(first), tiny.rows(SENT)) == (0, AS_ORDERED, [])
    assert "the next call stores this one" in said
    set_clock(local(D1, 14, 55))
    _, rows, said = told(tiny, capsys)
    assert (rows[0]["replan_id"], tiny.rows(SENT)) == (first[0]["replan_id"], [("an order",)])
    assert "too little has changed" in said


def test_without_a_warehouse_the_last_calls_rows_are_printed(tiny, set_clock, capsys):
    call(tiny, capsys)
    tiny.home.warehouse.write_bytes(b"not a database")
    set_clock(local(D1, 15, 10))
    status, rows, said = told(tiny, capsys)
    assert (status, under_the_order(rows), estimates(rows)) == (1, AS_ORDERED, ["everything"])
    assert rows[0]["interval_start"][11:16] == "15:00"
    assert "know of no order since" in said


def test_a_call_goes_on_from_the_last_state_unless_its_past_was_corrected(
    tiny, set_clock, monkeypatch
):
    cycles, advance = [], SimulatedPlant.advance
    monkeypatch.setattr(
        SimulatedPlant, "advance", lambda self: cycles.append(self.state.cycle) or advance(self)
    )

    def first_cycle_and_rows():
        cycles.clear()
        return live.replan(tiny.site, tiny.warehouse).set_points, cycles[0]

    tiny.write("orders.csv", ORDERS)
    assert first_cycle_and_rows()[1] == 0
    tiny.write("orders.csv", ORDERS + ORDER)
    set_clock(local(D1, 14, 55))
    rows, cycle = first_cycle_and_rows()
    # The state of 14:50 lay 30 minutes and a cycle behind: 14:15 is cycle 171.
    assert (under_the_order(records(rows)), cycle) == (AS_ORDERED, 171)
    shutil.rmtree(tiny.home.root / "live")
    assert first_cycle_and_rows() == (rows, 0)
    tiny.set_load(lambda at: 11 if at == local(D1, 9) else 10, minutes=5)
    assert first_cycle_and_rows()[1] == 0


def test_an_order_at_midnight_is_planned_for_on_the_evening_before(tmp_path, set_clock):
    diesel = {"name": "diesel", "max_mw": 5, "usd_per_mwh": 300, "start_minutes": 10}
    tiny = planned(Looped(tmp_path, battery=None, generators=[diesel]), D1, D2)
    tiny.write("orders.csv", f"{ORDERS}{D2} 00:00,{D2} 01:00,7,{D1} 23:20\n")
    columns = "interval_start", "generator_diesel_standby", "generator_diesel_mw"

    def rows_at(at):
        set_clock(at)
        rows = records(live.replan(tiny.site, tiny.warehouse).set_points)
        return [(row[columns[0]][8:16], row[columns[1]], near(row[columns[2]])) for row in rows]

    set_clock(local(D2, 12))
    rehearsed = records(live.replan(tiny.site, tiny.warehouse, local(D1, 23, 58)).set_points)
    assert [row["generator_diesel_mw"] for row in rehearsed[:3]] == near([0, 3, 0])
    assert rows_at(local(D1, 23, 30)) == [("01T23:30", 0, 0), ("01T23:50", 1, 0)]
    tomorrow = [("02T00:00", 1, 3), ("02T01:00", 0, 0)]
    assert rows_at(local(D1, 23, 58))[:3] == [("01T23:55", 1, 0), *tomorrow]
    assert rows_at(local(D2, 0, 1))[:2] == tomorrow
    run_in_one_turn(tiny.site, tiny.warehouse, [D1, D2], [Stage.SETTLEMENT])
    assert tiny.meter("net_load_mw, replan_id is null", "load_limit_mw = 7") == [(near(7), 0)] * 12
    publish_marts(tiny.warehouse)
    sql = f"select operating_day from marts.replans where known_at_utc = '{D2} 04:58' and origin"
    assert marts(tiny.home, f"{sql} = 'live'") == [(D1,), (D2,)]


def test_a_new_peak_window_is_planned_for_and_the_reserve_that_it_takes_is_announced(
    tmp_path, set_clock
):
    tiny = Looped(
        tmp_path,
        readings=f"{D1} 14:45,1,,,\n",
        prices__reserve={"file": "reserve.csv"},
        tariff={"peak_windows": "windows.csv"},
        battery={"soc_initial": 1, "soc_terminal": 0},
        scenarios__reserve={"calls_per_day": 0},
        operations={"look_ahead_hours": 0},
    )
    tiny.write_series("reserve.csv", "price", lambda at: 30)
    tiny.write("windows.csv", "start,end,usd_per_mw\n")
    planned(tiny, D1).write("windows.csv", f"start,end,usd_per_mw\n{D1} 18:00,{D1} 19:00,16500\n")
    answer = live.replan(tiny.site, tiny.warehouse)
    [row] = [row for row in records(answer.set_points) if row["interval_start"][11:13] == "18"]
    assert answer.reason == "a peak window"
    assert [row[name] for name in ("discharge_mw", "reserve_mw", "reserve_backed_mw")] == [4, 4, 0]
    assert any("only 0 of the 4 MW of reserve" in each for each in answer.warnings)


def test_a_job_that_is_released_within_a_step_gets_its_cap_from_then(tmp_path, set_clock):
    # 1 MWh at up to 2 MW, from 16:30 to 17:00.
    tiny = Looped(tmp_path, jobs=",a,16:30,17:00,1,2\n", battery=None, grid={"load_limit_mw": 13})
    planned(tiny, D1)
    day = PlannedDay.read(tiny.warehouse, tiny.rows("select plan_id from plans")[0][0])
    for rows, column in (
        (records(export.job_caps(day)), "power_cap_mw"),
        (records(live.replan(tiny.site, tiny.warehouse).set_points), "job_a_cap_mw"),
    ):
        caps = [(r["interval_start"][11:16], r["interval_end"][11:16], r[column]) for r in rows]
        assert [each for each in caps if each[2]] == [("16:30", "17:00", near(2))]


def test_a_meter_that_keeps_reading_more_than_the_load_file_steers_the_plan(tmp_path, set_clock):
    readings = "".join(f"{D1} 14:{minute:02},1,11.5,,\n" for minute in range(0, 51, 5))
    tiny = Looped(
        tmp_path,
        orders=f"{D1} 15:00,{D1} 17:00,10.5,{D1} 14:50\n",
        battery={"soc_initial": 1, "soc_terminal": 0, "cycle_limit": 0},
        tariff={"demand_usd_per_mw_month": 1},
        operations={"look_ahead_hours": 0},
    )
    tiny.change(battery={"degradation_usd_per_mwh": 1000})
    planned(tiny, D1).write("telemetry.csv", READINGS + readings)
    row = records(live.replan(tiny.site, tiny.warehouse).set_points)[1]
    # The 1.5 MW above the forecast halve in eight hours, from the step in progress.
    assert row["discharge_mw"] == near(10 + 1.5 * 0.5 ** (1 / 8) - 10.5)
    assert row["peak_limit_mw"] == near(11.5)


def test_settlement_gives_the_guard_no_order_before_a_call_had_seen_it(tiny, set_clock):
    tiny.write("orders.csv", ORDERS)
    live.replan(tiny.site, tiny.warehouse)
    tiny.write("orders.csv", f"{ORDERS}{D1} 15:00,{D1} 16:00,8.5,{D1} 14:00\n")
    set_clock(local(D1, 15, 30))
    live.replan(tiny.site, tiny.warehouse)
    tiny.set_load(lambda at: 10, minutes=5)
    run_in_one_turn(tiny.site, tiny.warehouse, [D1], [Stage.LOAD, Stage.SETTLEMENT])
    # Until 15:30 the job ran on as planned.
    assert (
        tiny.meter("net_load_mw", "load_limit_mw = 8.5") == [(near(12),)] * 6 + [(near(8.5),)] * 6
    )


def test_an_order_that_only_a_call_beside_a_backup_saw_still_counts(tiny, set_clock, monkeypatch):
    monkeypatch.setattr(live_warehouse, "_WAIT_SECONDS", 0.01)
    tiny.write("orders.csv", f"{ORDERS}{D1} 15:00,{D1} 16:00,9,{D1} 14:50\n")
    with locked(tiny.home, "warehouse"):
        live.replan(tiny.site, tiny.warehouse)
    set_clock(local(D1, 17))
    tiny.write("orders.csv", ORDERS)
    tiny.set_load(lambda at: 10, minutes=5)
    run_in_one_turn(tiny.site, tiny.warehouse, [D1], [Stage.LOAD, Stage.SETTLEMENT])
    assert tiny.rows("select load_limit_mw from settled_orders") == [(9,)]
    assert tiny.rows(SENT) == [("an order",)]


def test_a_reading_within_an_interval_leaves_the_guard_and_the_record_one_charge(tmp_path):
    # The battery was to charge from 10:00, and by 10:10 had not. The generator makes up for that.
    tiny = Looped(
        tmp_path,
        readings=f"{D1} 09:55,0,,,\n{D1} 10:10,0,,,\n",
        orders=f"{D1} 14:00,{D1} 15:00,7,\n",
        price=lambda at: 40 if at.hour == 10 else 50,
        grid={"meter_minutes": 15, "load_limit_mw": 13},
        battery={"energy_mwh": 20, "cycle_limit": 0, "degradation_usd_per_mwh": 20},
        generators=[{"name": "diesel", "max_mw": 3, "usd_per_mwh": 300}],
        operations={"look_ahead_hours": 0},
    )
    tiny.run(D1)
    assert tiny.meter("battery_mw", f"interval_start_local = '{D1} 10:00'") == [(0,)]
    assert max(tiny.meter("net_load_mw", "load_limit_mw = 7")) == (near(7),)
