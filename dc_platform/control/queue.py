"""The queue's share of the site's power: the caps that the controller hands the dispatcher."""

from collections.abc import Callable
from itertools import groupby
from math import inf
from typing import NamedTuple

import numpy as np

from dc_platform.control.dispatcher import PATIENCE_S, Cap, dispatch
from dc_platform.control.guard import Dispatch, Interval
from dc_platform.control.levers import NEGLIGIBLE_MW
from dc_platform.core.queue import DispatcherState, QueueReading, QueueSetPoints, jobs_mw
from dc_platform.days import OperatingDay
from dc_platform.optimization import Instance, Plan, Replay
from dc_platform.planning.horizons import is_likely_peak
from dc_platform.site import Site
from dc_platform.sources.steps import Floats

Guard = Callable[[float, Interval], tuple[Dispatch, Dispatch]]
"""From the power of the queue's jobs: what is asked of the site, and what the guard gives."""

_HELD_MW = 1e-3
# A job that takes more than this share of a step's ramp would wait for ever for room under it.
_WIDEST_SHARE_OF_RAMP = 0.8


class Fitted(NamedTuple):
    asked: Dispatch
    given: Dispatch
    state: DispatcherState
    set_points: QueueSetPoints
    cap_mw: float
    relief_mw: float
    """What the jobs that the guard interrupted would have added to the net load."""


def budgets(
    site: Site, day: OperatingDay, instance: Instance, plan: Plan, ran: Replay
) -> dict[int, Cap]:
    """By step of the day, where a plan holds work back for money. The limits need no budget."""
    if not (site.queue and (queue := instance.queue) and (power_mw := plan.steps.queue_mw)):
        return {}
    is_peak, is_priced = is_likely_peak(instance), site.queue.wait_usd_per_node_hour is not None
    is_held = (ran.queue_held_mwh > _HELD_MW) & (np.array(power_mw) < queue.most_mw - _HELD_MW)
    is_held &= is_priced | np.logical_or.accumulate(is_peak[::-1])[::-1]
    first, found, end = len(day.step_starts) - instance.step_count, {}, None
    for t in reversed(range(instance.step_count)):
        begins = day.step_starts[first + t]
        # It lasts as long as the hold does, so that a wide job that must wait blocks no other.
        end = (end or begins + day.step) if is_held[t] else None
        if end:
            stops = queue.may_stop[t] and site.queue.keeps_work and bool(is_peak[t])
            until = begins + day.step if stops else end
            found[first + t] = Cap(begins.timestamp(), until.timestamp(), power_mw[t], stops)
    return found


def caps_ahead(
    site: Site, meter: OperatingDay, limits_mw: list[float], room_mw: Floats, offered_mw: float
) -> list[Cap]:
    """One for each run of meter intervals whose limit leaves the cluster less than it can draw.

    `room_mw` is what each leaves it, before the battery. Where a job can be interrupted should the
    battery fall short, the cap counts on that too, but for what is offered of it.
    """
    queue = site.queue
    assert queue
    found, end = [], 0
    start_s, step_s = meter.start.timestamp(), meter.step.total_seconds()
    cooled = 1 + (max(share for _, share in site.cooling.overhead) if site.cooling else 0.0)
    for (_, is_short), run in groupby(zip(limits_mw, room_mw < queue.full_mw, strict=True)):
        first, end = end, end + len(list(run))
        mw = float(room_mw[first:end].min())
        if (battery := site.battery) and queue.keeps_work:
            usable_mwh = (battery.soc_max - battery.soc_min) * battery.energy_mwh
            lasting_mw = (
                usable_mwh * battery.discharge_efficiency / (end - first) / meter.step_hours
            )
            mw += min(max(battery.discharge_mw - offered_mw, 0.0), lasting_mw) / cooled
        if is_short:
            found.append(Cap(start_s + first * step_s, start_s + end * step_s, mw))
    return found


