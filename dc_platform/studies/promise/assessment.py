"""One worker's task: all there is to find out about one notice and duration."""

from datetime import datetime

import numpy as np
from pydantic import BaseModel, Field

from dc_platform.days import DAY
from dc_platform.runtime.simulation import SimulatedDay
from dc_platform.runtime.world import World
from dc_platform.studies.promise.events import MOST_RECOVERY_DAYS, Event
from dc_platform.studies.promise.levers import contributions_mw
from dc_platform.studies.promise.screen import Lever, Screen
from dc_platform.studies.promise.search import Search, rounded_up, tolerance_mw
from dc_platform.studies.promise.terms import Terms
from dc_platform.studies.promise.timeline import Timeline
from dc_platform.studies.promise.trials import Trials

_MOST_STARTS = 0.95
_LOWER_SHARE = 0.03
_GOLDEN_SHARE = (5**0.5 - 1) / 2


class Question(BaseModel, frozen=True):
    terms: Terms
    confirmations: int
    sampled_events: int | None
    """None asks for the lowest limit alone."""
    suspects: tuple[datetime, ...] = ()
    """Starts to simulate whatever the screen says of them."""
    chain: list[SimulatedDay] = Field(exclude=True)
    """It follows from the world, so it is no part of the stored answer's key."""


class Start(BaseModel, frozen=True):
    """One that was simulated. The `promise_starts` mart describes each field."""

    bound_mw: float
    unprepared_mw: float
    highest_broken_mw: float | None
    lowest_kept_mw: float | None
    fixed_load_mw: float
    stored_mwh: float


class Details(BaseModel, frozen=True):
    unaided_peak_mw: float
    contributions_mw: dict[Lever, float]
    events: dict[datetime, Event]
    sampled: list[datetime]


class Assessment(BaseModel, frozen=True):
    lowest_limit_mw: float
    is_promise: bool
    tolerance_mw: float
    bound_mw: float
    binding: datetime
    breaks_lower: bool
    above_feared_mw: float
    """How far the load at the binding start passed the one that the guard keeps energy for."""
    starts: int
    starts_left_out: int
    sure_starts: int
    simulated_starts: int
    tried: dict[datetime, Start]
    limit_for_95_percent_mw: float | None
    details: Details | None


def assess(world: World, asked: Question) -> Assessment:
    whole = Timeline.of(world, asked.chain)
    line = whole.with_notice(asked.terms.notice)
    screen, trials = Screen.of(line, asked.terms), Trials(world, asked.chain, line, asked.terms)
    search = Search(line, screen, trials, asked.confirmations)
    suspects = np.isin(line.starts, [line.index(at) for at in asked.suspects])
    sampled = _sampled(line, asked.terms, asked.sampled_events or 0)
    must_keep = [*np.flatnonzero(suspects).tolist(), *sampled]
    search.confirm(must_keep)
    # It comes first, as it may meet a start that is harder than all so far.
    for_most_mw = None if asked.sampled_events is None else search.limit_for_mw(_MOST_STARTS)
    breaks_lower = search.settle(must_keep, _LOWER_SHARE)

    limit_mw, is_sure = search.limit_mw, screen.sure_mw <= search.limit_mw
    if not search.is_promise:
        peak_mw = rounded_up(float(np.nanmax(line.net_mw)) - 1e-6)
        limit_mw = max(world.site.grid.load_limit_mw, peak_mw)
    tried = {line.at(line.starts[s]): _start(search, asked.terms, s) for s in sorted(search.tried)}
    simulated = [
        start
        for start in search.tried
        if min(search.limits_tried_mw(start, kept=True), default=np.inf) <= limit_mw
    ]
    is_sure[simulated] = False
    binding = line.starts[search.binding]
    during = slice(binding, binding + line.intervals_in(asked.terms.duration))
    return Assessment(
        lowest_limit_mw=limit_mw,
        is_promise=search.is_promise,
        tolerance_mw=tolerance_mw(limit_mw, line.load_mw),
        bound_mw=float(screen.bound_mw.max()),
        binding=line.at(binding),
        breaks_lower=breaks_lower,
        above_feared_mw=float(np.nanmax((line.least_mw - line.feared_mw)[during])),
        starts=len(line.starts),
        starts_left_out=len(whole.starts) - len(line.starts),
        sure_starts=int(is_sure.sum()),
        simulated_starts=len(simulated),
        tried=tried,
        limit_for_95_percent_mw=None if for_most_mw is None else min(for_most_mw, limit_mw),
        details=None if asked.sampled_events is None else _details(search, asked.terms, sampled),
    )


def _sampled(line: Timeline, terms: Terms, count: int) -> list[int]:
    """Evenly over the days, each at another hour, and if possible with a day left to recover in."""
    last = len(line.net_mw) - line.intervals_in(terms.duration + DAY)
    total = int((line.starts <= last).sum()) or len(line.starts)
    found = set()
    for number in range(count):
        day = int((number + 0.5) / count * total) // 24
        hour = int((0.7 + number * _GOLDEN_SHARE) % 1 * min(24, total - 24 * day))
        found.add(24 * day + hour)
    return sorted(found)


def _start(search: Search, terms: Terms, start: int) -> Start:
    line, index = search.line, search.line.starts[start]
    return Start(
        bound_mw=search.screen.bound_mw[start],
        unprepared_mw=search.screen.unprepared_mw[start],
        highest_broken_mw=max(search.limits_tried_mw(start, kept=False), default=None),
        lowest_kept_mw=min(search.limits_tried_mw(start, kept=True), default=None),
        fixed_load_mw=np.nanmax(line.fixed_mw[index:][: line.intervals_in(terms.duration)]),
        stored_mwh=line.stored_mwh[index],
    )


def _details(search: Search, terms: Terms, sampled: list[int]) -> Details:
    line, events = search.line, {}
    for start in dict.fromkeys([search.binding, *sampled] if search.is_promise else []):
        branch = search.trials.branch(line.starts[start], search.limit_mw, MOST_RECOVERY_DAYS)
        events[line.at(line.starts[start])] = Event.of(line, branch)
    peak_mw, by_lever_mw = contributions_mw(line, terms)
    return Details(
        unaided_peak_mw=peak_mw,
        contributions_mw=by_lever_mw,
        events=events,
        sampled=[line.at(line.starts[start]) for start in sampled],
    )
