"""The real site's readings, which correct a simulated plant that stands in for it."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np

from dc_platform.core.record import AS_TOLD_SHARE
from dc_platform.core.work import Work
from dc_platform.days import OperatingDay
from dc_platform.inputs.telemetry import Reading, as_of
from dc_platform.sources.steps import Floats

Overruns = list[tuple[datetime, Work]]
LeftAt = Callable[[datetime], list[Work]]
"""The work that is thought to be left at a moment."""
WorkReadings = Callable[[datetime, datetime, LeftAt], Overruns]
"""The overruns that were reported after one time and up to another."""

MeterReadings = Callable[[int, float, float], float | None]
"""From a cycle, its simulated net load and its call: how much more the meter read, if it did."""

# Readings this near each other, or an interval apart, show the flow between them.
_NEAR_HOURS = 0.25


@dataclass(frozen=True)
class Gauges:
    cycles: OperatingDay
    known_at: datetime
    capacity_mwh: float = 0.0
    socs: Sequence[Reading] = ()
    work: WorkReadings | None = None
    meter: MeterReadings | None = None
    has_load: Sequence[bool] = ()
    """For each cycle, whether the fixed load was measured."""

    def until(self, known_at: datetime) -> Self:
        return replace(self, known_at=known_at)

    def found_mwh(self, cycle: int, before_mwh: float, after_mwh: float) -> float:
        """How much more the cycle's last reading found than the battery's flow explains."""
        if not (self.socs and self.capacity_mwh):
            return 0.0
        begins, ends = self._span(cycle)
        last = bisect_right(self.socs, ends, key=lambda each: each.at) - 1
        if last < 0 or self.socs[last].at <= begins:
            return 0.0
        reading = self.socs[last]
        expected_mwh = before_mwh + self._share(cycle, reading.at) * (after_mwh - before_mwh)
        stored_mwh = after_mwh + reading.value * self.capacity_mwh - expected_mwh
        return min(max(stored_mwh, 0.0), self.capacity_mwh) - after_mwh

    def surprise_mw(self, cycle: int, net_load_mw: float, call_mw: float) -> float | None:
        if self.meter and self.cycles.step_starts[cycle] + self.cycles.step <= self.known_at:
            return self.meter(cycle, net_load_mw, call_mw)
        return None

    def overruns(self, cycle: int, left_after: Callable[[float], list[Work]]) -> Overruns:
        """`left_after` gives the work that is thought to be left after a share of the cycle."""
        assert self.work
        return self.work(*self._span(cycle), lambda at: left_after(self._share(cycle, at)))

    def _span(self, cycle: int) -> tuple[datetime, datetime]:
        begins = self.cycles.step_starts[cycle]
        return begins, min(begins + self.cycles.step, self.known_at)

    def _share(self, cycle: int, at: datetime) -> float:
        if at <= self.cycles.step_starts[cycle]:
            return 0.0
        return as_of(at, self.cycles) / self.cycles.step_hours - cycle


def followed_shares(
    meter: OperatingDay, socs: list[Reading], capacity_mwh: float, told_mwh: Floats
) -> Floats:
    """For each interval with readings at both ends, the share of its flow that they bear out.

    Without this, a battery that stood still would be paid for the discharge that was planned.
    """
    share = np.ones(len(told_mwh))
    hours = np.array([meter.hours_until(each.at) for each in socs])
    edges = np.arange(len(told_mwh) + 1) * meter.step_hours
    told_at_edges_mwh = np.cumsum([0.0, *told_mwh])
    near_hours = min(_NEAR_HOURS, meter.step_hours / 2)
    for t in np.flatnonzero(np.abs(told_mwh) > 1e-6):
        first, last = (int(np.abs(hours - edge).argmin()) for edge in edges[t : t + 2])
        off_hours = max(abs(hours[first] - edges[t]), abs(hours[last] - edges[t + 1]))
        if off_hours > near_hours or first == last:
            continue
        expected_mwh = np.diff(np.interp(hours[[first, last]], edges, told_at_edges_mwh))[0]
        if expected_mwh * told_mwh[t] > 0:
            read_mwh = capacity_mwh * (socs[last].value - socs[first].value)
            share[t] = np.clip(read_mwh / expected_mwh, 0, 1)
    return np.where(share < AS_TOLD_SHARE, share, 1.0)
