"""The service on a simulated site: orders, settlement, midnight and the replay of its log."""

from datetime import timedelta

import polars as pl
import pytest

from dc_platform.cli.operate import operate
from dc_platform.core.operated import REPLANS, Minute, SentReplan, minutes_file
from dc_platform.core.outcome import Stage
from dc_platform.core.schedule import Replan
from dc_platform.errors import PlatformError
from dc_platform.inputs.operated import log_folder, logged_mw, read_lines, unsampled_mw
from dc_platform.live.connecting import connect
from dc_platform.live.running import edit_of
from dc_platform.live.steps import steps_file
from dc_platform.warehouse.replans import store_replans
from dc_platform_tests.live.rig import QUEUE, Rig, at, make_site, order
from dc_platform_tests.sites import D1, D2, errors

near = pytest.approx


def meter(tiny, columns, start, end, day=D1):
    span = " and ".join(f"'{at(each, day):%F %T}'" for each in (start, end))
    where = f"interval_start_utc between {span} order by interval_start_utc"
    return tiny.rows(f"select {columns} from meter_intervals where {where}")


def finish_the_load(tiny, lacking=("14:55", "15:15")):
    """The load's file, but for the time when the service ran."""
    tiny.set_load(lambda t: None if at(lacking[0]) <= t < at(lacking[1]) else 10, minutes=5)


def test_an_order_is_kept_from_the_next_cycle_and_all_is_let_go_after_it(rig):
    status = rig.start().run("15:01")
    assert (status.plan, status.troubles, status.net_load_mw) == (
        "the day-ahead plan",
        [],
        near(11.6),
    )
    rig.issue(order("15:00", "15:15", 10.5))
    rig.cycle()  # sees it
    rig.cycle()
    assert rig.world.battery().mw < -1.1
    status = rig.run("15:12")
    assert status.load_limit_mw == 10.5
    assert status.sending[0].why == "to keep the 10.5 MW order"
    rig.run("15:17")
    assert [rig.mean_mw(t) for t in ("15:00", "15:05", "15:10")] == near([10.45] * 3, abs=0.045)
    assert (rig.suspended, rig.world.battery().mw, rig.troubles) == (0, 0, "")
    assert rig.replayed() == 23 + 2  # each minute, and the coming of the plan and of the order

    operate(rig.tiny.path, replay=D1)
    steps = rig.folder / steps_file(D1)
    steps.write_text(
        steps.read_text().replace('"shed_mw":0.0,"solar_cap', '"shed_mw":1,"solar_cap', 1)
    )
    with pytest.raises(PlatformError, match="1 of 25 steps differ"):
        operate(rig.tiny.path, replay=D1)


def test_while_watching_it_writes_nothing_and_logs_what_it_would_have_sent(rig):
    rig.tiny.change(live={"send": False})
    written = []
    for device in filter(None, vars(rig.devices).values()):
        device.write, device.release = written.append, lambda: written.append("release")
    rig.issue()
    status = rig.start().run("15:06")
    rig.stop()
    assert written == []
    assert (status.mode, status.battery_set_point_mw, status.battery_mw) == ("watching", -2, 0)
    assert "net load exceeded the 9 MW limit by 2.6 MW at 15:00" in status.troubles
    assert rig.replayed() >= 12


def test_the_run_settles_on_what_the_battery_did_and_not_on_what_it_was_told(rig):
    """It gives only 1 MW, so the meter reads 11.6 - 1 - 1.2 with every job stopped."""
    rig.devices.battery.write = lambda mw: rig.world.set_battery(max(mw, -1))
    rig.issue(order("15:00", "15:15"))
    rig.start().run("15:14")
    assert "and is found discharging at 1 MW" in rig.troubles
    rig.run("15:15")
    rig.stop()
    finish_the_load(rig.tiny)
    assert not errors(outcomes := rig.tiny.run(D2))
    assert outcomes[Stage.SETTLEMENT, D1].facts["realized_breaches"] == 1
    found = meter(rig.tiny, "fixed_load_mw, -battery_mw, load_limit_mw", "14:55", "15:15")
    assert found == [near(row, abs=1e-6) for row in [(10, 0, 14), *[(10, 1, 9)] * 3, (10, 0, 14)]]
    assert meter(rig.tiny, "net_load_mw", "15:05", "15:10") == [near((9.4,))] * 2
    [(description,)] = rig.tiny.rows("select description from settlement_breaches")
    assert "9 MW" in description


def test_a_battery_rests_in_the_books_while_the_service_was_down(rig):
    rig.issue(order("15:00", "15:15", 10.65))
    rig.start().run("15:05")
    rig.kill()
    with (rig.folder / REPLANS).open("a") as log:
        for sent in list(read_lines(rig.folder / REPLANS, SentReplan)):
            begun = Replan(sent.replan.known_at, sent.replan.known_at, "the service's start")
            print(SentReplan(plan_id=sent.plan_id, replan=begun).model_dump_json(), file=log)
            store_replans(rig.tiny.warehouse, sent.plan_id, "live", [begun, sent.replan])
    finish_the_load(rig.tiny, ("14:55", "15:05"))
    rig.tiny.run(D2)
    moments = rig.tiny.rows("select known_at_utc from replans where origin = 'live'")
    assert len(moments) == len(set(moments)) > 0  # though log and warehouse had each twice
    assert meter(rig.tiny, "-battery_mw", "15:00", "15:10") == [near((1,)), (0,), (0,)]


