"""A real Slurm: alone, and joined with OpenADR, SunSpec and the daily run."""

import os
import signal
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest
from openleadr import utils

from dc_platform.core.outcome import Stage
from dc_platform.core.queue import QueueSetPoints, Reservation
from dc_platform.live.adapters.slurm import Slurm, _hosts
from dc_platform.live.clock import Clock
from dc_platform.live.connecting import connect
from dc_platform.live.devices import Fault
from dc_platform.live.notebook import Notebook
from dc_platform_tests.live.rig import at, free_ports, wait_for
from dc_platform_tests.live.servers import SunSpecSite, Vtn2
from dc_platform_tests.live.test_faults import fail
from dc_platform_tests.live.test_service import finish_the_load, meter
from dc_platform_tests.live.vtn3 import SECRET, Vtn3, event
from dc_platform_tests.sites import D1, D2, errors

near = pytest.approx
BATCH = {"partitions": ["batch"]}


def fill(slurm):
    jobs = sorted(slurm.submit("-J", "$(touch x)|<b>\n1|R|1") for _ in range(8))
    wait_for(lambda: slurm.jobs("R") == jobs)
    return jobs


def test_a_list_of_hosts_is_spelt_out():
    assert " ".join(_hosts("n[08-10,3],r[1-2]g[0,5],x")) == "n08 n09 n10 n3 r1g0 r1g5 r2g0 r2g5 x"


def test_it_reserves_ahead_requeues_and_leaves_what_others_suspended(tiny, slurm, tmp_path):
    tiny.change(live__slurm=BATCH)
    cluster = Slurm(tiny.site, Clock(), Notebook(tmp_path))
    held, theirs = slurm.submit("--hold"), slurm.submit("-N", "2")
    wait_for(lambda: slurm.jobs("R") == [theirs])
    now = cluster.read().at
    cluster.write(QueueSetPoints((Reservation(now + 3600, now + 7200, 3),)))
    narrow = slurm.submit()
    wait_for(lambda: narrow in slurm.jobs("R"))
    wide, short = slurm.submit("-N", "2"), slurm.submit("-N", "4", minutes=30)
    wait_for(lambda: slurm.jobs("R") == sorted([theirs, narrow, short]))
    assert cluster.read().first == (wide, 2)
    cluster.write(QueueSetPoints((Reservation(now, now + 600, 0),), requeued=frozenset([narrow])))
    slurm.run("scontrol", "suspend", theirs)  # only now, or the wide job would take its nodes
    found = cluster.read()
    assert [(job.name, job.nodes, job.limit_s) for job in found.running] == [(short, 4, 1800)]
    assert found.suspended == ()
    cluster.release()
    assert (slurm.reservations(), slurm.jobs("S")) == ([], [theirs])
    wait_for(lambda: {held, narrow} <= {*slurm.jobs("PD")})


def test_one_task_of_an_array_stops_alone_and_resumes_though_the_queue_is_unread(
    tiny, slurm, tmp_path
):
    """The last task to start has the array's own number, which to `scontrol` means them all."""
    tiny.change(live__slurm=BATCH)
    cluster = Slurm(tiny.site, Clock(), Notebook(tmp_path))
    array = slurm.submit("--array=0-1")
    wait_for(lambda: len(slurm.jobs("R")) == 2)
    for job in cluster.read().running:
        cluster.release()
        cluster.write(QueueSetPoints(suspended=frozenset([job.name])))
        assert len(slurm.jobs("S")) == 1
        assert [each.name for each in cluster.read().suspended] == [job.name]
    cluster._jobs = fail
    with pytest.raises(Fault, match="it is silent"):
        cluster.release()
    assert slurm.jobs("S") == []
    slurm.run("scancel", array)


