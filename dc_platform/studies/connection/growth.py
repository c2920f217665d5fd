"""The reverse question: how much more compute fits behind today's connection.

Sizes are whole percentages of today's fixed load, jobs, queue and hardware.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from math import ceil
from typing import Literal

import numpy as np
from pydantic import BaseModel

from dc_platform.core.work import independent_work, total_mwh
from dc_platform.runtime.simulation import Midnight, SimulatedDay, Simulation
from dc_platform.runtime.world import World
from dc_platform.site.queue import MOST_KW_PER_NODE
from dc_platform.sources.job_trace import as_jobs, recorded_mw
from dc_platform.sources.steps import Floats
from dc_platform.studies.connection.outcome import (
    LEAST_WORK_SHARE,
    Outcome,
    overdue_mwh,
    past_budget,
)
from dc_platform.studies.connection.screening import Record
from dc_platform.studies.connection.trials import from_first
from dc_platform.studies.simulator import Search, Simulator

TODAY_PERCENT, MOST_PERCENT = 100, 1000
_HARD_DAYS = 4
_LONGEST_SPELL_DAYS = 21
_BY_NODE = {"busy_kw_per_node", "idle_kw_per_node", "wait_usd_per_node_hour"}
Evidence = Literal["arithmetic", "hard days", "all days"]


@dataclass(frozen=True)
class Growth:
    outcomes: dict[int, Outcome]
    """Of the sizes that were run through all days."""
    days_over_budget: dict[int, int]
    """For the same sizes: how often the load limit took more slowdown than the site allows."""
    days_work_mwh: float
    """Today's, on a mean day."""
    evidence: Evidence
    """How it is known that a point more than the largest size that fits does not."""

    @property
    def percent(self) -> int:
        """The largest size that fits, or else today's."""
        return max(filter(self.fits, self.outcomes), default=TODAY_PERCENT)

    def is_behind(self, percent: int) -> bool:
        """The share that is done by the end would pass a site that is weeks behind in between."""
        return self.outcomes[percent].most_overdue_mwh > percent / 100 * self.days_work_mwh

    def fits(self, percent: int) -> bool:
        outcome = self.outcomes[percent]
        faults = outcome.load_breaches, self.days_over_budget[percent], self.is_behind(percent)
        return outcome.does_the_work and not any(faults)


class _Spell(BaseModel, frozen=True):
    """Hard days, with one to lead up to them. Without a midnight, they start with no backlog."""

    days: tuple[date, ...]
    before: Midnight | None = None


class _Question(BaseModel, frozen=True):
    highest_percent: int
    spells: list[_Spell]
    days_work_mwh: float


class _Held(BaseModel, frozen=True):
    percent: int


def grown(world: World, percent: int) -> World:
    if percent == TODAY_PERCENT:
        return world
    site, factor = world.site, percent / 100
    hardware = {"hardware_limit_mw": factor * site.compute.hardware_limit_mw}
    world = world.changed(
        site=site.model_copy(update={"compute": site.compute.model_copy(update=hardware)}),
        jobs=[
            replace(job, work_mwh=factor * job.work_mwh, max_rate_mw=factor * job.max_rate_mw)
            for job in world.calendars.jobs
        ],
        load_factor=factor,
    )
    return _with_grown_queue(world, factor)


def _with_grown_queue(world: World, factor: float) -> World:
    """Its jobs grow as wide as the cluster does, so the same schedule draws so much more."""
    if (queue := world.site.queue) is None:
        return world
    # Large nodes are split, so that every size is one that a site file could state.
    parts = ceil(MOST_PERCENT / 100 * queue.busy_kw_per_node / MOST_KW_PER_NODE)
    by_node = queue.model_dump(include=_BY_NODE, exclude_none=True)
    update = {key: factor / parts * value for key, value in by_node.items()}
    queue = queue.model_copy(update=update | {"nodes": parts * queue.nodes})
    site = world.site.model_copy(update={"queue": queue})
    record = world.store.queue.scaled(parts, factor / parts)
    return replace(world, store=replace(world.store, site=site, queue=record))


def _queued_mwh(world: World, day: date) -> float:
    """What the jobs drew above idle power, by the queue's record."""
    if not ((queue := world.site.queue) and (record := world.happened(day).queue)):
        return 0.0
    steps = world.site.operating_day(day)
    edges = np.array([steps.start.timestamp(), steps.end.timestamp()])
    [mean_mw] = recorded_mw(as_jobs(record.between(*edges)), queue, edges)
    return float(mean_mw - queue.idle_mw) * steps.hours_until(steps.end)


