"""No fault loses an order, leaves a job suspended, or sends a set point out of range."""

import errno
import threading
import time
from datetime import timedelta
from functools import partial

import pytest

from dc_platform.control.controller import Controller
from dc_platform.core.operated import MINUTES, ORDERS, Minute, SeenOrder
from dc_platform.errors import PlatformError
from dc_platform.inputs.operated import read_lines
from dc_platform.live import log
from dc_platform.live.clock import DrivenClock
from dc_platform.live.devices import BatteryReading, Fault, MeterReading
from dc_platform.live.links import Link
from dc_platform.live.notebook import NOTEBOOK, Notebook
from dc_platform.live.worker import Worker
from dc_platform_tests.live.rig import Rig, at, order, wait_for

near = pytest.approx


def fail(*_):
    raise Fault("it is silent")


@pytest.fixture
def ordered(rig):
    """An order of 9 MW from 15:00 to 15:15 is known. Come what may, the battery's range holds."""
    told, write = [], rig.devices.battery.write
    rig.devices.battery.write = lambda mw: (told.append((mw, rig.world.battery().soc)), write(mw))
    rig.issue(order("15:00", "15:15"))
    yield rig.start()
    assert all(-2 <= mw <= 2 and (mw <= 0 or soc < 1) for mw, soc in told)
    assert rig.replayed()
    rig.stop()
    assert (rig.suspended, rig.world.battery().mw) == (0, 0)


def test_after_a_kill_the_order_is_kept_though_its_server_is_down(ordered):
    ordered.run("15:02")
    ordered.kill()
    ordered.devices.orders.read = fail
    ordered.run("15:04", runs=False)
    assert (ordered.world.battery().mw, ordered.suspended) == (0, 5)  # its timer has run out
    ordered.worker.hangs = True
    status = ordered.start().run("15:16")
    assert [ordered.mean_mw("15:05"), ordered.mean_mw("15:10")] == near([8.95, 8.95], abs=0.02)
    assert "no offers" not in status.plan
    assert (ordered.suspended, status.troubles[0]) == (0, "orders: it is silent")


def test_a_start_that_only_watches_undoes_what_a_killed_one_held_and_no_more(ordered):
    ordered.run("15:02")
    ordered.kill()
    ordered.tiny.change(name="renamed", live={"send": False})
    ordered.start()
    assert (ordered.world.battery().mw, ordered.suspended) == (0, 0)
    ordered.devices.battery.release = ordered.devices.slurm.release = fail
    assert ordered.run("15:04").battery_set_point_mw == -2
    assert ordered.mean_mw("15:00") > 10


@pytest.mark.parametrize(
    ("reading", "told"),
    [
        (fail, "it is silent"),
        (lambda: MeterReading(11_600), "it reads 11600 MW"),
        (lambda: MeterReading(-11.6), "it reads -11.6 MW"),
        (lambda: MeterReading(0.0), "it reads exactly 0 MW"),
        (lambda: MeterReading(float("nan")), "it reads nan MW"),
        (lambda: MeterReading(11.6), "it has stayed at 11.6 MW"),
    ],
)
def test_without_a_meter_to_believe_it_keeps_the_order_on_an_estimate(ordered, reading, told):
    ordered.run("14:58")
    ordered.devices.meter.read = reading
    status = ordered.run("15:10")
    assert f"meter: {told}" in ordered.troubles
    assert status.is_estimate
    assert max(ordered.mean_mw("15:00"), ordered.mean_mw("15:05")) <= 9


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"read": fail, "write": fail}, "it is silent"),
        ({"write": fail}, "it is silent"),
        ({"write": lambda _: None}, "it was told discharging at 1.15 MW, and is found resting"),
        ({"read": lambda: BatteryReading(0, 6.5)}, "it reads a charge of 650%"),
        ({"read": lambda: BatteryReading(2000, 0.5)}, "it reads 2000 MW"),
    ],
)
def test_a_battery_that_fails_is_left_out_and_jobs_stop_in_its_place(ordered, changes, told):
    ordered.issue(order("15:00", "15:15", 10.5))
    ordered.run("14:59")
    vars(ordered.devices.battery).update(changes)
    assert any(each.startswith(f"battery: {told}") for each in ordered.run("15:03").troubles)
    ordered.run("15:10")
    assert ordered.suspended == 8
    assert ordered.mean_mw("15:05") <= 10.5
    ordered.devices.battery.write = ordered.world.set_battery


