"""The dispatcher: it fits a queue's jobs under caps on the cluster's power.

Like the controller it is a rule with a memory and no I/O. Moments are Unix seconds.
"""

from collections.abc import Sequence
from math import floor, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dc_platform.core.queue import (
    DispatcherState,
    QueueReading,
    QueueSetPoints,
    Reservation,
    Started,
    Waiting,
)
from dc_platform.site.queue import Queue
from dc_platform.sources.job_trace import DAY_S
from dc_platform.sources.steps import Floats

OVERRUN_S = 300
"""Schedulers take some minutes to end a job at its limit, so reservations begin this early."""
PATIENCE_S = DAY_S
"""How long caps may hold back the job whose turn it is, before they give way where they can."""
_NEGLIGIBLE_MW = 1e-9


class Cap(NamedTuple):
    """The most that the whole cluster is to draw over a span."""

    start: float
    end: float
    mw: float
    is_limit: bool = True
    """Running jobs are interrupted for a limit. Any other cap is a budget: it holds starts."""


def dispatch(
    queue: Queue,
    state: DispatcherState,
    now: QueueReading,
    caps: Sequence[Cap],
    until: float,
    power: float = 1.0,
) -> tuple[DispatcherState, QueueSetPoints]:
    """The set points that keep the known caps, from the reading to the next call at `until`.

    Until then the clock draws a share `power` of its nominal. Later it is taken to be nominal.
    """
    # A job's power is not known until it runs, so under a limit each may be as hot as any.
    seen_mw = (job.node_mw for job in (*now.running, *now.suspended))
    hottest_mw = max(queue.node_mw(), state.hottest_mw, *seen_mw)
    full_mw = queue.idle_mw + queue.nodes * hottest_mw * max(power, 1.0) - _NEGLIGIBLE_MW
    if not (caps := [cap for cap in caps if cap.end > now.at and cap.mw < full_mw]):
        return state._replace(hottest_mw=0.0), QueueSetPoints()
    state = _with_first(queue, state, now)
    in_force = [cap for cap in caps if cap.is_limit and cap.start < until]
    if now.first and now.at >= state.overdue:
        caps = [cap for cap in caps if cap.is_limit]
        if queue.keeps_work and _has_room_soon(queue, now.first, now.at, caps):
            caps = in_force

    reservations = []
    for cap in caps:
        node_mw = hottest_mw if cap.is_limit else queue.node_mw()
        node_mw *= power if cap.end <= until else max(power, 1.0)
        nodes = (cap.mw - queue.idle_mw + _NEGLIGIBLE_MW) / node_mw
        if nodes < queue.nodes:
            start = cap.start - OVERRUN_S * cap.is_limit
            reservations.append(Reservation(start, cap.end, floor(max(nodes, 0))))

    suspended, requeued = frozenset[str](), frozenset[str]()
    if in_force and queue.interruption != "none":
        lowest = min(in_force, key=lambda cap: cap.mw)
        stopped = _to_stop(queue, now, (lowest.mw - queue.idle_mw) / power, lowest.end - now.at)
        if queue.interruption == "requeue":
            requeued = stopped
        elif suspended := stopped:
            # Slurm would hand a suspended job's nodes to another.
            reservations.append(Reservation(now.at, max(lowest.end, until), 0))
    state = state._replace(hottest_mw=hottest_mw if in_force else 0.0)
    return state, QueueSetPoints(tuple(reservations), suspended, requeued)


def least_mw(queue: Queue, now: QueueReading, moments: ArrayLike) -> Floats:
    """The lowest cap that is sure to be kept from each moment on, at the nominal clock speed."""
    jobs = now.running if queue.interruption == "none" else ()
    ends = np.array([now.at + _left_s(job, now) + OVERRUN_S for job in jobs])
    lasts = ends > np.asarray(moments)[..., None]
    return np.asarray(queue.idle_mw + lasts @ np.array([*map(_mw, jobs)]))


def _has_room_soon(queue: Queue, first: Waiting, at: float, limits: Sequence[Cap]) -> bool:
    """Whether the limits let a job start at all. If not, emptying the cluster for it is in vain."""
    needed_mw, fits_at = queue.idle_mw + first.nodes * queue.node_mw() - _NEGLIGIBLE_MW, at
    for cap in sorted(limits):
        if cap.mw < needed_mw and cap.start <= fits_at:
            fits_at = max(fits_at, cap.end)
    return fits_at < at + PATIENCE_S


def _with_first(queue: Queue, state: DispatcherState, now: QueueReading) -> DispatcherState:
    """Patience counts from when the running jobs' limits would have made room for it."""
    if now.first is None:
        return state._replace(first=None)
    if now.first.name == state.first:
        return state
    holding = sorted((_left_s(job, now), job.nodes) for job in (*now.running, *now.suspended))
    busy, wait_s = sum(nodes for _, nodes in holding), 0.0
    for left_s, nodes in holding:
        if busy + now.first.nodes > queue.nodes:
            busy, wait_s = busy - nodes, left_s
    return state._replace(first=now.first.name, overdue=now.at + wait_s + PATIENCE_S)


def _to_stop(queue: Queue, now: QueueReading, room_mw: float, span_s: float) -> frozenset[str]:
    """The jobs that are not to run. Suspended ones resume, in the queue's order, where they fit."""

    def cost_node_s(job: Started) -> float:
        is_lost = queue.interruption == "requeue"
        return job.nodes * (span_s + is_lost * queue.unsaved_s(now.worked_s - job.began_s))

    room_mw -= sum(map(_mw, now.running))
    stopped = []
    if room_mw < -_NEGLIGIBLE_MW:
        stopped = _cheapest({job: cost_node_s(job) for job in now.running if job.node_mw}, -room_mw)
        room_mw += sum(map(_mw, stopped))
    for job in now.suspended:
        if _mw(job) <= room_mw + _NEGLIGIBLE_MW:
            room_mw -= _mw(job)
        else:
            stopped.append(job)
    return frozenset(job.name for job in stopped)


def _cheapest(costs: dict[Started, float], needed_mw: float) -> list[Started]:
    """Jobs that together free so much power, or all. It is a knapsack, filled greedily.

    They are taken by their cost for each MW, then the widest and the youngest first. One that would
    complete the set is only noted, since it may be far wider than is needed.
    """
    taken, cost, left_mw = list[Started](), 0.0, needed_mw
    best_cost, best_count, last = inf, 0, None
    for job in sorted(costs, key=lambda j: (round(costs[j] / _mw(j)), -j.nodes, -j.began_s)):
        if _mw(job) < left_mw - _NEGLIGIBLE_MW:
            taken.append(job)
            cost, left_mw = cost + costs[job], left_mw - _mw(job)
        elif cost + costs[job] < best_cost:
            best_cost, best_count, last = cost + costs[job], len(taken), job
    if last is None:
        return taken
    chosen, spare_mw = [last], sum(map(_mw, [last, *taken[:best_count]])) - needed_mw
    for job in reversed(taken[:best_count]):
        if _mw(job) <= spare_mw + _NEGLIGIBLE_MW:
            spare_mw -= _mw(job)
        else:
            chosen.append(job)
    return chosen


def _mw(job: Started) -> float:
    return job.nodes * job.node_mw


def _left_s(job: Started, now: QueueReading) -> float:
    return max(job.began_s + job.limit_s - now.worked_s, 0.0)