def most_compute(world: World, record: Record, simulator: Simulator) -> Search[Growth]:
    """Comes down from what arithmetic allows, on the hardest days, and confirms on all."""
    site, limit_mw = world.site, record.limit_mw(world.calendars.curtailments)
    steps = map(site.operating_day, world.settled_days)
    work_mwh = np.array([total_mwh(independent_work(world.calendars.jobs, day)) for day in steps])

    def strain(percent: int) -> Floats:
        over_mw = record.least_over_mw(site, limit_mw, percent / 100)
        # Among intervals that need no battery, those with the least room come first.
        return record.strain(site, over_mw) + 1e-9 * np.minimum(over_mw, 0)

    sizes = range(MOST_PERCENT + 1)
    percent = bisect_left(sizes, True, TODAY_PERCENT, key=lambda n: strain(n).max() > 1) - 1
    queued_mwh = [_queued_mwh(world, day) for day in world.settled_days]
    growth = Growth({}, {}, float(np.mean(work_mwh + queued_mwh)), "arithmetic")
    spells = _heavy_spells(world, record, limit_mw, work_mwh)
    spells += [_around(world, day) for day in record.hardest_days(strain(percent))[:_HARD_DAYS]]

    def run(percent: int) -> Search[list[SimulatedDay]]:
        [chain] = yield [grown(world, percent)]
        growth.outcomes[percent] = Outcome.of(chain)
        growth.days_over_budget[percent] = sum(past_budget(site, each) > 0 for each in chain)
        return chain

    while True:
        if percent > TODAY_PERCENT:
            asked = _Question(
                highest_percent=percent, spells=spells, days_work_mwh=growth.days_work_mwh
            )
            [held] = simulator.answers(_come_down, [(world, asked)])
            if held.percent < percent:
                percent, growth = held.percent, replace(growth, evidence="hard days")
        percent = max(percent, TODAY_PERCENT)
        chain = yield from run(percent)
        if growth.fits(percent) or percent == TODAY_PERCENT:
            return growth
        if site.queue:  # a few days do not show that it falls behind, so all are run, by halving
            fitting = TODAY_PERCENT - 1
            while (middle := (fitting + percent) // 2) > fitting:
                yield from run(middle)
                fitting, percent = (middle, percent) if growth.fits(middle) else (fitting, middle)
            return replace(growth, evidence="all days")
        spells = _failed_spells(world, chain, growth, percent)
        percent, growth = percent - 1, replace(growth, evidence="all days")


def _come_down(world: World, asked: _Question) -> _Held:
    """The largest size above today's that gets through each spell, or else today's."""
    simulation, percents = Simulation(), list(range(asked.highest_percent, TODAY_PERCENT, -1))

    def holds(spell: _Spell, percent: int) -> bool:
        days_mwh = percent / 100 * asked.days_work_mwh
        last_mwh = (1 - LEAST_WORK_SHARE) * len(world.days) * days_mwh
        for each in simulation.days(grown(world, percent), spell.days, spell.before):
            is_lead = each.day == spell.days[0] != world.days[0]
            if (any(_faults(world, each)) and not is_lead) or overdue_mwh(each) > days_mwh:
                return False
        return each.day != world.days[-1] or overdue_mwh(each) <= last_mwh

    for spell in asked.spells:
        percents = from_first(percents, partial(holds, spell))
    return _Held(percent=max(percents, default=TODAY_PERCENT))


def _heavy_spells(world: World, record: Record, limit_mw: Floats, work_mwh: Floats) -> list[_Spell]:
    """Where a growing site would first fall a day behind, and the days that must end on time."""
    if not work_mwh.any():
        return []
    wanted_mwh = record.daily_mwh(record.fixed_mw) + work_mwh
    given_mwh = record.daily_mwh(limit_mw + record.solar_mw)

    def heaviest(percent: int) -> tuple[float, slice]:
        return _heaviest(percent / 100 * wanted_mwh - given_mwh)

    sizes, days = range(MOST_PERCENT + 1), world.settled_days
    percent = bisect_left(sizes, True, 1, key=lambda n: heaviest(n)[0] > n / 100 * work_mwh.mean())
    spells = [_around(world, *days[heaviest(percent)[1]])]
    if (1 - LEAST_WORK_SHARE) * len(days) < 1 and days[-1] not in spells[0].days:
        spells.append(_around(world, days[-1]))
    return spells


def _failed_spells(
    world: World, chain: list[SimulatedDay], growth: Growth, percent: int
) -> list[_Spell]:
    spells = []
    if growth.is_behind(percent):
        _, stretch = _heaviest(np.diff([0.0, *map(overdue_mwh, chain)]))
        spells.append(_around(world, *world.days[stretch]))
    if not growth.outcomes[percent].does_the_work:
        spells.append(_around(world, *world.days[-_LONGEST_SPELL_DAYS:]))
    faulty = (each for each in chain if any(_faults(world, each)))
    for each in sorted(faulty, key=partial(_faults, world), reverse=True)[:_HARD_DAYS]:
        days = _around(world, each.day).days
        first = world.days.index(days[0])
        spells.append(_Spell(days=days, before=chain[first - 1].after if first else None))
    return spells


def _heaviest(by_day: Sequence[float] | Floats) -> tuple[float, slice]:
    """The run of days with the highest sum, of at most a spell's length."""
    so_far = np.cumsum([0.0, *by_day])
    spans = (
        slice(first, end)
        for end in range(1, len(so_far))
        for first in range(max(end - _LONGEST_SPELL_DAYS, 0), end)
    )
    span = max(spans, key=lambda each: so_far[each.stop] - so_far[each.start])
    return float(so_far[span.stop] - so_far[span.start]), span


def _around(world: World, *days: date) -> _Spell:
    first, last = world.days.index(days[0]), world.days.index(days[-1])
    return _Spell(days=world.days[max(first - 1, 0) : last + 1])


def _faults(world: World, day: SimulatedDay) -> tuple[float, float]:
    """How far it went over the load limit, and past the slowdown budget."""
    breaches = day.realized.breaches if day.realized else []
    over_mw = max((each.worst_excess_mw for each in breaches if each.limit == "load"), default=0.0)
    return over_mw, past_budget(world.site, day)
