"""Takes each variant of a planned day through the day that happened, and books it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from dc_platform.control.controller import Controller
from dc_platform.control.open_loop import OpenLoop
from dc_platform.core.cluster import QueueState
from dc_platform.core.record import MeterRecord, step_means
from dc_platform.core.schedule import Replan
from dc_platform.core.signals import Metered
from dc_platform.core.state import Peaks, State, States, VariantName
from dc_platform.core.trades import Trades, awards_of
from dc_platform.core.work import Work, with_overruns
from dc_platform.days import DAY
from dc_platform.inputs.actuals import Actuals
from dc_platform.inputs.telemetry import Reading, as_of
from dc_platform.ledger.advance import Account, advance
from dc_platform.ledger.backlog import find_overruns
from dc_platform.ledger.booking import Booking, Closing, book, opened_states
from dc_platform.ledger.planned import replay_as_metered
from dc_platform.ledger.queue_costs import QueueDay
from dc_platform.ledger.realized import Realized, Recorded, as_logged, realize
from dc_platform.optimization.plan import TOLERANCE
from dc_platform.planning.records import PlannedDay, Solved
from dc_platform.planning.replans import Solves
from dc_platform.plant.gauges import (
    Gauges,
    LeftAt,
    MeterReadings,
    Overruns,
    WorkReadings,
    followed_shares,
)
from dc_platform.plant.queue import QueueRun, SimulatedQueue
from dc_platform.plant.simulated import SimulatedPlant
from dc_platform.runtime.conditions import DayViews, conditions, with_actuals
from dc_platform.runtime.loop import Checkpoint, Loop
from dc_platform.site import Site

Unmanaged = tuple[QueueRun, list[float]]


@dataclass(frozen=True)
class Control:
    """What a closed loop needs beside its plan and its day."""

    solves: Solves
    live: list[Replan] | None = None
    """What was really sent to the site, if it was run live that day."""
    replaced: PlannedDay | None = None
    """The plan that it was run on, if the day was planned again since."""
    watched_from: datetime | None = None
    """From when the site was run live, and so knew an order only once a call had seen it."""
    resume: Callable[["VariantDay"], None] | None = None
    """Takes the real site's loop up to its last stored state."""
    before_bids: Mapping[VariantName, Checkpoint] = field(default_factory=dict)
    """From a run that knew more of the same day. Up to there it made no difference."""
    is_estimate: bool = False
    """Whether the day is run only to tell the next plan how it is likely to end."""

    def sent(self, planned: PlannedDay, name: VariantName = "site") -> Solved:
        """The day-ahead plan whose offers, position and first set points stand.

        The baseline's stand too, or it would gain what the site could not have known.
        """
        return (self.replaced or planned).variants.get(name) or planned.variants[name]


