"""A chain of days with no further order, as arrays with a value for each meter interval."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Self

import numpy as np
from numpy.typing import NDArray

from dc_platform.days import HOUR, runs_of
from dc_platform.errors import InputError
from dc_platform.inputs.measured import cooling_overhead
from dc_platform.runtime.simulation import SimulatedDay
from dc_platform.runtime.world import World
from dc_platform.site import Site
from dc_platform.sources.steps import Floats

Indices = NDArray[np.int64]

_MOST_LEAD_IN = 12 * HOUR
_NEGLIGIBLE_SHARE = 0.001  # of the battery


@dataclass(frozen=True)
class Timeline:
    """NaN marks the intervals of a day that was not settled. Powers include their cooling."""

    site: Site
    begins: datetime
    starts: Indices
    """The intervals in which an order may start: one for each hour of the settled days."""
    openings: list[int]
    """The intervals that follow no planned day: the first, and those after a gap."""
    net_mw: Floats
    allowed_mw: Floats
    """The limit under the site's own orders. Infinite on a day on which the site breaks it."""
    fixed_mw: Floats
    """The fixed load at the nominal clock."""
    clock_mw: Floats
    """What the clock added to that."""
    slowest_mw: Floats
    """What the lowest clock would take off it."""
    feared_mw: Floats
    """The least draw at the load that the guard keeps energy for: the recent highest."""
    jobs_mw: Floats
    """With a queue's, above its idle power."""
    idle_mw: Floats
    hardware_mw: Floats
    """What the servers would draw at their limit."""
    sun_mw: Floats
    """All that was available."""
    generator_mw: Floats
    generator_hours_left: Floats
    """At the day's start, as [interval, generator]."""
    stored_mwh: Floats
    """At the interval's start."""
    floor_mwh: Floats
    unstoppable: Floats
    """A row for each day of each job that cannot be interrupted.

    It has the interval in which the job started, the day's first, that of its end, and its MW.
    """

    @classmethod
    def of(cls, world: World, chain: Sequence[SimulatedDay]) -> Self:
        site = world.site
        begins, ends = site.operating_day(chain[0].day).start, site.operating_day(chain[-1].day).end
        interval = timedelta(minutes=site.meter_minutes)
        count, starts = (ends - begins) // interval, list[int]()
        columns: dict[str, Floats] = defaultdict(lambda: np.full(count, np.nan))
        hours_left = np.full((count, len(site.generators)), np.inf)
        unstoppable = [np.zeros((0, 4))]
        for each in (each for each in chain if each.realized):
            day = site.operating_day(each.day)
            first, end = ((at - begins) // interval for at in (day.start, day.end))
            starts += range(first, end, HOUR // interval)
            for name, values in _columns(world, each).items():
                columns[name][first:end] = values
            assert each.realized
            *moments, job_mw = np.reshape(each.realized.unstoppable, (-1, 3)).T
            started, ended = (np.array(moments) - begins.timestamp()) // interval.total_seconds()
            unstoppable.append(np.column_stack([started, 0 * ended + first, ended, job_mw]))
            used = each.after.closing.opened["site"].generator_hours
            for g, generator in enumerate(site.generators):
                if generator.hours_per_year is not None:
                    hours_left[first:end, g] = generator.hours_per_year - used.get(
                        generator.name, 0
                    )
        firsts = [site.operating_day(run[0]) for run in runs_of(each.day for each in chain)]
        openings = [(day.start - begins) // interval for day in firsts]
        columns |= {"generator_hours_left": hours_left, "unstoppable": np.vstack(unstoppable)}
        return cls(site, begins, np.array(starts), openings, **columns)

    def with_notice(self, notice: timedelta) -> Self:
        """Without the starts that come too soon after an opening for the site to use its notice.

        It cannot act before its first day, so generators would be cold and the battery not full.
        A cluster that cannot interrupt jobs drains all through the notice, so it needs all of it.
        """
        battery, generators = self.site.battery, self.site.generators
        starting = timedelta(minutes=max((each.start_minutes for each in generators), default=0))
        most, starts = self.intervals_in(min(notice, _MOST_LEAD_IN)), self.starts
        drains = self.site.queue is not None and self.site.queue.interruption == "none"
        for first in self.openings:
            needed = self.intervals_in(starting)
            if battery:
                missing_mwh = battery.soc_max * battery.energy_mwh - self.stored_mwh[first]
                needed = max(needed, self.intervals_to_charge(first, missing_mwh) or 0)
            needed = self.intervals_in(notice) if drains else min(needed, most)
            starts = starts[(starts < first) | (starts >= first + needed)]
        if not len(starts):
            raise InputError(
                f"no start has its {notice / HOUR:g} hours of notice within the days, and the "
                "queue needs them to drain; study more days in a row, or a shorter notice"
            )
        return replace(self, starts=starts)

    def intervals_to_charge(self, first: int, energy_mwh: float) -> int | None:
        """In all the room that the limit leaves the fixed load. None if the days end first."""
        battery = self.site.battery
        assert battery
        limit_mw = np.minimum(self.allowed_mw, self.site.grid.load_limit_mw)
        in_mw = (limit_mw - self.fixed_mw - self.idle_mw + self.sun_mw)[first:].clip(
            0, battery.charge_mw
        )
        gained_mwh = np.cumsum([0.0, *(self.interval_hours * battery.charge_efficiency * in_mw)])
        is_charged = gained_mwh >= energy_mwh - _NEGLIGIBLE_SHARE * battery.energy_mwh
        return int(is_charged.argmax()) if is_charged.any() else None

    @property
    def interval(self) -> timedelta:
        return timedelta(minutes=self.site.meter_minutes)

    @property
    def interval_hours(self) -> float:
        return self.interval / HOUR

    @property
    def load_mw(self) -> float:
        """The mean draw of the servers and their cooling, which tolerances are shares of."""
        return float(np.nanmean(self.fixed_mw + self.clock_mw + self.jobs_mw + self.idle_mw))

    @property
    def least_mw(self) -> Floats:
        """The draw with no job, the lowest clock and all the sun, and nothing else."""
        return self.fixed_mw + self.idle_mw - self.slowest_mw - self.sun_mw

    @property
    def is_at_stake(self) -> NDArray[np.bool_]:
        """Whether the site's own limit needs the battery or a generator."""
        return self.least_mw > self.allowed_mw

    def lasting_mw(self, count: int, notice: timedelta) -> Floats:
        """What jobs that ran before an order's announcement still draw, if none can be interrupted.

        It is at the slowest clock, for so many intervals from each start, as [interval, start].
        """
        found, total = np.zeros((count, len(self.starts))), len(self.net_mw)
        started, first, ended, job_mw = self.unstoppable.T
        compute = self.site.compute
        per_mw = np.nan_to_num(self.hardware_mw) / compute.hardware_limit_mw
        per_mw *= min(compute.dvfs_power or compute.dvfs_levels)
        for row in range(count if len(job_mw) else 0):
            since = np.maximum(started + 1 + row + self.intervals_in(notice), first)
            edges = np.append(np.minimum(since, ended), ended).astype(int)
            changes_mw = np.bincount(edges, np.append(job_mw, -job_mw), total + 1)[:total]
            found[row] = (per_mw * changes_mw.cumsum()).take(self.starts + row, mode="clip")
        return found

    def at(self, index: int) -> datetime:
        return self.begins + int(index) * self.interval

    def intervals_in(self, span: timedelta) -> int:
        """A part of an interval counts as all of it, as it does for an order."""
        return -(-span // self.interval)

    def index(self, at: datetime) -> int:
        return self.intervals_in(at - self.begins)

    def laid_out(self, days: Iterable[SimulatedDay], column: str) -> Floats:
        """A column of some days' meters. NaN on all other days."""
        values = np.full(len(self.net_mw), np.nan)
        for each in days:
            if each.realized:
                own = getattr(each.realized.meter, column)
                values[self.index(self.site.operating_day(each.day).start) :][: len(own)] = own
        return values


def clock_powers(site: Site, levels: Sequence[float] | Floats) -> Floats:
    """The share by which these clock speeds change the fixed load."""
    compute = site.compute
    powers = np.interp(levels, compute.dvfs_levels, compute.dvfs_power or compute.dvfs_levels)
    return np.asarray(compute.dvfs_sensitive_share * (powers - 1))


def _columns(world: World, day: SimulatedDay) -> dict[str, Floats]:
    assert day.realized
    site, meter, measured = world.site, day.realized.meter, world.happened(day.day).measured
    load_mw, battery = np.array(meter.fixed_load_mw), site.battery
    cooled = np.ones(len(load_mw))
    if site.cooling:
        cooled += cooling_overhead(site, measured["temperature"])
    floor_mwh = np.zeros(len(load_mw))
    if battery:
        backup_mwh = battery.backup_minutes / 60 * load_mw / battery.discharge_efficiency
        floor_mwh = battery.soc_min * battery.energy_mwh + backup_mwh
    is_broken = any(each.limit == "load" for each in day.realized.breaches)
    opening_mwh = day.after.closing.opened["site"].stored_mwh
    slowest = clock_powers(site, site.compute.dvfs_levels).min()
    sun_mw = np.maximum(measured["solar"], 0) if site.solar else np.zeros(len(load_mw))
    feared_mw = (day.realized.highest_load_mw or load_mw) + site.margin_mw
    idle_mw = site.queue.idle_mw if site.queue else 0.0
    return {
        "net_mw": np.array(meter.net_load_mw),
        "allowed_mw": np.array(meter.load_limit_mw) + (np.inf if is_broken else 0.0),
        "fixed_mw": cooled * load_mw,
        "clock_mw": cooled * load_mw * clock_powers(site, meter.dvfs_level),
        "slowest_mw": -cooled * load_mw * slowest,
        "feared_mw": cooled * (feared_mw * (1 + slowest) + idle_mw) - sun_mw,
        "jobs_mw": cooled * (np.add(meter.job_power_mw, meter.queue_mw) - idle_mw),
        "idle_mw": cooled * idle_mw,
        "hardware_mw": cooled * site.compute.hardware_limit_mw,
        "sun_mw": sun_mw,
        "generator_mw": np.array(meter.generator_mw),
        "stored_mwh": np.array([opening_mwh, *meter.stored_mwh[:-1]]),
        "floor_mwh": floor_mwh,
    }