def test_from_an_order_by_openadr_to_the_settled_day(rig, slurm, monkeypatch):
    """The meter shows the real jobs. As in `make_site`, five of the eight must stop."""
    monkeypatch.setattr(utils, "determine_event_status", lambda _: "far")  # the day is long past
    tiny, world, jobs = rig.tiny, rig.world, fill(slurm)
    running = [8]
    world.net_load_mw = lambda: 10.4 + 0.15 * running[0] + world.battery().mw
    modbus, vtn = SunSpecSite(world), Vtn2().start()
    orders = vtn.table | {"unit": "MW", "poll_seconds": 60}
    tiny.change(**modbus.tables(), live__orders=orders, live__slurm=BATCH | {"poll_seconds": 30})
    tiny.change(live={"cycle_seconds": 20})

    def connected(notebook):
        devices = connect(tiny.site, tiny.folder, rig.clock, notebook)
        write = devices.slurm.write
        devices.slurm.write = lambda wish: (write(wish), running.insert(0, len(slurm.jobs("R"))))
        return devices

    def run(until):
        while rig.clock.now() < at(until):
            rig.cycle(20)

    rig.clock.advance(120)
    rig.start(connected)
    vtn.add("a", [(at("15:00"), at("15:05"), 9.0)])
    run("15:02")
    late = slurm.submit()
    assert vtn.replies == {"a": "optIn"}
    assert (len(slurm.jobs("S")), world.battery().mw) == (5, near(-1.9))
    run("15:04")
    assert slurm.jobs("PD") == [late]
    run("15:06")
    assert rig.mean_mw("15:00") == near(8.95, abs=0.01)
    assert (slurm.jobs("R"), slurm.reservations(), rig.troubles) == (jobs, [], "")
    slurm.finish()
    rig.stop(), modbus.stop(), vtn.stop()

    assert rig.replayed() >= 10
    finish_the_load(tiny, ("15:00", "15:05"))
    assert not errors(outcomes := tiny.run(D2))
    assert outcomes[Stage.SETTLEMENT, D1].facts["realized_breaches"] == 0
    found = meter(tiny, "fixed_load_mw, battery_mw, load_limit_mw", "15:00", "15:00")
    assert found == [near((10, -1.9, 9), abs=0.01)]
    assert meter(tiny, "net_load_mw", "15:00", "15:00") == [near((rig.mean_mw("15:00"),), abs=0.03)]
    assert tiny.rows("select count(*) from settled_orders") == [(1,)]
    assert ("an order",) in tiny.rows("select reason from replans where origin = 'live'")
    wait_for(lambda: all(map(slurm.has_finished, [*jobs, late])))


def test_the_command_through_a_kill_a_second_copy_and_a_stop(rig, slurm):
    """On the real clock, so on a day without a plan."""
    tiny, jobs = rig.tiny, fill(slurm)
    rig.world.net_load_mw = lambda: 10.4 + 0.15 * len(slurm.jobs("R")) + rig.world.battery().mw
    modbus, environment = SunSpecSite(rig.world), os.environ | {"VEN_ID": "a", "VEN_SECRET": SECRET}
    said = tiny.folder / "said"

    def command(name):
        arguments = [sys.executable, "-m", "dc_platform", name, tiny.path]
        with said.open("a") as file:
            started.append(subprocess.Popen(arguments, env=environment, stdout=file, stderr=file))
        return started[-1]

    started = []
    try:
        with Vtn3() as vtn:
            begun = (datetime.now(UTC) - timedelta(minutes=1)).isoformat()
            vtn.events = [event("a", begun, "PT1H", 5000)]
            live = {"cycle_seconds": 0.3, "port": free_ports(1)[0]}
            tiny.change(**modbus.tables(), live=live, live__orders=vtn.table, live__slurm=BATCH)
            first = command("operate")
            wait_for(lambda: slurm.jobs("S") == jobs)
            assert command("operate").wait() == 1
            first.kill()
        first.wait()
        rig.world.set_battery(0)  # as its timer would
        second = command("operate")
        wait_for(lambda: rig.world.battery().mw == -2)
        assert slurm.jobs("S") == jobs
        command("status").wait()
        second.send_signal(signal.SIGTERM)
        assert second.wait() == 0
    finally:
        for each in started:
            each.kill()
        modbus.stop()
    assert (slurm.jobs("R"), slurm.reservations(), modbus.control.WSetEna.value) == (jobs, [], 0)
    assert "Is the service running already?" in said.read_text()
    assert (
        "sending to Slurm: 8 jobs suspended, no starts, to keep the 5 MW order" in said.read_text()
    )
    for path in filter(lambda each: each.is_file(), tiny.folder.rglob("*")):
        assert b"s3cret" not in path.read_bytes()
        assert b"t0ken" not in path.read_bytes()