def fit(
    site: Site,
    state: DispatcherState,
    now: QueueReading,
    until: float,
    able: Interval,
    ahead: list[Cap],
    budget: Cap | None,
    guard: Guard,
) -> Fitted:
    """The site's other levers keep running jobs going. New ones start in the room that is left."""
    queue = site.queue
    assert queue
    caps = [cap._replace(start=max(cap.start, until)) for cap in ahead if cap.end > until]
    caps += [budget] if budget else []
    begun, node_mw = (*now.running, *now.suspended), queue.node_mw()
    first_mw = now.first.nodes * node_mw if now.first else 0.0
    ceiling_mw = able.highest_mw
    if ramp_mw := (site.grid.ramp_limit_mw_per_hour or 0.0) * site.step_minutes / 60:
        widest_mw = max(first_mw, 0.0, *(job.nodes * job.node_mw for job in begun))
        if widest_mw * (1 + able.cooling_overhead) <= _WIDEST_SHARE_OF_RAMP * ramp_mw:
            ceiling_mw = able.ceiling_mw
    if queue.interruption != "none":
        able = able._replace(queue_stops_above_mw=ceiling_mw)

    def dispatched(
        given: Dispatch, under_mw: float
    ) -> tuple[DispatcherState, QueueSetPoints, float]:
        cap_mw = _most_mw(able, given, under_mw)
        own = [Cap(now.at, until, cap_mw)]
        if queue.wait_usd_per_node_hour is not None and able.peak.limit_mw < under_mw:
            own.append(
                Cap(now.at, now.at + PATIENCE_S, _most_mw(able, given, able.peak.limit_mw), False)
            )
        return *dispatch(queue, state, now, [*own, *caps], until, given.clock_power), cap_mw

    wanted_mw = [jobs_mw(begun)]
    if budget and budget.is_limit:
        wanted_mw = [min(wanted_mw[0], max(budget.mw - queue.idle_mw, 0.0))]
    elif now.first and now.first.nodes + sum(job.nodes for job in begun) <= queue.nodes:
        soon_mw = min((cap.mw for cap in caps if cap.start < now.at + PATIENCE_S), default=inf)
        is_overdue = state.first == now.first.name and now.at >= state.overdue
        if queue.idle_mw + wanted_mw[0] + first_mw <= soon_mw or (is_overdue and queue.keeps_work):
            wanted_mw.insert(0, wanted_mw[0] + first_mw)  # only the controller holds that job back
    for mw in wanted_mw:
        asked, given = guard(mw, able)
        fits = given.queue_jobs_mw >= mw - NEGLIGIBLE_MW
        if fits and (mw == wanted_mw[-1] or able.net_load_mw(given) <= ceiling_mw + NEGLIGIBLE_MW):
            break
    found, relief_mw = dispatched(given, ceiling_mw), 0.0
    if stopped := found[1].suspended | found[1].requeued:
        # Whole jobs free more than was needed, and the other levers can keep the difference.
        running_mw = jobs_mw(job for job in begun if job.name not in stopped)
        asked, given = guard(running_mw, able)
        found = dispatched(given, ceiling_mw)
        stopped_mw = 0.0 if fits else max(mw - running_mw, 0.0)  # if they fit, the plan did it
        relief_mw = (1 + able.cooling_overhead) * given.clock_power * stopped_mw
    state, set_points, cap_mw = found
    cap_mw = min(cap_mw, budget.mw if budget else inf)
    return Fitted(asked, given, state, set_points, cap_mw, relief_mw)


def _most_mw(able: Interval, given: Dispatch, ceiling_mw: float) -> float:
    """What the whole cluster may draw beside the other set points."""
    room_mw = min(
        (ceiling_mw - able.net_load_mw(given)) / (1 + able.cooling_overhead),
        able.hardware_limit_mw - able.servers_mw(given),
    )
    drawn_mw = able.queue_idle_mw + given.clock_power * given.queue_jobs_mw
    return drawn_mw + room_mw + NEGLIGIBLE_MW
