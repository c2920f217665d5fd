"""The controller. From its state, a measurement and what is known, it gives set points.

`step` runs each cycle, and is a rule. `replan` runs beside it, and may solve. Neither reads or
writes anything, and both see only what they are handed.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from dc_platform.control import load_errors, queue
from dc_platform.control.dispatcher import Cap
from dc_platform.control.guard import NO_PEAK, Dispatch, Interval, Peak, guard
from dc_platform.control.levers import NEGLIGIBLE_MW, Levers
from dc_platform.control.limits import Limits
from dc_platform.control.memory import ControllerState, Replanned, Sent
from dc_platform.control.peaks import Holds, billed_charges, peak_to_hold
from dc_platform.control.replanning import Knowledge, Replanner
from dc_platform.control.trading import SPREAD_USD_PER_MWH
from dc_platform.control.triggers import (
    CLEARED_PRICES,
    FOR_LIMITS,
    STORED_ENERGY,
    Expectation,
    reason_to_replan,
    reserve_has_moved,
)
from dc_platform.core.queue import DispatcherState
from dc_platform.core.record import step_means
from dc_platform.core.schedule import Replan, Schedule
from dc_platform.core.signals import Conditions, DayView, Measurement, SetPoints
from dc_platform.core.state import State, highest
from dc_platform.core.trades import Award, by_name
from dc_platform.core.work import NEGLIGIBLE_MWH, as_job
from dc_platform.days import HOUR, OperatingDay
from dc_platform.errors import SolveError
from dc_platform.inputs.calendars import without_seasons
from dc_platform.planning.look_ahead import with_same_end
from dc_platform.planning.records import Solved
from dc_platform.planning.replans import ReplanSolve, Rest
from dc_platform.site import Site
from dc_platform.sources.files import Window

_STANDBY_SHARE = 0.1  # of a generator's cost, that a likely peak must put on the load
_NO_GENERATORS = frozenset[str]()

Solve = Callable[[Site, OperatingDay, Rest], tuple[str, ReplanSolve]]


class InForce(NamedTuple):
    """A plan, as the controller follows it."""

    replan_id: str | None
    """None for the day-ahead plan."""
    since: datetime
    schedule: Schedule
    holds: Holds
    expects: Expectation
    queue_budgets: dict[int, Cap]


class Controller:
    """The closed loop's controller, for one variant of the site under one day's plan."""

    def __init__(
        self,
        site: Site,
        day: OperatingDay,
        solved: Solved,
        sent: Solved,
        awards: list[Award],
        start: State,
    ) -> None:
        """The site began on `sent`, which is `solved` unless its day was planned again since."""
        self._site, self._day, self._start = site, day, start
        self._cycles = day.on_steps_of(site.control_minutes)
        self._meter = day.on_steps_of(site.meter_minutes)
        self._per_interval = site.meter_minutes // site.control_minutes
        self._per_step = site.step_minutes // site.control_minutes
        self._remembered = self._per_step + ceil(
            load_errors.READINGS_EXPIRE_HOURS / self._cycles.step_hours
        )
        self._planned = solved.instance
        self._replanner = Replanner(site, day, solved, sent.plan, awards)
        jobs = [as_job(run, day, None) for run in start.backlog]
        self._instance = solved.instance.model_copy(update={"jobs": jobs})
        self._levers = Levers(site, self._cycles, self._instance, sent.plan, awards)
        self._limits = Limits(site, solved.instance, self._levers)
        self._charges = billed_charges(solved.instance)
        self._awarded_mw = by_name((each.service, each.awarded_mw) for each in awards)
        # Then a re-plan within a step needs that step's work back, to back them for all of it.
        self._jobs_hold_awards = any(
            each.service.provider == "jobs" and each.awarded_mw.any() for each in awards
        )
        offered_mw = by_name((each.service, each.offered_mw) for each in awards)
        first = self._followed(sent, None, day.start)
        self._day_ahead = first._replace(expects=replace(first.expects, awarded_mw=offered_mw))
        self._replans: dict[Replan, InForce] = {}

    def first_state(self) -> ControllerState:
        """As the day before left it."""
        start = self._start
        return ControllerState(
            cycle=0,
            ramps_from_mw=start.net_load_mw,
            midnight_error_mw=self._replanner.midnight_error_mw(start),
            peaks_mw=start.month_peaks_mw,
            is_guard_acting=start.is_guard_acting,
            excess_mw=start.excess_mw,
            dispatcher=start.queue.dispatcher if start.queue else DispatcherState(),
        )

    def step(
        self, state: ControllerState, now: Measurement, view: DayView, *, anew: bool = False
    ) -> tuple[ControllerState, SetPoints]:
        """The set points for the rest of the cycle: the plan's, as far as they keep the limits.

        Within a cycle they stand until the orders change, or until they are asked for `anew`.
        """
        state, levers, cycle = self.observed(state, now), self._levers, now.cycle
        last, standby = state.sent, _NO_GENERATORS
        if self._site.generators:
            standby = self.standby(state, view, view.at, self._end(cycle))
        if last:
            standby |= last.set_points.standby
            if last.orders == view.orders and not anew:
                set_points = replace(last.set_points, standby=standby)
                return state._replace(sent=last._replace(set_points=set_points)), set_points

        share = (view.at - self._cycles.step_starts[cycle]) / self._cycles.step if last else 0.0
        step, plan = cycle // self._per_step, self.in_force(state, view.at)
        foresight = self._replanner.foresight(view.orders)
        level = levers.level_in_budget(state, plan.schedule.dvfs_level(cycle))
        hour = (cycle + share) * self._cycles.step_hours
        running = levers.generator_shares(now, hour, foresight.is_step_ordered[step])
        response = 1.0
        if not (state.is_guard_acting or (last and last.has_departed)):
            minutes = (1 - share) * self._cycles.step_minutes
            response = max(1 - self._site.compute.response_minutes / minutes, 0.0)
        able = levers.interval(state, now, level, foresight.reserve_socs[step], running, response)
        asked = levers.scheduled(plan.schedule, now, level, able, view.energy_usd_per_mwh[step] < 0)
        if shed_mw := levers.shed_mw(plan.schedule, now, able):
            able = able._replace(job_most_mw=asked.job_mw)  # the guard must not undo the call

        peak, scheduled_mw = self._peak(state, now, plan.holds), able.net_load_mw(asked)
        whole = self._limits.narrowed(
            able, state, now, foresight, peak, plan.schedule, scheduled_mw
        )
        net_mw, battery_mw = _so_far_mw(last, share)
        rest = self._limits.for_the_rest(whole, state, share, net_mw, battery_mw)
        scheduled, fitted = asked, None

        def guarded(queue_jobs_mw: float, within: Interval) -> tuple[Dispatch, Dispatch]:
            wish = scheduled._replace(queue_jobs_mw=queue_jobs_mw) if now.queue else scheduled
            wish = plan.holds.trim_discharge(step, wish, within)
            return wish, guard(wish, within)

        if now.queue:
            caps = foresight.queue_caps, plan.queue_budgets.get(step)
            until = self._end(cycle).timestamp()
            fitted = queue.fit(self._site, state.dispatcher, now.queue, until, rest, *caps, guarded)
            asked, given = fitted.asked, fitted.given
        else:
            asked, given = guarded(0.0, rest)
        if given.clock_power != asked.clock_power:
            most_mw = levers.job_most_mw(now, levers.level(given.clock_power), given.clock_power)
            given = given._replace(job_mw=tuple(map(min, given.job_mw, most_mw)))

        set_points = levers.set_points(
            view.at, rest, level, asked, given, running, standby, plan.replan_id
        )
        set_points = levers.with_signal_refused(set_points, now, asked)
        set_points = replace(set_points, shed_mw=shed_mw) if shed_mw else set_points
        if fitted:
            state = state._replace(dispatcher=fitted.state)
            change = set_points.guard._replace(job_mw=set_points.guard.job_mw - fitted.relief_mw)
            set_points = replace(
                set_points, queue=fitted.set_points, queue_cap_mw=fitted.cap_mw, guard=change
            )
        given_mw = asked_mw = rest.net_load_mw(asked)
        has_departed = (last and last.has_departed) or asked_mw > rest.ceiling_mw + NEGLIGIBLE_MW
        if given is not asked:
            given_mw = rest.net_load_mw(given)
            more_mw = rest.servers_mw(given) - rest.servers_mw(asked)
            has_departed |= max(abs(given_mw - asked_mw), abs(more_mw)) > NEGLIGIBLE_MW
        sent = Sent(
            set_points=set_points,
            orders=view.orders,
            since_share=share,
            net_load_mw=given_mw,
            battery_mw=given.battery_mw + given.call_mw,
            earlier_net_load_mw=net_mw,
            earlier_battery_mw=battery_mw,
            has_departed=has_departed,
        )
        return state._replace(sent=sent), set_points

    def coast(
        self, state: ControllerState, now: Measurement, view: DayView
    ) -> tuple[ControllerState, SetPoints]:
        """`step` for an estimate: what the guard let pass stands while the step's inputs do."""
        last, cycle, plan = state.sent, now.cycle, self.in_force(state, view.at)
        if (
            not (last and now.last and cycle == state.cycle + 1)
            or (last.has_departed or view.orders or now.queue or self._site.generators)
            or now.conditions != now.last.conditions
            or plan.replan_id != last.set_points.replan_id
            or not plan.schedule.goes_on(cycle)
        ):
            return self.step(state, now, view)
        return self.observed(state, now)._replace(sent=last), last.set_points

    def replan(
        self,
        state: ControllerState,
        edge: Measurement,
        view: DayView,
        solve: Solve,
        *,
        only_for_limits: bool = False,
    ) -> Replan | Replanned | None:
        """A new plan if enough has changed, or the record of a solve that failed.

        `edge` is the plant as it is expected to be when the next meter interval begins.
        """
        state, replanner, day = self.observed(state, edge), self._replanner, self._day
        known, since = self._knowledge(state, edge, view), self._cycles.step_starts[edge.cycle]
        ahead, expects = replanner.hours_ahead(known), self.in_force(state, day.end).expects
        reason = reason_to_replan(
            self._site,
            day,
            expects,
            known,
            ahead,
            replanner.foresight(view.orders).soc_floor,
            float(replanner.load_mw(known.step, known.load_error_mw)[0]),
            self._awarded_mw if self._site.operations.awards else None,
        )
        if not reason and replanner.keeps_a_reserve:
            reason = reserve_has_moved(expects, replanner.instance(known))
        if not reason or (only_for_limits and reason not in FOR_LIMITS):
            return None
        row = Replan(known_at=view.at, since=since, reason=reason)
        if self._rewinds(reason):
            known = known.rewound(expects.gain_mwh(known.step, known.hour), day.step_hours)
        if self._jobs_hold_awards:
            known = known.with_work_undone(expects.done_mwh(known.step, known.hour), day.day)
        try:
            instance, work = replanner.instance(known), known.state.backlog
            before = state.replans[-1].solved.instance if state.replans else self._planned
            ended = None
            if ahead and reason not in (*FOR_LIMITS, CLEARED_PRICES):
                ended = with_same_end(day, instance, before, work, reason == STORED_ENERGY)
            rest = Rest(ended or instance, ahead, work, has_its_end=ended is not None)
            replan_id, solved = solve(self._site, day, rest)
        except SolveError as error:
            return replace(row, failure=str(error))
        return replanned(replace(row, replan_id=replan_id), solved, view)

    def has_heard_news(self, state: ControllerState, spread_usd_per_mwh: float) -> bool:
        """Whether the real-time price has moved enough for a look within a step."""
        known_usd = self.in_force(state, self._day.end).expects.spread_usd_per_mwh
        return abs(spread_usd_per_mwh - known_usd) > SPREAD_USD_PER_MWH

    def adopt(self, state: ControllerState, new: Replanned) -> ControllerState:
        """The state with a re-plan, which takes over at its `since`."""
        earlier = [each for each in state.replans if each.replan.since < new.replan.since]
        return state._replace(replans=(*earlier[-1:], new))

    def in_force(self, state: ControllerState, at: datetime) -> InForce:
        for each in reversed(state.replans):
            if each.replan.since <= at:
                return self._replans.get(each.replan) or self._followed_replan(each)
        return self._day_ahead

    def standby(
        self, state: ControllerState, view: DayView, since: datetime, until: datetime
    ) -> frozenset[str]:
        """The generators to start between two moments: in time for the plan, and for any order.

        Standing by costs nothing, and no forecast can rule out that an order will need one.
        Nor does a generator wait for the re-plan that a rising chance of a peak would bring.
        """
        day, limit_mw = self._day, self._site.grid.load_limit_mw
        orders = [each for each in without_seasons(list(view.orders)) if each.value < limit_mw]
        begins = [self._interval_start(each.start) for each in orders if each.end > since]
        schedule, found = self.in_force(state, day.end).schedule, set()
        for each in self._site.generators:
            reach = until + timedelta(minutes=each.start_minutes)
            hours = day.hours_until(since), day.hours_until(reach)
            may_pay = any(
                peak.start < reach
                and peak.value
                > _STANDBY_SHARE * each.usd_per_mwh * ((peak.end - peak.start) / HOUR)
                for peak in view.likely_peaks or ()
            )
            if (
                may_pay
                or any(at < reach for at in begins)
                or schedule.runs_between(each.name, *hours)
            ):
                found.add(each.name)
        return frozenset(found)

    def forecast(self, state: ControllerState, view: DayView) -> Conditions:
        """Of the step in progress, with no call."""
        step = (view.at - self._day.start) // self._day.step
        # The plant adds the excess itself.
        return self._replanner.conditions(step, self._load_error_mw(state, view) - state.excess_mw)

    def observed(self, state: ControllerState, now: Measurement) -> ControllerState:
        """The state, once it has taken in the cycle that has just ended."""
        if now.cycle == state.cycle or (last := now.last) is None:
            return state
        more_mw = last.excess_mw if last.surprise_mw is None else max(last.surprise_mw, 0.0)
        dt, net_mw = self._cycles.step_hours, (*state.net_load_mw, last.net_load_mw + more_mw)
        peaks_mw, ramps_from_mw = state.peaks_mw, state.ramps_from_mw
        fixed_mw = (*state.fixed_load_mw, last.conditions.fixed_load_mw)
        up_mw, down_mw = last.regulation_up_mw, last.regulation_down_mw
        steady_mw = last.battery_mw - down_mw + up_mw
        interval_mw = sum(net_mw[-self._per_interval :]) / self._per_interval
        is_warned = bool(state.sent and state.sent.has_departed)
        if not now.cycle % self._per_interval:
            is_warned = is_warned or self._foresaw_a_cut(state, interval_mw)
            if self._charges:
                step = state.cycle // self._per_step
                billed_mw = {c.name: interval_mw for c in self._charges if c.applies[step]}
                peaks_mw = highest(peaks_mw, billed_mw)
        if not now.cycle % self._per_step:
            ramps_from_mw, fixed_mw = sum(net_mw[-self._per_step :]) / self._per_step, ()
        return ControllerState(
            cycle=now.cycle,
            ramps_from_mw=ramps_from_mw,
            midnight_error_mw=state.midnight_error_mw,
            peaks_mw=peaks_mw,
            is_guard_acting=is_warned,
            net_load_mw=net_mw[-self._remembered :],
            modelled_mw=(*state.modelled_mw, last.net_load_mw + last.unrecorded_mw)[
                -self._remembered :
            ],
            fixed_load_mw=fixed_mw,
            excess_mw=now.excess_mw,
            throughput_mwh=state.throughput_mwh + dt * (abs(steady_mw) + up_mw + down_mw),
            slowdown_hours=state.slowdown_hours + dt * max(1 - last.dvfs_level, 0.0),
            replans=state.replans,
            dispatcher=state.dispatcher,
        )

    def _rewinds(self, reason: str) -> bool:
        """Whether a re-plan within a step starts from the charge that the step began with.

        Otherwise it would find too little left for the position's whole step, and leave it.
        A limit is planned for on what is really there.
        """
        site = self._site
        has_position = site.prices.energy_real_time or site.operations.real_time == "hold"
        return bool(has_position) and reason not in FOR_LIMITS

    def _foresaw_a_cut(self, state: ControllerState, net_mw: float) -> bool:
        """Whether the interval that begins was known in time to have a limit below this load."""
        if not (state.sent and state.sent.orders):
            return net_mw > self._site.grid.load_limit_mw + NEGLIGIBLE_MW
        begins, lead = (
            self._end(state.cycle),
            timedelta(minutes=self._site.compute.response_minutes),
        )
        known_by = max(begins - lead, begins - self._cycles.step)

        def cuts(order: Window) -> bool:
            is_known = order.announced is None or order.announced <= known_by
            return is_known and order.start < begins + self._meter.step and order.end > begins

        limits_mw = (order.value for order in state.sent.orders if cuts(order))
        return net_mw > min(self._site.grid.load_limit_mw, inf, *limits_mw) + NEGLIGIBLE_MW

    def _peak(self, state: ControllerState, now: Measurement, holds: Holds) -> Peak:
        if not self._charges:
            return NO_PEAK
        # Aiming at the very peak so far, a guard that errs either way would raise it each time.
        peaks_mw = {
            name: max(mw, state.peaks_mw.get(name, mw) - self._limits.margin_mw)
            for name, mw in holds.peaks_mw.items()
        }
        step, load_mw = now.cycle // self._per_step, now.conditions.fixed_load_mw
        return peak_to_hold(self._instance, self._charges, step, load_mw, peaks_mw)

    def _load_error_mw(self, state: ControllerState, view: DayView) -> float:
        """Where the load file has no reading, the meter's surprise stands in."""
        if self._site.scenarios.load_forecast == "actual":
            return state.excess_mw
        if not (ended := len(view.load_mw)):
            return state.midnight_error_mw + state.excess_mw
        per_step = self._per_step // self._per_interval
        errors_mw = view.load_mw - self._replanner.forecast_mw.repeat(per_step)[:ended]
        if not np.isnan(errors_mw).any():
            return load_errors.present_error_mw(errors_mw + state.excess_mw, self._meter.step_hours)
        count, unended = self._per_interval, state.cycle - ended * self._per_interval
        cycles_mw = np.array(state.modelled_mw[: len(state.modelled_mw) - unended])
        expected_mw = step_means(cycles_mw[len(cycles_mw) % count :], count)
        surprise_mw = view.net_load_mw - np.pad(
            expected_mw, (ended - len(expected_mw), 0), constant_values=np.nan
        )
        errors_mw = np.where(np.isnan(errors_mw), surprise_mw, errors_mw + state.excess_mw)
        return load_errors.present_error_mw(errors_mw, self._meter.step_hours)

    def _knowledge(self, state: ControllerState, edge: Measurement, view: DayView) -> Knowledge:
        left = ((run, edge.left_mwh[run.name_on(self._day.day)]) for run in self._start.backlog)
        return Knowledge(
            step=edge.cycle // self._per_step,
            hour=edge.cycle * self._cycles.step_hours,
            state=State(
                stored_mwh=edge.stored_mwh,
                net_load_mw=state.ramps_from_mw,
                backlog=sorted(
                    (run.with_mwh(mwh) for run, mwh in left if mwh > NEGLIGIBLE_MWH),
                    key=lambda run: run.weight,
                ),
                generators_on=sorted(edge.generators_on),
                generator_hours=edge.generator_hours,
                month_peaks_mw=state.peaks_mw,
            ),
            view=view,
            load_error_mw=self._load_error_mw(state, view),
            throughput_mwh=state.throughput_mwh,
            slowdown_hours_left=self._levers.budget_hours - state.slowdown_hours,
            queue_running_mw=self._replanner.queue_running_mw(
                edge.cycle // self._per_step, edge.queue
            ),
        )

    def _followed_replan(self, new: Replanned) -> InForce:
        replan, solved = new.replan, new.solved
        plan = self._followed(solved, replan.replan_id, replan.since)
        expects = replace(
            plan.expects,
            cleared_usd_per_mwh=new.energy_usd_per_mwh,
            spread_usd_per_mwh=new.spread_usd_per_mwh,
            is_replan=True,
            is_work_rewound=self._jobs_hold_awards,
            is_rewound=self._rewinds(replan.reason) and bool(solved.instance.position),
        )
        self._replans[replan] = plan._replace(expects=expects)
        return self._replans[replan]

    def _followed(
        self, solved: Solved | ReplanSolve, replan_id: str | None, since: datetime
    ) -> InForce:
        day, instance, plan, ran = self._day, solved.instance, solved.plan, solved.ran
        return InForce(
            replan_id=replan_id,
            since=since,
            schedule=Schedule(instance, plan, day, self._cycles),
            holds=Holds.of(instance, ran, len(day.step_starts), self._replanner.peak_room_mw),
            expects=Expectation.of(day, instance, ran, solved.ahead, day.hours_until(since)),
            queue_budgets=queue.budgets(self._site, day, instance, plan, ran),
        )

    def _end(self, cycle: int) -> datetime:
        return self._cycles.step_starts[cycle] + self._cycles.step

    def _interval_start(self, at: datetime) -> datetime:
        return at - (at - self._day.start) % self._meter.step


def replanned(replan: Replan, solved: ReplanSolve, view: DayView) -> Replanned:
    return Replanned(replan, solved, view.energy_usd_per_mwh, view.spread_usd_per_mwh)


def _so_far_mw(last: Sent | None, share: float) -> tuple[float, float]:
    """What the set points up to a share of the cycle add to its mean net load and battery power."""
    if last is None:
        return 0.0, 0.0
    held = share - last.since_share
    return (
        last.earlier_net_load_mw + held * last.net_load_mw,
        last.earlier_battery_mw + held * last.battery_mw,
    )