def test_a_battery_that_was_silent_is_used_as_soon_as_it_answers(ordered):
    battery, sound = ordered.devices.battery, dict(vars(ordered.devices.battery))
    ordered.run("14:59")
    battery.read = battery.write = fail
    ordered.run("15:01")
    del battery.read
    vars(battery).update(sound)
    ordered.cycle(), ordered.cycle()
    assert ordered.world.battery().mw <= 9 - 10.4  # the least that is needed, with no job running
    assert ordered.troubles == ""


def test_a_battery_whose_sign_is_wrong_is_found_out_by_its_charge(ordered):
    world, battery = ordered.world, ordered.devices.battery
    world.soc = 0.5
    battery.write = lambda mw: world.set_battery(-mw)
    battery.read = lambda: world.battery()._replace(mw=-world.battery().mw)
    ordered.run("15:04")
    assert "check its `sign`" in ordered.troubles
    assert world.battery().mw == 0


def test_an_empty_battery_is_not_told_to_discharge(ordered):
    ordered.run("15:01")
    ordered.world.soc = 0.0
    ordered.cycle(), ordered.cycle()
    assert ordered.service.status.battery_set_point_mw == 0


@pytest.mark.parametrize("is_cancelled", [False, True])
def test_jobs_resume_at_the_orders_end_though_the_queue_cannot_be_read(ordered, is_cancelled):
    """They do not wait for the end that it once had, nor for that of a later order."""
    ordered.issue(order("15:00", "16:00" if is_cancelled else "15:05"))
    ordered.issue(order("15:30", "15:40"), "later")
    ordered.run("15:01")
    ordered.devices.slurm.read = fail
    ordered.run("15:03")
    if is_cancelled:
        ordered.issue(())
    ordered.run("15:04")
    assert (ordered.suspended, ordered.troubles) == (5, "slurm: it is silent")
    ordered.run("15:06")
    assert ordered.mean_mw("15:00") <= 9
    assert ordered.suspended == 0


def test_a_lever_that_cannot_be_let_go_fails_the_stop_and_is_let_go_by_the_next_start(ordered):
    ordered.run("15:02")
    ordered.devices.slurm.release = fail
    with pytest.raises(PlatformError, match=r"so the next start will\. slurm: it is silent"):
        ordered.stop()
    del ordered.devices.slurm.release
    ordered.tiny.change(live={"send": False})
    assert ordered.start().suspended == 0


def test_a_slow_device_holds_up_no_cycle_and_gets_only_the_latest_set_point(rig):
    clock, device, told = DrivenClock(at("15:00")), rig.devices.battery, []
    entered, may_answer = threading.Event(), threading.Event()
    device.write = lambda mw: (told.append(mw), entered.set(), may_answer.wait())
    (link := Link(device, clock, patience_seconds=10)).start()
    for mw in (1, 2, 3):
        link.wish = mw
        link.wake()
        entered.wait()
        clock.advance(4)
    assert (link.reading, link.fault) == (None, "it gives no answer in time")
    may_answer.set()
    wait_for(lambda: link.written == 3 and link.reading)
    assert (told, link.fault) == ([1, 3], None)
    link.end()


def test_on_a_full_disk_the_order_is_kept_and_the_log_catches_up(ordered, monkeypatch):
    def cut_short(path, line):
        with path.open("ab") as file:
            file.write(line[:9])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(log, "_append", cut_short)
        patch.setattr(log, "_KEPT_STEPS", 3)
        ordered.issue(order("15:00", "15:15", 8.9), "b")
        ordered.run("15:10")
        assert "No space left on device" in ordered.troubles
    assert ordered.run("15:12").troubles == []
    assert ordered.mean_mw("15:05") <= 8.9
    minutes = read_lines(next(ordered.folder.glob(f"*{MINUTES}")), Minute)
    assert [each.start for each in minutes] == [
        at("14:55") + timedelta(minutes=n) for n in range(17)
    ]


