"""The closed loop: one variant's day, interval by interval, on a clock that hides the future.

A backtest, a settlement and live operation all go through here.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from dc_platform.control.aims import Known
from dc_platform.control.holding import Holds
from dc_platform.control.load_watch import LoadWatch
from dc_platform.control.metering import plan_at_meter
from dc_platform.control.replanning import Knowledge, Replanner
from dc_platform.control.solves import ReplanSolve, Solves
from dc_platform.control.triggers import Expectation, reason_to_replan
from dc_platform.control.walk import Walk
from dc_platform.control.walking import Equipment
from dc_platform.core.state import State
from dc_platform.core.work import NEGLIGIBLE_MWH, Work, with_overruns
from dc_platform.errors import SolveError
from dc_platform.inputs.actuals import Actuals
from dc_platform.inputs.calendars import known_by
from dc_platform.inputs.telemetry import as_of
from dc_platform.optimization import Instance, Plan, replay
from dc_platform.planning.records import Solved
from dc_platform.site import Site
from dc_platform.warehouse.replans import Replan

LeftAt = Callable[[datetime], list[Work]]
"""The work that is expected to be left at a moment."""
Overruns = list[tuple[datetime, Work]]
Surprises = Callable[[datetime, datetime, LeftAt], Overruns]
"""The overruns that were reported after one time and up to another."""
_INSTANT = timedelta(microseconds=1)


@dataclass(frozen=True)
class InForce:
    """Set points that hold from an interval on."""

    first_interval: int
    known_at: datetime
    replan_id: str | None
    """None for the day-ahead plan."""
    plan: Plan
    at_meter: Plan
    expects: Expectation
    holds: Holds


class Loop:
    def __init__(
        self,
        site: Site,
        solved: Solved,
        sent: Solved,
        start: State,
        metered: Instance,
        actuals: Actuals,
        solves: Solves,
        surprises: Surprises,
    ) -> None:
        """`metered` is the day as it happened, and the forecast where that is not known yet.

        The site began on `sent`, which is `solved` unless its day was planned again after that.
        """
        self._site, self._start, self._actuals = site, start, actuals
        self._solves, self._surprises, self._meter = solves, surprises, actuals.meter
        self._replanner = Replanner(site, actuals.day, solved, sent.plan)
        per_step = site.step_minutes // site.meter_minutes
        self.offers = plan_at_meter(sent.plan, metered, per_step)
        self.equipment = Equipment(site, solved.instance, metered, self.offers)
        self.walk = self.equipment.at_midnight(start.month_peaks_mw)
        self.replans: list[Replan] = []
        self.overruns: Overruns = []
        named = {run.name_on(actuals.day.day): run for run in start.backlog}
        self._runs = [named[job.name] for job in self.equipment.jobs]
        self._socs = actuals.readings.readings("soc") if metered.battery.energy_mwh else []
        self._soc_hours = [as_of(each.at, self._meter) for each in self._socs]
        self._orders = actuals.orders_or(site, solved.instance)
        is_hindsight = site.scenarios.load_forecast == "actual"
        self._watch = LoadWatch(
            actuals,
            self._replanner.forecast_mw,
            self._replanner.midnight_error_mw(start),
            is_hindsight=is_hindsight,
        )
        self.in_force = [self._in_force(sent, None, site.bid_deadline(actuals.day.day), 0)]

    def run(self, live: list[Replan] | None = None, *, also_at: datetime | None = None) -> None:
        """Goes through the day. Given the re-plans that were sent `live`, it makes no others.

        `also_at` is a moment at which it considers a re-plan even so.
        """
        sent = {each.known_at: each for each in live or []}
        moments = set(sent) if live is not None else self._moments()
        moments |= {also_at} if also_at else set()
        due = sorted((at for at in moments if at <= self._actuals.known_at), reverse=True)
        for t, begins in enumerate(self._meter.step_starts):
            ends = begins + self._meter.step
            while due and due[-1] < ends:
                at = due.pop()
                if at in sent:
                    self._follow_sent(sent[at])
                else:
                    self._consider(at)
            self._step(self.walk, ends, self.overruns)
            self._watch.passed(t, self.walk.passed[t].net_load_mw)

    def in_force_at(self, interval: int) -> InForce:
        return next(each for each in reversed(self.in_force) if each.first_interval <= interval)

    def _moments(self) -> set[datetime]:
        """Each step's start, each order's announcement, and each reading of the state."""
        day, readings = self._actuals.day, self._actuals.readings
        announced = (order.announced for order in self._orders if order.announced)
        read = (each.at for name in ("soc", "unfinished_mwh") for each in readings.readings(name))
        return {*day.step_starts, *(at for at in (*announced, *read) if day.start <= at < day.end)}

    def _step(
        self, walk: Walk, known_at: datetime, overruns: Overruns, fixed_load_mw: float | None = None
    ) -> None:
        """One interval, and then the readings that were taken in it by `known_at`."""
        t, dt, before = len(walk.passed), self._meter.step_hours, walk.copy()
        begins = self._meter.step_starts[t]
        points = self.in_force_at(t)
        planned_at_hour = self._meter.hours_until(points.known_at)
        known = self._known(begins, known_at)
        self.equipment.step(
            walk, points.at_meter, planned_at_hour, points.holds, known, fixed_load_mw
        )

        def between(was: float, now: float, hour: float) -> float:
            return was + (hour / dt - t) * (now - was)

        def left_at(at: datetime) -> list[Work]:
            both = zip(self._runs, before.left_mwh, walk.left_mwh, strict=True)
            hour = as_of(at, self._meter) if at > begins else t * dt
            return [
                *(run.with_mwh(between(was, now, hour)) for run, was, now in both),
                *before.unplanned_work,
            ]

        last = bisect_right(self._socs, known_at, key=lambda each: each.at) - 1
        if last >= 0 and self._socs[last].at > begins:
            capacity_mwh = self.equipment.metered.battery.energy_mwh
            expected_mwh = between(before.stored_mwh, walk.stored_mwh, self._soc_hours[last])
            found_mwh = self._socs[last].value * capacity_mwh - expected_mwh
            walk.stored_mwh = min(max(walk.stored_mwh + found_mwh, 0.0), capacity_mwh)
        if found := self._surprises(begins, known_at, left_at):
            overruns += found
            corrected, _ = with_overruns(
                left_at(begins + self._meter.step), [work for _, work in found]
            )
            walk.left_mwh = [run.work_mwh for run in corrected[: len(self._runs)]]
            walk.unplanned_work = corrected[len(self._runs) :]

    def _known(self, begins: datetime, known_at: datetime) -> Known:
        """The orders that an interval began with, and any that came in it."""
        orders = known_by(self._orders, min(known_at, begins + self._meter.step - _INSTANT))
        earlier = known_by(orders, begins)
        came_at = max([begins, *(order.announced for order in orders if order.announced)])
        return Known(
            at_first=self._replanner.foresight(earlier),
            latest=self._replanner.foresight(orders),
            share=1 - (came_at - begins) / self._meter.step,
        )

    def _consider(self, at: datetime) -> None:
        walk = self._walk_to_next_edge(at)
        if len(walk.passed) == len(self._meter.step_starts):
            return
        known, last = self._knowledge(at, walk), self.in_force[-1]
        ahead = self._replanner.hours_ahead(known.orders)
        hour = len(walk.passed) * self._meter.step_hours
        load_mw = float(self._replanner.load_mw(known.step, known.load_error_mw)[0])
        floor = self._replanner.foresight(known.orders).soc_floor
        day = self._actuals.day
        reason = reason_to_replan(self._site, day, last.expects, known, ahead, floor, load_mw, hour)
        if not reason:
            return
        row = Replan(known_at=at, since=self._meter.step_starts[len(walk.passed)], reason=reason)
        try:
            instance, work = self._replanner.instance(known), known.state.backlog
            replan_id, replanned = self._solves.solve(
                self._site, self._actuals.day, instance, ahead, work
            )
        except SolveError as error:
            self.replans.append(replace(row, failure=str(error)))
        else:
            self._put_in_force(replace(row, replan_id=replan_id), replanned, known)

    def _follow_sent(self, sent: Replan) -> None:
        if sent.replan_id:
            known = self._knowledge(sent.known_at, self._walk_to_next_edge(sent.known_at))
            self._put_in_force(sent, self._solves.read(sent.replan_id), known)

    def _put_in_force(self, row: Replan, replanned: ReplanSolve, known: Knowledge) -> None:
        first = (row.since - self._meter.start) // self._meter.step
        points = self._in_force(replanned, row.replan_id, row.known_at, first)
        expects = replace(
            points.expects,
            cleared_usd_per_mwh=known.cleared_usd_per_mwh,
            spread_usd_per_mwh=known.spread_usd_per_mwh,
        )
        self.in_force.append(replace(points, expects=expects))
        self.replans.append(row)

    def _in_force(
        self, solved: Solved | ReplanSolve, replan_id: str | None, known_at: datetime, first: int
    ) -> InForce:
        day, instance, plan = self._actuals.day, solved.instance, solved.plan
        ran = replay(instance, plan)
        return InForce(
            first_interval=first,
            known_at=known_at,
            replan_id=replan_id,
            plan=plan,
            at_meter=plan_at_meter(plan, self.equipment.metered, self.equipment.per_step),
            expects=Expectation.of(
                day, instance, ran, solved.ahead, first * self._meter.step_hours
            ),
            holds=Holds.of(instance, ran, len(day.step_starts), self._replanner.peak_room_mw),
        )

    def _walk_to_next_edge(self, at: datetime) -> Walk:
        """An interval that has begun keeps its set points, and its load is not known yet."""
        walk, t = self.walk, len(self.walk.passed)
        if at > self._meter.step_starts[t]:
            step, walk = t // self.equipment.per_step, walk.copy()
            self._step(
                walk, at, [], float(self._replanner.load_mw(step, self._watch.error_mw(t))[0])
            )
        return walk

    def _knowledge(self, at: datetime, walk: Walk) -> Knowledge:
        equipment, start, measured = self.equipment, self._start, len(self.walk.passed)
        per_step, metered = equipment.per_step, equipment.metered
        names = [each.name for each in equipment.generators]
        state = State(
            stored_mwh=walk.stored_mwh,
            net_load_mw=equipment.last_step_mean_mw(walk),
            backlog=[
                r.with_mwh(mwh)
                for r, mwh in zip(self._runs, walk.left_mwh, strict=True)
                if mwh > NEGLIGIBLE_MWH
            ],
            generators_on=[
                name for name, is_on in zip(names, walk.generators_on, strict=True) if is_on
            ],
            generator_hours={
                n: start.generator_hours.get(n, 0.0) + h
                for n, h in zip(names, walk.generator_hours, strict=True)
            },
            month_peaks_mw=walk.peaks_mw,
        )
        spread_usd = 0.0
        if (real_time := self._actuals.real_time) is not None and measured:
            spread_usd = float(
                np.nan_to_num(real_time - self._actuals.prices["energy"])[measured - 1]
            )
        return Knowledge(
            at=at,
            step=len(walk.passed) // per_step,
            state=state,
            orders=known_by(self._orders, at),
            cleared_usd_per_mwh=metered.prices.energy[::per_step],
            load_error_mw=self._watch.error_mw(measured),
            swing_mw=self._watch.swing_mw(measured),
            spread_usd_per_mwh=spread_usd,
            throughput_mwh=walk.throughput_mwh,
            slowdown_hours_left=equipment.budget_hours - walk.slowdown_hours,
        )