class VariantDay:
    """A variant's controller and simulated plant, set up for a planned day."""

    def __init__(
        self,
        planned: PlannedDay,
        site: Site,
        name: VariantName,
        start: State,
        actuals: Actuals,
        control: Control,
        work: WorkReadings | None = None,
        meter: MeterReadings | None = None,
    ) -> None:
        """`site` holds the settings that the plan was made with."""
        solved, sent, per_step = (
            planned.variants[name],
            control.sent(planned, name),
            actuals.per_step,
        )
        self._site = site = site if name == "site" else site.model_copy(update={"battery": None})
        self.start, self.actuals, self._is_estimate = start, actuals, control.is_estimate
        self.day = with_actuals(planned, site, solved.mean, start, actuals)
        self._expected_mw = replay_as_metered(site, sent).metered_load_mw.repeat(per_step, axis=1)
        awards = awards_of(site, sent.instance, sent.plan, actuals.awarded_mw)
        is_unheld = np.isin(np.arange(solved.instance.step_count), sent.plan.unheld_offer_steps)
        self.trades = Trades(self._expected_mw.mean(axis=0), awards, is_unheld.astype(float))
        cycles = site.operating_day(planned.day).on_steps_of(site.control_minutes)
        socs = actuals.readings.readings("soc")
        has_load = ~np.isnan(actuals.measured["load"]).repeat(actuals.meter.step // cycles.step)
        capacity_mwh = self.day.battery.energy_mwh
        gauges = Gauges(cycles, actuals.known_at, capacity_mwh, socs, work, meter, [*has_load])
        met = conditions(self.day, self.trades, actuals, len(cycles.step_starts))
        started, queue = _started(site, start, sent), self._queue(is_managed=True)
        plant = SimulatedPlant(site, cycles, self.day, started, met, gauges, queue)
        self._at_midnight = plant.state
        controller = (
            Controller(site, actuals.day, solved, sent, awards, start)
            if site.is_closed_loop
            else OpenLoop(site, actuals.day, sent, self.trades.position_mw, start)
        )
        views = DayViews(
            site, solved.instance, self.day, actuals, control.watched_from, planned.utility
        )
        self.loop = Loop(cycles, controller, plant, views, control.solves)
        self.loop.followed = actuals.followed if name == "site" else {}
        self.before_bids = control.before_bids.get(name)
        if self.before_bids:
            self.loop.resume(self.before_bids)

    def looks(self) -> set[datetime]:
        """When a backtest may re-plan: at a step's start, an announcement or a reading of state."""
        if not self._site.is_closed_loop:
            return set()
        actuals, views = self.actuals, self.loop.views
        read = (r.at for n in ("soc", "unfinished_mwh") for r in actuals.readings.readings(n))
        moments = {*actuals.day.step_starts, *views.order_moments, *views.window_moments, *read}
        return {at for at in moments if actuals.day.start <= at <= actuals.known_at}

    def run(self, live: list[Replan] | None = None, until: datetime | None = None) -> "VariantDay":
        """By default to the day's end. Given the re-plans that were sent `live`, it makes none."""
        looks = self.looks() if live is None else ()
        run = partial(self.loop.run, looks=looks, sent=live or (), heeds_prices=live is None)
        site, day = self._site, self.actuals.day
        if until is None and site.plans_on_forecasts:
            # Tomorrow's plan runs this day again, on what is known by its deadline. By then all is
            # known of the time before the longest gap that readings may bridge.
            gaps = (table.max_gap_minutes for table in (site.load, site.solar) if table)
            lag = timedelta(minutes=max(site.operations.max_telemetry_age_minutes, *gaps))
            if self.loop.at < (at := site.bid_deadline(day.day + DAY) - lag - 2 * day.step):
                run(at)
                self.before_bids = self.loop.checkpoint() if self.actuals.is_over else None
        run(until or day.end, coasts=until is None and self._is_estimate)
        return self

    def unmanaged(self) -> Unmanaged | None:
        """The same queue's day if nobody held it back, and its power in each meter interval."""
        if (queue := self._queue(is_managed=False)) is None:
            return None
        meter, power_mw = self.actuals.meter, []
        for start in meter.step_starts:
            queue.run_to((start + meter.step).timestamp())
            power_mw.append(queue.take_mwh() / meter.step_hours)
        return queue.finished(), power_mw

    def recorded(self, unmanaged: Unmanaged | None = None) -> Recorded:
        """Of a loop that has run to the day's end."""
        start, meter = self._at_midnight, self.actuals.meter
        record = MeterRecord.of(
            self._borne_out(), meter, start.stored_mwh, self.start.generators_on
        )
        # The guard holds the peak, so in closed loop the highest scenario's is not to be expected.
        is_guarded = self._site.is_closed_loop
        highest_mw = record.net_load_mw if is_guarded else self._expected_mw.max(axis=0)
        queue = None
        if unmanaged and self._site.queue and self.day.queue and self.loop.plant.queue:
            managed = self.loop.plant.queue.finished()
            queue = QueueDay(self._site.queue, managed, *unmanaged, self.day.queue.stay_hours)
        return Recorded(self.start, self.day, record, self.trades, highest_mw, queue)

    def handed_on(self, ended: State, queue: QueueDay | None) -> State:
        """The ledger's state at midnight, with what the controller and the plant carry past it."""
        loop, hours = self.loop, self.actuals.day.hours_until(self.actuals.day.end)
        if not self._site.is_closed_loop:
            return ended
        if queue:
            both = queue.managed.last_known, queue.unmanaged.last_known
            ended = ended.changed(
                queue=QueueState(queue.queue.layout, *both, loop.state.dispatcher)
            )
        plant, sees_the_past = loop.plant.state, loop.cycles.step < self.actuals.meter.step
        return ended.changed(
            generators_ready_hour={n: max(h - hours, 0.0) for n, h in plant.ready_hour.items()},
            is_guard_acting=loop.controller.observed(loop.state, loop.plant.read()).is_guard_acting,
            excess_mw=loop.plant.read().excess_mw,
            last_conditions=plant.last_conditions if sees_the_past else None,
        )

    def _queue(self, *, is_managed: bool) -> SimulatedQueue | None:
        if not ((queue := self._site.queue) and (record := self.actuals.queue)):
            return None
        day, carried = self.actuals.day, self.start.queue
        return SimulatedQueue(queue, record, day, carried, is_managed=is_managed)

    def _borne_out(self) -> list[Metered]:
        """The cycles again, if readings of the charge show that the battery did not follow."""
        loop, battery, socs = self.loop, self.day.battery, self.actuals.socs_around
        if not (socs and battery.energy_mwh):
            return loop.metered
        count = len(loop.metered) // self.day.step_count
        told_mw = np.array([each[-1][1].battery_mw + each[-1][1].call_mw for each in loop.commands])
        gain = np.where(told_mw > 0, battery.charge_efficiency, 1 / battery.discharge_efficiency)
        told_mwh = self.day.step_hours * step_means(told_mw * gain, count)
        shares = followed_shares(self.actuals.meter, socs, battery.energy_mwh, told_mwh)
        shares[[n // count for n, ran in loop.followed.items() if ran.battery_mw is not None]] = 1
        if shares.min() == 1:
            return loop.metered
        # A real call that was not met forfeits its offer. A drawn one simply never came.
        were_called = self.actuals.calls_file is not None
        queue_mw = [each.queue_mw for each in loop.metered]
        plant = loop.plant.following(
            shares.repeat(count).tolist(), queue_mw, were_called=were_called
        )
        plant.state, metered = self._at_midnight, []
        for commands, ran in zip(loop.commands, loop.metered, strict=True):
            for at, set_points in commands:
                plant.apply(set_points, at)
            redone = plant.advance()
            # Later set points were made for the charge that the loop had, so that stands.
            found_mwh = redone.found_mwh + ran.stored_mwh - redone.stored_mwh
            metered.append(redone._replace(stored_mwh=ran.stored_mwh, found_mwh=found_mwh))
            plant.state = plant.state._replace(stored_mwh=ran.stored_mwh)
        return metered


@dataclass(frozen=True)
class DayResult:
    """What became of one variant's day."""

    recorded: Recorded
    realized: Realized
    ended: State
    loop: Loop | None
    """None for a baseline that is the site itself, as its battery was idle."""
    before_bids: Checkpoint | None = None


def before_bids(results: Mapping[VariantName, DayResult] | None) -> dict[VariantName, Checkpoint]:
    return {name: each.before_bids for name, each in (results or {}).items() if each.before_bids}


def run_day(
    planned: PlannedDay, site: Site, starts: States, actuals: Actuals, control: Control
) -> dict[VariantName, DayResult]:
    """`site` holds the settings that the plan was made with."""
    if site.is_closed_loop:
        own = site_day(planned, site, starts["site"], actuals, control).run(control.live)
        days, overruns = _with_baseline(planned, site, starts, own, control), reported_work(own)
    else:
        days, overruns = _open_loop_days(planned, site, starts, actuals, control)
    unmanaged = days["site"].unmanaged()
    recorded = {name: each.recorded(unmanaged) for name, each in days.items()}
    recorded = {name: replace(each, start=starts[name]) for name, each in recorded.items()}
    if "no_battery" in planned.variants and "no_battery" not in days:
        idle = recorded["site"]
        empty = replace(idle.record, start_mwh=0.0, stored_mwh=0 * idle.highest_mw, found_mwh=0.0)
        recorded["no_battery"] = replace(
            idle, start=starts["no_battery"], day=idle.day.without_battery(), record=empty
        )
    recorded = as_logged(recorded, actuals)
    return {
        name: DayResult(
            recorded=recorded[name],
            realized=each,
            ended=days.get(name, days["site"]).handed_on(
                advance(Account(), each.flows)[0].state, recorded[name].queue
            ),
            loop=days[name].loop if name in days else None,
            before_bids=days[name].before_bids if name in days and site.is_closed_loop else None,
        )
        for name, each in realize(planned, recorded, overruns, actuals).items()
    }


def book_day(
    before: Closing,
    last: PlannedDay | None,
    planned: PlannedDay,
    site: Site,
    actuals: Actuals,
    control: Control,
    *,
    is_stale: bool,
    later_peaks_mw: dict[VariantName, Peaks] | None = None,
) -> tuple[Booking, dict[VariantName, DayResult] | None]:
    """The day's booking and, once all is known of it, its results."""
    opened = opened_states(before, last, planned, site, actuals)
    results = run_day(planned, site, opened, actuals, control)
    booking = book(
        before,
        planned,
        site,
        {name: each.realized.flows for name, each in results.items()},
        {name: each.ended for name, each in results.items()},
        is_whole=actuals.is_whole,
        is_stale=is_stale,
        later_peaks_mw=later_peaks_mw,
    )
    if actuals.is_over and actuals.has_all_jobs:
        booking = replace(booking, queue=results["site"].recorded.queue)
    return booking, results if actuals.is_whole else None


def site_day(
    planned: PlannedDay, site: Site, start: State, actuals: Actuals, control: Control
) -> VariantDay:
    """The real site in closed loop, which its readings correct as they come."""
    times = [reading.at for reading in actuals.readings.readings("unfinished_mwh")]

    def reported(after: datetime, until: datetime, left_at: LeftAt) -> Overruns:
        if not (within := [at for at in times if after < at <= until]):
            return []
        readings = actuals.readings.between(after, until).last_by_job()

        def done_mwh(work: Work, at: datetime) -> float:
            return work.work_mwh - next(w.work_mwh for w in left_at(at) if w.key == work.key)

        found = find_overruns(left_at(after), planned.job_rows or [], readings, done_mwh)
        return [(within[-1], work) for work in found]

    read_mw, _ = actuals.telemetry.meter(actuals.day.on_steps_of(site.control_minutes))

    def surprise_mw(cycle: int, net_load_mw: float, call_mw: float) -> float | None:
        if np.isnan(more_mw := float(read_mw[cycle]) - net_load_mw):
            return None
        # A drawn call may never have come.
        return more_mw if actuals.calls_file else min(more_mw, more_mw + call_mw, key=abs)

    work = reported if times else None
    meter = None if np.isnan(read_mw).all() else surprise_mw
    own = VariantDay(planned, site, "site", start, actuals, control, work, meter)
    if control.resume:
        control.resume(own)
    return own


def reported_work(own: VariantDay) -> list[Work]:
    """Gains first, so that no loss is cut short by work that was done of a later gain."""
    found = (work for each in own.loop.metered for _, work in each.overruns)
    return sorted(found, key=lambda work: -work.work_mwh)


def _with_baseline(
    planned: PlannedDay, site: Site, starts: States, own: VariantDay, control: Control
) -> dict[VariantName, VariantDay]:
    """Two equally good re-plans settle differently, so an idle battery's baseline is left out."""
    if "no_battery" not in planned.variants:
        return {"site": own}
    metered, variants = own.loop.metered, planned.variants
    is_idle = own.loop.cycles.step_hours * sum(abs(c.battery_mw) for c in metered) <= TOLERANCE
    same_start = starts["site"].changed(stored_mwh=0.0) == starts["no_battery"]
    if is_idle and same_start and variants["site"].plan == variants["no_battery"].plan:
        return {"site": own}
    overruns = [found for each in metered for found in each.overruns]

    def same(after: datetime, until: datetime, _: LeftAt) -> Overruns:
        return [(at, work) for at, work in overruns if after < at <= until]

    def surprise_mw(cycle: int, *_: float) -> float | None:
        return metered[cycle].surprise_mw

    start, work = starts["no_battery"], same if overruns else None
    meter = surprise_mw if any(each.surprise_mw is not None for each in metered) else None
    baseline = VariantDay(planned, site, "no_battery", start, own.actuals, control, work, meter)
    return {"site": own, "no_battery": baseline.run()}


def _open_loop_days(
    planned: PlannedDay, site: Site, starts: States, actuals: Actuals, control: Control
) -> tuple[dict[VariantName, VariantDay], list[Work]]:
    """Also the overruns that telemetry reports. A job that it shows to be shorter stops sooner."""

    def run(name: VariantName, shorter: list[Work]) -> VariantDay:
        start = starts[name].changed(backlog=with_overruns(starts[name].backlog, shorter)[0])
        return VariantDay(planned, site, name, start, actuals, control).run()

    def overruns(own: VariantDay, readings: dict[str, Reading]) -> list[Work]:
        def done_mwh(work: Work, at: datetime) -> float:
            by_cycle = (c.done_mwh.get(work.name_on(planned.day), 0.0) for c in own.loop.metered)
            at_edges_mwh = np.cumsum([0.0, *by_cycle])
            edge = as_of(at, actuals.meter) / actuals.meter.step_hours
            return float(np.interp(edge, np.arange(len(at_edges_mwh)), at_edges_mwh))

        return find_overruns(own.start.backlog, planned.job_rows or [], readings, done_mwh)

    own = run("site", [])
    shorter = [w for w in overruns(own, actuals.readings.finishing_by_job()) if w.work_mwh < 0]
    own = run("site", shorter) if shorter else own
    days = {name: own if name == "site" else run(name, shorter) for name in planned.variants}
    return days, shorter + overruns(own, actuals.readings.last_by_job())


def _started(site: Site, start: State, sent: Solved) -> State:
    """The day-ahead plan comes in time for the generators of its first steps to be started."""
    ready_hour = dict(start.generators_ready_hour)
    for each in site.generators:
        run, steps = (
            sent.plan.generators.get(each.name),
            -(-each.start_minutes // site.step_minutes),
        )
        if run and any(first := run.on[: int(steps)]):
            hour = first.index(True) * site.step_minutes / 60
            ready_hour[each.name] = min(hour, ready_hour.get(each.name, hour))
    return start.changed(generators_ready_hour=ready_hour)
