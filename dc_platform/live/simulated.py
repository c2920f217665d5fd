"""A simulated site behind the service's connections, for the demo and for rehearsals."""

import threading
from collections.abc import Callable, Sequence
from datetime import datetime
from math import inf

from dc_platform.core.cluster import ClusterState
from dc_platform.core.operated import Span
from dc_platform.core.queue import QueueReading, QueueSetPoints, jobs_mw
from dc_platform.live.clock import Clock
from dc_platform.live.devices import (
    BatteryReading,
    Device,
    Devices,
    Message,
    MeterReading,
    OrdersReading,
    Reading,
    Wish,
)
from dc_platform.plant.cluster import Cluster
from dc_platform.site import Site
from dc_platform.sources.job_trace import QueueJob

_REVERT_SECONDS = 60


class SimulatedSite:
    """Its battery has a reversion timer. Its clock draws power in proportion to its speed."""

    def __init__(
        self,
        site: Site,
        clock: Clock,
        load_mw: Callable[[datetime], float],
        jobs: Sequence[QueueJob] = (),
    ) -> None:
        self._site, self._clock, self.load_mw = site, clock, load_mw
        self._lock, self._at = threading.RLock(), clock.seconds()
        self.soc = site.battery.soc_initial if site.battery else 0.0
        self._told_mw, self._reverts_at, self.dvfs_level = 0.0, inf, 1.0
        self.orders: dict[str, tuple[datetime, tuple[Span, ...]]] = {}
        """By id: when each is issued, and its limits."""
        began = ClusterState(jobs[0].submitted if jobs else clock.now().timestamp())
        self._cluster = site.queue and Cluster(site.queue, jobs, began)

    def devices(self) -> Devices:
        site = self._site
        return Devices(
            meter=_Device(lambda: MeterReading(self.net_load_mw())),
            battery=_Device(self.battery, self.set_battery, 0.0) if site.battery else None,
            orders=_Device(self._orders, lambda _: None),
            slurm=_Device(self.queue, self._set_queue, QueueSetPoints()) if site.queue else None,
            clock=_Device(lambda: None, self._set_clock, {"dvfs_level": 1.0})
            if site.compute.dvfs_levels[1:]
            else None,
        )

    def net_load_mw(self) -> float:
        with self._lock:
            site, level = self._site, self.dvfs_level
            fixed_mw = self.load_mw(self._clock.now())
            mw = fixed_mw * (1 + site.compute.dvfs_sensitive_share * (level - 1))
            if site.queue:
                mw += site.queue.idle_mw + level * jobs_mw(self.queue().running)
            return mw + self.battery().mw

    def battery(self) -> BatteryReading:
        with self._lock:
            if not (battery := self._site.battery):
                return BatteryReading(0.0, 0.0)
            now, mw = self._clock.seconds(), self._told_mw
            hours = max(min(now, self._reverts_at) - self._at, 0.0) / 3600
            gain = battery.charge_efficiency if mw > 0 else 1 / battery.discharge_efficiency
            self.soc = min(max(self.soc + hours * mw * gain / battery.energy_mwh, 0.0), 1.0)
            if now >= self._reverts_at or self.soc == (1 if mw > 0 else 0):
                self._told_mw = 0.0
            self._at = now
            return BatteryReading(self._told_mw, self.soc)

    def set_battery(self, mw: float, revert_seconds: float = _REVERT_SECONDS) -> None:
        with self._lock:
            self.battery()
            self._told_mw, self._reverts_at = mw, self._at + revert_seconds

    def queue(self) -> QueueReading:
        assert self._cluster
        with self._lock:
            self._cluster.advance(self._clock.now().timestamp())
            return self._cluster.read()

    def _set_queue(self, points: QueueSetPoints) -> None:
        assert self._cluster
        with self._lock:
            self.queue()
            self._cluster.apply(points)

    def _set_clock(self, message: Message) -> None:
        self.dvfs_level = float(str(message["dvfs_level"]))

    def _orders(self) -> OrdersReading:
        now = self._clock.now()
        return OrdersReading({n: spans for n, (at, spans) in self.orders.items() if at <= now}, {})


class _Device(Device[Reading, Wish]):
    def __init__(
        self,
        read: Callable[[], Reading],
        write: Callable[[Wish], None] | None = None,
        at_rest: Wish | None = None,
    ) -> None:
        self._read, self._write, self._at_rest = read, write, at_rest

    def read(self) -> Reading:
        return self._read()

    def write(self, wish: Wish) -> None:
        (self._write or super().write)(wish)

    def release(self) -> None:
        if self._at_rest is not None:
            self.write(self._at_rest)