def test_an_order_that_only_the_notebook_took_outlives_a_kill(ordered, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    size = (ordered.folder / NOTEBOOK).stat().st_size
    with monkeypatch.context() as patch:
        patch.setattr(log, "_append", refuse)
        ordered.issue(order("15:20", "15:25", 8.9), "b")
        ordered.run("14:56")
        ordered.kill()
    assert (ordered.folder / NOTEBOOK).stat().st_size == size  # so it needs no more room
    ordered.devices.orders.read = fail
    assert [each.load_limit_mw for each in ordered.start().service.status.orders] == [9, 8.9]
    assert [each.id for each in read_lines(ordered.folder / ORDERS, SeenOrder)] == [
        "server a",
        "server b",
    ]


def test_a_torn_page_of_the_notebook_leaves_the_one_before(tmp_path):
    notebook = Notebook(tmp_path)
    notebook.note(suspended=frozenset("1"))
    notebook.note(suspended=frozenset("12"))
    assert Notebook(tmp_path).notes.suspended == {"1", "2"}
    with (tmp_path / NOTEBOOK).open("r+b") as file:
        file.seek(20)
        file.write(b"torn")
    assert Notebook(tmp_path).notes.suspended == {"1"}


def test_orders_that_overfill_the_notebook_give_way_to_the_suspended_jobs(tmp_path, monkeypatch):
    monkeypatch.setattr("dc_platform.live.notebook._PAGE_BYTES", 400)
    orders = [SeenOrder(id="a", seen_at=at("14:00"), spans=order(mw=n / 7)) for n in range(200)]
    (notebook := Notebook(tmp_path)).note(orders=tuple(orders))
    notebook.note(suspended=frozenset("1"))
    kept = Notebook(tmp_path).notes
    assert (kept.suspended, kept.orders[-1], notebook.fault) == ({"1"}, orders[-1], None)


def test_the_order_is_kept_though_no_solve_ever_ends_and_there_is_no_plan(rig):
    rig.worker.hangs = True
    rig.issue()
    rig.start().run("15:11")
    assert [rig.mean_mw("15:00"), rig.mean_mw("15:05")] == near([8.95, 8.95], abs=0.02)
    assert (rig.suspended, rig.replayed()) == (0, 17)


def test_a_task_that_never_ends_is_killed():
    worker = Worker(limit_seconds=0.3)
    with pytest.raises(PlatformError, match=r"stopped after 0\.3 seconds"):
        worker.submit(partial(time.sleep, 1e6)).result()
    worker._limit_seconds = 90
    assert worker.submit(partial(divmod, 7, 2)).result() == (3, 1)
    worker.close()


@pytest.mark.parametrize("seconds", [-3, -45, -3600, 3600, 86_400, -86_400, 3650 * 86_400])
def test_the_order_outlasts_a_jump_of_the_clock_and_its_return(ordered, seconds):
    clock = ordered.clock
    ordered.world._clock = true = DrivenClock(clock.now())
    clock.advance = lambda s, both=(clock.advance, true.advance): [each(s) for each in both]
    ordered.run("15:01")
    ordered.devices.orders.read = fail
    for jump in (seconds, -seconds):
        clock.at += timedelta(seconds=jump)
        for _ in range(8):
            clock.advance(10)
            ordered.service.cycle()
    assert ("clock jumped" in ordered.troubles) == (abs(seconds) > 5)
    ordered.run("15:16")
    assert [ordered.mean_mw("15:05"), ordered.mean_mw("15:10")] == near([8.95, 8.95], abs=0.03)
    assert ordered.suspended == 0


def test_a_second_copy_is_refused_before_it_touches_anything(ordered):
    ordered.run("15:01")
    with pytest.raises(PlatformError, match="running already"):
        Rig(ordered.tiny).start(connect=pytest.fail)
    assert ordered.suspended == 5


def test_a_plan_that_breaks_the_controller_is_put_aside(ordered, monkeypatch):
    assert "no offers" not in ordered.run("14:56").plan
    broken, step = ordered.service.steering.pilot.controller, Controller.step
    monkeypatch.setattr(
        Controller, "step", lambda own, *a, **k: 1 / (own is not broken) and step(own, *a, **k)
    )
    assert "no offers" in ordered.run("15:05").plan
    assert "the controller failed" in ordered.troubles
    assert ordered.mean_mw("15:00") <= 9


def test_an_order_that_vanishes_is_withdrawn_only_if_it_stays_away(ordered):
    kept = ordered.world.orders.pop("a")
    ordered.cycle()
    ordered.world.orders["a"] = kept
    assert ordered.run("14:57").orders
    del ordered.world.orders["a"]
    assert not ordered.run("14:58").orders
    assert "no longer on the server, and so withdrawn: a" in ordered.troubles
