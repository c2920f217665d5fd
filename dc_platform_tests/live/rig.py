"""A small site that is run by the service, on a clock that the test drives."""

import os
import pickle
import socket
import time
from concurrent.futures import Future
from contextlib import ExitStack
from datetime import UTC, timedelta

import pytest

from dc_platform.errors import PlatformError
from dc_platform.inputs.operated import log_folder
from dc_platform.live.clock import DrivenClock
from dc_platform.live.running import opened
from dc_platform.live.simulated import SimulatedSite
from dc_platform.live.steps import replay
from dc_platform.sources.job_trace import QueueJob
from dc_platform_tests.sites import D1, TinySite, local

CYCLE_SECONDS = 10
QUEUE = {"file": "queue.csv", "nodes": 8, "busy_kw_per_node": 200, "idle_kw_per_node": 50}


def at(clock, day=D1):
    return local(day, *map(int, clock.split(":"))).astimezone(UTC)


def order(start="15:00", end="15:10", mw=9.0, day=D1):
    return ((at(start, day), at(end, day), mw),)


def make_site(folder, **changes):
    """10 MW of fixed load, and a cluster of 0.4 MW whose eight nodes each add 0.15 MW when busy.

    Its lossless battery of 4 MWh and 2 MW is full, and wears too dearly to trade. So under an
    order of 9 MW, less a margin of 0.05, it gives 2 MW and five nodes must stop: 11.6 - 2 - 0.75.
    """
    tiny = TinySite(
        folder,
        span=(8, 2),
        price=lambda _: 50,
        grid={"load_limit_mw": 14, "meter_minutes": 5},
        battery={"charge_mw": 2, "discharge_mw": 2, "soc_initial": 1, "soc_terminal": False},
        scenarios={"load_forecast": "history"},
        operations={"control": "closed_loop", "look_ahead_hours": 0, "control_margin_mw": 0.05},
        queue=QUEUE,
        live={"send": True, "cycle_seconds": CYCLE_SECONDS},
    )
    tiny.change(battery={"degradation_usd_per_mwh": 1000, "cycle_limit": 0})
    tiny.change(**changes)
    tiny.set_load(lambda when: 10 if when < local(D1, 14, 50) else None, minutes=5)
    first = int(local(D1, 0).timestamp()) - 9 * 86_400
    rows = (f"{s},{s},{s + 86_400},8,86400\n" for s in range(first, first + 13 * 86_400, 86_400))
    tiny.write("queue.csv", "submit,start,end,nodes,limit_s\n" + "".join(rows))
    return tiny


class InlineWorker:
    """Does a task at once, but only on a copy, as another process would. It can be made to hang."""

    def __init__(self):
        self.hangs = False

    def submit(self, task):
        future = Future()
        try:
            if not self.hangs:
                future.set_result(pickle.loads(pickle.dumps(task))())
        except PlatformError as error:
            future.set_exception(error)
        return future

    def close(self):
        pass


class Rig:
    """The simulated site has eight jobs of one node each. `meter_mw` is what it truly drew."""

    def __init__(self, tiny, begins="14:55"):
        self.tiny, self.clock, self.worker = tiny, DrivenClock(at(begins)), InlineWorker()
        since = self.clock.now().timestamp() - 60
        jobs = [QueueJob(str(n), since, 1, 86_400, 86_400) for n in range(8)]
        self.world = SimulatedSite(tiny.site, self.clock, lambda _: 10.0, jobs)
        self.devices, self.meter_mw, self._open = self.world.devices(), {}, ExitStack()
        self.folder = log_folder(tiny.home, tiny.site)

    def start(self, connect=None):
        tiny, connect = self.tiny, connect or (lambda _: self.devices)
        service = opened(tiny.site, tiny.path, tiny.home, self.clock, connect, self.worker)
        self.service = self._open.enter_context(service)
        self.service.cycle()  # its first readings
        self.service.cycle()
        return self

    def stop(self):
        self._open.close()

    def kill(self):
        """Nothing is undone, and nothing more is written."""
        self.service.close = dict
        self._open.close()

    def issue(self, spans=None, name="a"):
        self.world.orders[name] = self.clock.now(), order() if spans is None else spans

    def cycle(self, seconds=CYCLE_SECONDS, *, runs=True):
        self.meter_mw[self.clock.now()] = self.world.net_load_mw()
        self.clock.advance(seconds)
        if runs:
            self.service.cycle()

    def run(self, until, day=D1, *, runs=True):
        while self.clock.now() < at(until, day):
            self.cycle(runs=runs)
        return self.service.status

    def mean_mw(self, start, day=D1):
        """Of the meter interval that begins then."""
        span = at(start, day), at(start, day) + timedelta(minutes=5)
        own = [mw for when, mw in self.meter_mw.items() if span[0] <= when < span[1]]
        return sum(own) / len(own)

    @property
    def suspended(self):
        return len(self.world.queue().suspended)

    @property
    def troubles(self):
        return " | ".join(self.service.status.troubles)

    def replayed(self, day=D1):
        """How many steps the log has. Each must give the same set points again."""
        both = [(step.set_points, again) for step, again in replay(self.folder, day)]
        assert [logged for logged, _ in both] == [again for _, again in both]
        return len(both)


def free_ports(count):
    with ExitStack() as held:
        taken = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in taken]


def wait_for(find, seconds=90):
    """For real servers and processes, whose clocks cannot be driven."""
    give_up_at = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < give_up_at, "it did not happen"
        time.sleep(0.05)
    return found


def lacking(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} cannot be started here")