def test_a_lost_minute_is_bridged_and_a_late_start_stands_for_no_earlier_discharge(tiny):
    """Under 10 MW of load the battery gave 2 MW from 15:02. The log lacks 15:07."""
    starts = [at(f"15:0{n}") for n in (2, 3, 4, 5, 6, 8, 9)]
    rows = pl.DataFrame({"start": starts, "net_load_mw": 8.0, "battery_mw": -2.0})
    found_mw = logged_mw(rows, tiny.site.on_steps_of(5).operating_day(D1))
    assert found_mw[15 * 12 :][:2] == near([10 - 2 * 3 / 5, 8])


def test_a_reading_is_set_against_the_battery_at_its_moment(tiny):
    """2 MW until 15:05:30, then 3: a mean of 2.9, where two readings saw 2 and 3."""
    starts = [at(f"15:0{n}") for n in range(4, 10)]
    rows = pl.DataFrame({"start": starts, "battery_mw": [-2.0, -2.5, *[-3.0] * 4]})
    times = pl.Series([at("15:05") + timedelta(seconds=16), at("15:08")])
    day = tiny.site.on_steps_of(5).operating_day(D1)
    found_mw = unsampled_mw(rows.with_columns(net_load_mw=None), times, day)
    assert found_mw[15 * 12 :][:3] == near([0, -2.9 + 2.5, 0])


def test_a_late_start_is_settled_on_the_measured_charge(tmp_path):
    """The simulated battery is empty. The real one gives 2 MW from 15:02, and 1 MW in 15:05."""
    tiny = make_site(tmp_path, battery={"soc_initial": 0})
    finish_the_load(tiny, ("00:00", "00:00"))
    folder, soc = log_folder(tiny.home, tiny.site), 0.6
    folder.mkdir(parents=True)
    with (folder / minutes_file(at("15:00"))).open("w") as log:
        for n in range(2, 10):
            mw = -1 if n == 5 else -2
            soc += mw / 60 / 4
            line = Minute(
                start=at(f"15:0{n}"), is_sending=True, has_plan=True, battery_mw=mw, soc=soc
            )
            print(line.model_dump_json(), file=log)
    tiny.run(D1)
    assert meter(tiny, "-battery_mw", "15:00", "15:05") == [near((6 / 5,)), near((9 / 5,))]


def test_a_change_and_a_cancellation_do_not_reach_back(rig):
    rig.issue(order("15:00", "15:30", 10.65))
    rig.start().run("15:04")
    rig.issue(order("15:00", "15:30", 11.15))
    rig.run("15:12")
    rig.issue(())
    rig.run("15:20")
    assert [rig.mean_mw(t) for t in ("15:00", "15:05", "15:10", "15:15")] == near(
        [10.6, 11.1, 11.1, 11.6], abs=0.01
    )
    rig.stop()
    finish_the_load(rig.tiny)
    rig.tiny.run(D2)
    limits = meter(rig.tiny, "load_limit_mw", "15:00", "15:15")
    assert limits == [(10.65,), (11.15,), (11.15,), (14,)]
    assert rig.tiny.rows("select count(*) from settlement_breaches") == [(0,)]


@pytest.mark.parametrize("has_plan", [True, False])
def test_an_order_is_kept_through_midnight(tiny, has_plan):
    if has_plan:
        finish_the_load(tiny, ("00:00", "00:00"))
        tiny.plan(D2)
    rig = Rig(tiny, "23:50")
    rig.issue(((at("23:55"), at("00:10", D2), 9.0),))
    rig.start().run("00:00", D2)
    assert rig.suspended == 5
    status = rig.run("00:12", D2)
    rig.stop()
    means_mw = [rig.mean_mw("23:55"), rig.mean_mw("00:00", D2), rig.mean_mw("00:05", D2)]
    assert means_mw == near([8.95] * 3, abs=0.02)
    assert ("has no day-ahead plan" in " ".join(status.troubles)) != has_plan
    assert ("no offers" in status.plan) != has_plan
    assert (status.suspended_jobs, rig.replayed(D2)) == (0, 13)


