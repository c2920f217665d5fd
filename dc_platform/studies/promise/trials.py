"""Tries one order in the closed loop, as `run` would meet it in the site's curtailments file."""

from collections.abc import Sequence

import numpy as np

from dc_platform.days import DAY
from dc_platform.inputs.reach import cutoff
from dc_platform.runtime.branching import Branch, branches, first_affected_day
from dc_platform.runtime.simulation import Midnight, SimulatedDay, Simulation
from dc_platform.runtime.world import World
from dc_platform.sources.files import Window
from dc_platform.sources.steps import Floats
from dc_platform.studies.promise.terms import Terms
from dc_platform.studies.promise.timeline import Timeline


class Trials:
    """Orders on some terms, each added alone to the site's own. They share their re-plans."""

    def __init__(
        self, world: World, chain: Sequence[SimulatedDay], timeline: Timeline, terms: Terms
    ) -> None:
        self._world, self._chain, self._timeline, self._terms = world, chain, timeline, terms
        self._simulation = Simulation()
        self._needed_limit_mw = np.where(timeline.is_at_stake, timeline.allowed_mw, np.inf)

    def order(self, start: int, limit_mw: float) -> Window:
        at, terms = self._timeline.at(start), self._terms
        return Window(at, at + terms.duration, limit_mw, 0, at - terms.notice)

    def excess_mw(self, start: int, limit_mw: float) -> Floats:
        """The meter less the order's limit or the site's own, wherever the order can matter.

        That is in its own intervals, and in those that are at stake from its announcement until a
        day after its end.
        """
        line, order = self._timeline, self.order(start, limit_mw)
        end = line.index(order.end)
        at_stake = np.flatnonzero(line.is_at_stake[end:][: line.intervals_in(DAY)])
        last = end + (int(at_stake[-1]) + 1 if len(at_stake) else 0)
        allowed_mw = self._needed_limit_mw.copy()
        allowed_mw[start:end] = np.minimum(allowed_mw[start:end], limit_mw)
        excess_mw = (self._net_mw(order, last) - allowed_mw)[:last]
        return np.asarray(excess_mw[np.isfinite(excess_mw)])

    def branch(self, start: int, limit_mw: float, most_days_after: int) -> Branch:
        """The days that the order changes, in full."""
        order = self.order(start, limit_mw)
        world, simulation = self._under(order)
        found = branches(
            world, self._chain, [order], most_days_after=most_days_after, simulation=simulation
        )
        return next(found)

    def _under(self, order: Window) -> tuple[World, Simulation]:
        """A day's plan stays as it was if it had to be made before the order was announced."""
        assert order.announced
        world = self._world
        earlier = {
            each.day: each.after
            for each in self._chain
            if cutoff(world.site, each.day) < order.announced
        }
        ordered = world.changed(orders=[*world.calendars.curtailments, order])
        return ordered, self._simulation.with_plans(earlier)

    def _net_mw(self, order: Window, until: int) -> Floats:
        """The meter up to an interval, from the first day that the order changes."""
        line, (world, simulation) = self._timeline, self._under(order)
        first_day, ends = first_affected_day(world, order), line.at(until)
        assert first_day
        first = world.days.index(first_day)
        before = self._chain[first - 1].after if first else Midnight()
        net_mw = np.full(len(line.net_mw), np.nan)
        for day in world.days[first:]:
            if (steps := world.site.operating_day(day)).start >= ends:
                break
            planned = simulation.plan(world, day, before)
            if steps.end < ends:
                simulated = simulation.follow(world, planned, before)
                before = simulated.after
                day_mw = simulated.realized.meter.net_load_mw if simulated.realized else []
            else:
                day_mw = simulation.net_load_until(world, planned, before, ends)
            net_mw[line.index(steps.start) :][: len(day_mw)] = day_mw
        return net_mw