def test_a_day_without_a_plan_is_paid_for_no_offer_and_billed_as_the_meter_read(tmp_path):
    """The load's file says 10 MW all day. For five minutes the meter read 1.2 more: 0.1 MWh."""
    tiny = make_site(tmp_path, queue=None, prices__reserve={"file": "prices.csv"})
    rig = Rig(tiny)
    rig.world.net_load_mw = lambda: 11.2 + rig.world.battery().mw
    rig.start().run("15:02")  # too little of the second interval to stand for it
    rig.stop()
    finish_the_load(tiny, ("00:00", "00:00"))
    tiny.plan(D1)
    assert max(tiny.stored().plan.steps.reserve_mw) == near(2)
    assert tiny.rows("select sum(awarded_mw), sum(paid_usd) from settled_offers") == [(0, 0)]
    assert meter(tiny, "net_load_mw", "14:50", "15:00") == [(10,), near((11.2,)), (10,)]
    both = "book = 'realized' and variant in ('site', 'no_battery')"
    billed = tiny.rows(f"select energy_usd from ledger_entries where {both}")
    assert billed == [near((-50 * 240.1,))] * 2


def test_files_serve_as_its_meter_and_its_orders(rig):
    """The file's reading stays while the battery moves, and must not pass for more load."""
    tiny = rig.tiny
    tiny.change(grid={"curtailments": "orders.csv"}, operations={"telemetry": "read.csv"})
    tiny.write("read.csv", f"time,net_load_mw\n{D1} 14:54,11.6\n")
    tiny.write("orders.csv", rows := f"start,end,load_limit_mw\n{D1} 15:00,{D1} 15:10,10.65\n")

    def connected(notebook):
        devices = connect(tiny.site, tiny.folder, rig.clock, notebook)
        devices.battery, devices.slurm, devices.charge = (
            rig.devices.battery,
            rig.devices.slurm,
            None,
        )
        return devices

    rig.start(connected).run("15:03")
    tiny.write("orders.csv", rows.replace("10.65", "ten"))
    status = rig.run("15:10")
    assert [rig.mean_mw("15:00"), rig.mean_mw("15:05")] == near([10.6, 10.6])
    assert "'ten'" in rig.troubles
    assert not status.is_estimate
    assert status.connections[0].age_seconds == near(16 * 60, abs=10)


def test_an_edit_of_the_site_file_is_told_and_a_lower_limit_holds_after_a_restart(rig):
    tiny, before = rig.tiny, rig.start().service.site
    assert edit_of(before, tiny.path) is None
    tiny.change(grid={"load_limit_mw": 11.15}, battery={"discharge_mw": 0.2})
    assert "restart the service" in edit_of(before, tiny.path)
    rig.stop()
    rig.start().run("15:05")
    assert rig.mean_mw("15:00") <= 11.15
    assert rig.world.battery().mw >= -0.2
    assert "does not heed" in rig.troubles
    tiny.write("site.toml", "name =")
    assert "not valid TOML" in edit_of(before, tiny.path)


def test_the_clock_and_a_generator_follow_the_sites_own_commands(tmp_path, monkeypatch):
    """The generator gives 1 MW and the battery 2. Half the clock saves an eighth of the 10 MW."""
    script = ["sh", "-c", 'cat >> "$0"; printf %s "$HOOK" >> secrets', "$(touch made); told"]
    monkeypatch.setenv("HOOK", "s3cret")
    tiny = make_site(
        tmp_path,
        queue=None,
        compute={"dvfs_levels": [0.5, 1.0]},
        generators=[{"name": "g", "max_mw": 1, "usd_per_mwh": 300, "start_minutes": 2}],
        alerts={"webhook_variable": "HOOK", "events": []},
        live__clock={"command": script},
        live__generators={"command": [*script[:3], "generators"]},
    )
    rig = Rig(tiny)
    rig.issue(order(mw=5.8))

    def last(name):
        return (tmp_path / name).read_text().splitlines()[-1]

    def net_load_mw():
        is_slow, is_on = "0.5" in last(script[3]), '"mw": 1' in last("generators")
        return 10 - 1.25 * is_slow - is_on + rig.world.battery().mw

    def connected(notebook):
        own = connect(tiny.site, tmp_path, rig.clock, notebook)
        rig.devices.clock, rig.devices.generators = own.clock, own.generators
        return rig.devices

    rig.start(connected)
    rig.world.net_load_mw = net_load_mw
    rig.run("14:59")
    assert last("generators") == '{"generators": {"g": {"mw": 0.0, "standby": true}}}'
    rig.run("15:10")
    assert rig.mean_mw("15:05") == near(5.75, abs=0.01)
    rig.stop()
    assert last(script[3]) == '{"dvfs_level": 1.0}'
    assert last("generators") == '{"generators": {"g": {"mw": 0.0, "standby": false}}}'
    assert not (tmp_path / "made").exists()
    assert (tmp_path / "secrets").read_text() == ""
    assert rig.replayed() >= 16


def test_a_queue_that_the_plan_does_not_know_counts_as_load(tmp_path):
    tiny = make_site(tmp_path, queue=None)
    tiny.plan(D1)
    tiny.change(queue=QUEUE)
    rig = Rig(tiny)
    rig.issue(order(mw=10.05))
    rig.start().run("15:05")
    rig.stop()
    assert rig.mean_mw("15:00") == near(10)
