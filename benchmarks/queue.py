"""The simulated cluster beside the real schedulers, its speed, and the dispatcher under caps.

python -m benchmarks.queue TRACES_FOLDER [real | speed | caps | forecast]...
"""

import resource
import sys
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dc_platform.control.dispatcher import Cap, dispatch, least_mw
from dc_platform.core.cluster import ClusterState, recorded_state
from dc_platform.core.queue import DispatcherState, JobOutcome
from dc_platform.forecasts.arrivals import HISTORY_S, forecast_arrivals
from dc_platform.ledger.queue_costs import queue_costs
from dc_platform.plant.cluster import Cluster
from dc_platform.site.queue import Queue
from dc_platform.sources.files.queue import read_queue
from dc_platform.sources.job_trace import DAY_S, HOUR_S, JobTrace, QueueJob, recorded_nodes

CYCLE_S = 300
SEEDS = 10


class Trace(NamedTuple):
    file: str
    nodes: int
    since: float
    until: float

    def queue(self, **keys: object) -> Queue:
        """At 30 MW when it is full, of which a quarter is idle power."""
        busy_kw = 30_000 / self.nodes
        power = {"busy_kw_per_node": busy_kw, "idle_kw_per_node": busy_kw / 4}
        return Queue(file=self.file, nodes=self.nodes, **power, **keys)

    def read(self, folder: Path) -> JobTrace:
        return read_queue(str(folder / self.file), timezone=None, nodes=self.nodes)

    def jobs(self, folder: Path) -> list[QueueJob]:
        return self.read(folder).jobs


def _midnight(day: str) -> float:
    return datetime.fromisoformat(day).replace(tzinfo=UTC).timestamp()


THETA = Trace("theta_2023.csv.gz", 4392, _midnight("2023-01-01"), _midnight("2023-05-01"))
RICC = Trace("ricc_2010.csv.gz", 8192, _midnight("2010-04-30"), _midnight("2010-10-01"))


class Order(NamedTuple):
    announced: float
    cap: Cap


class Run(NamedTuple):
    outcomes: list[JobOutcome]
    """Of every job that was submitted, whether or not it has ended."""
    mw: list[float]
    """By cycle."""
    node_hours: float
    least_mw: dict[Order, float]
    """What the dispatcher said that it could keep, when each order became known."""


def run(
    queue: Queue,
    jobs: Sequence[QueueJob],
    start: ClusterState,
    until: float,
    orders: Sequence[Order] = (),
    cycle_s: int = CYCLE_S,
) -> Run:
    """The dispatcher alone with a cluster. It hears of each order once that is announced."""
    cluster, state = Cluster(queue, jobs, start), DispatcherState()
    ended, mw, node_hours, least = [], [], 0.0, {}
    for at in range(int(start.at), int(until), cycle_s):
        now, known = cluster.read(), [order for order in orders if order.announced <= at]
        least |= {o: float(least_mw(queue, now, o.cap.start)) for o in known if o not in least}
        state, set_points = dispatch(queue, state, now, [o.cap for o in known], at + cycle_s)
        cluster.apply(set_points)
        metered = cluster.advance(at + cycle_s)
        ended += metered.ended
        mw.append(metered.mwh * HOUR_S / cycle_s)
        node_hours += metered.node_hours
    return Run(ended + cluster.unfinished(), mw, node_hours, least)


def seeded_orders(trace: Trace, seed: int) -> list[Order]:
    """20 afternoons at 15 to 22.5 MW for 2 to 4 hours, at a day's or ten minutes' notice."""
    random, orders = np.random.default_rng(seed), []
    days = random.choice(np.arange(1, int(trace.until - trace.since) // DAY_S - 1), 20, False)
    for number, day in enumerate(days.tolist()):
        start = trace.since + day * DAY_S + int(random.integers(19, 24)) * HOUR_S
        cap = Cap(start, start + int(random.integers(2, 5)) * HOUR_S, random.uniform(15, 22.5))
        orders.append(Order(start - (600 if number % 2 else DAY_S), cap))
    return orders


def real(folder: Path) -> None:
    print("utilisation; mean, median and work-weighted wait; that before being overtaken;")
    print("and the hours of work that wait on the emptiest tenth of days, after the first month")
    for trace in (THETA, RICC):
        queue, jobs, (*_, since, until) = (
            trace.queue(interruption="none"),
            trace.jobs(folder),
            trace,
        )
        within = [job for job in jobs if since <= job.submitted < until]
        busy = recorded_nodes(jobs, np.array([since, until]))[0]
        _show(
            trace,
            f"{trace.file}, real",
            busy / trace.nodes,
            within,
            [j.recorded_wait_s for j in within],
        )
        start, outages = recorded_state(queue, jobs, since), _outages(jobs, trace)
        hours = sum(order.cap.end - order.cap.start for order in outages) / HOUR_S
        for what, orders in (("simulated", []), (f"with {hours:.0f} h of outages", outages)):
            ran = run(queue, jobs, start, until + 60 * DAY_S, orders, HOUR_S)
            mw = np.mean(ran.mw[: int(until - since) // HOUR_S]) - queue.idle_mw
            waited_s = {job.name: job.waited_s for job in ran.outcomes}
            utilisation = mw / queue.node_mw() / trace.nodes
            _show(trace, f"  {what}", utilisation, within, [waited_s[job.name] for job in within])


def _show(
    trace: Trace, what: str, utilisation: float, jobs: list[QueueJob], waits_s: list[float]
) -> None:
    """A job is overtaken when a later one of the same nodes and limit starts before it."""
    first_start, in_turn_s = {}, []
    for job, wait_s in zip(reversed(jobs), reversed(waits_s), strict=True):
        shape = job.nodes, job.limit_s
        first_start[shape] = min(first_start.get(shape, np.inf), job.submitted + wait_s)
        in_turn_s.append(first_start[shape] - job.submitted)
    work = [job.nodes * job.run_s for job in jobs]
    weighted, in_turn = np.average([waits_s, in_turn_s[::-1]], axis=1, weights=work) / HOUR_S
    submitted = np.array([job.submitted for job in jobs])
    days = np.arange(trace.since + 30 * DAY_S, trace.until, DAY_S)[:, None]
    waiting = ((submitted <= days) & (days < submitted + waits_s)) @ np.array(work)
    print(
        f"{what}: {utilisation:.1%}; {np.mean(waits_s) / HOUR_S:.1f} h, "
        f"{np.median(waits_s):.0f} s, {weighted:.1f} h; {in_turn:.1f} h; "
        f"{np.percentile(waiting, 10) / trace.nodes / HOUR_S:.1f} h"
    )


def _outages(jobs: list[QueueJob], trace: Trace) -> list[Order]:
    """Each four hours or more in which the record is all but idle, known a week ahead."""
    edges = np.arange(trace.since, trace.until + 1, HOUR_S)
    is_down = (recorded_nodes(jobs, edges) < 0.005 * trace.nodes) & (
        edges[1:] > edges[0] + 3 * DAY_S
    )
    spans = edges[np.flatnonzero(np.diff(is_down, prepend=False, append=False))].reshape(-1, 2)
    return [Order(a - 7 * DAY_S, Cap(a, b, 0.0)) for a, b in spans.tolist() if b - a >= 4 * HOUR_S]


def speed(folder: Path) -> None:
    began, jobs = time.process_time(), RICC.jobs(folder)
    print(f"{len(jobs):,} jobs read in {time.process_time() - began:.1f} s")
    orders = seeded_orders(RICC, 0)
    for share in (8, 4, 2, 1):
        some = jobs[: len(jobs) // share]
        began, until = time.process_time(), some[-1].submitted + 14 * DAY_S
        outcomes = run(RICC.queue(), some, ClusterState(RICC.since), until, orders).outcomes
        seconds, ended = time.process_time() - began, sum(j.ended is not None for j in outcomes)
        print(
            f"{ended:,} of {len(some):,} jobs in {seconds:.1f} s: {ended / seconds:,.0f} a second"
        )
    for count in (10_000, 20_000, 40_000):
        cluster = Cluster(THETA.queue(), _overload(count), ClusterState(0))
        began, ended = time.process_time(), len(cluster.advance(1000 * DAY_S).ended)
        print(f"overloaded: {ended:,} of {count:,} jobs in {time.process_time() - began:.1f} s")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def _overload(count: int) -> list[QueueJob]:
    """The hard case: 13 times the work that Theta can do, with hardly two jobs of one shape."""
    random = np.random.default_rng(0)
    nodes, limits_s = 2 ** random.uniform(0, 9, count), random.integers(600, DAY_S, count)
    return [
        QueueJob(str(n), 30 * n, int(nodes[n]), limit_s, limit_s * random.random())
        for n, limit_s in enumerate(limits_s.tolist())
    ]


def caps(folder: Path) -> None:
    jobs, (*_, since, until) = THETA.jobs(folder), THETA
    start = recorded_state(THETA.queue(), jobs, since)
    alone = run(THETA.queue(), jobs, start, until)
    print(
        f"unmanaged: {np.mean(alone.mw):.1f} MW; below, the mean (least to most) of {SEEDS} seeds"
    )
    for keys, has_notice in (
        ({"interruption": "suspend"}, True),
        ({"interruption": "suspend"}, False),
        ({"interruption": "requeue", "checkpoint_minutes": 60}, True),
        ({"interruption": "requeue"}, True),
        ({"interruption": "none"}, True),
    ):
        rows = []
        for seed in range(SEEDS):
            orders = seeded_orders(THETA, seed)
            orders = orders if has_notice else [Order(cap.start, cap) for _, cap in orders]
            ran = run(THETA.queue(**keys), jobs, start, until, orders)
            costs = queue_costs(ran.outcomes, alone.outcomes)
            broken = [o for o in orders if _highest_mw(ran, since, o.cap) > o.cap.mw + 1e-6]
            growth = costs.weighted_wait_hours / costs.unmanaged_weighted_wait_hours - 1
            rows.append(
                {
                    "caps passed unmanaged": sum(
                        _highest_mw(alone, since, o.cap) > o.cap.mw for o in orders
                    ),
                    "caps passed": len(broken),
                    "of them known a day ahead": sum(
                        o.cap.start - o.announced > 600 for o in broken
                    ),
                    "of them avoidable": sum(
                        _highest_mw(ran, since, o.cap) > ran.least_mw[o] + 1e-6 for o in broken
                    ),
                    "delivered, %": 100 * costs.delivered_node_hours / costs.unmanaged_node_hours,
                    "growth of the weighted wait, %": 100 * growth,
                    **costs._asdict(),
                }
            )
        print(keys, "" if has_notice else "with no notice")
        for name in rows[0]:
            values = [row[name] for row in rows]
            print(f"  {name}: {np.mean(values):,.2f} ({min(values):,.2f} to {max(values):,.2f})")


def _highest_mw(ran: Run, since: float, cap: Cap) -> float:
    return max(ran.mw[int(cap.start - since) // CYCLE_S : int(cap.end - since) // CYCLE_S])


def forecast(folder: Path) -> None:
    print("mean absolute error of the next day's arriving work, as a share of its mean")
    for trace in (THETA, RICC):
        read, queue, rows = trace.read(folder), trace.queue(), []
        jobs = read.jobs
        submitted = np.array([job.submitted for job in jobs])
        ends = np.array([job.recorded_start + job.run_s for job in jobs])
        work = np.array([job.nodes * job.run_s / HOUR_S for job in jobs])
        for at in np.arange(trace.since + 28 * DAY_S, trace.until, DAY_S):
            unfinished = {jobs[i].name for i in np.flatnonzero((submitted < at) & (ends > at))}
            seen, day = np.array([at - HISTORY_S, at]), np.array([at, at + DAY_S])
            arrivals = forecast_arrivals(queue, read.rows, unfinished, seen, day)
            days = np.histogram(submitted, at + DAY_S * np.arange(-7, 2), weights=work)[0]
            rows.append((days[-1], 24 * arrivals.mw[0] / arrivals.node_mw, days[-2], days[0]))
        true, *others = np.array(rows).T
        ours, day, week = (np.abs(each - true).mean() / true.mean() for each in others)
        print(
            f"{trace.file}: {ours:.0%}, with a bias of {others[0].mean() / true.mean() - 1:+.0%}; "
            f"the true work of the day before: {day:.0%}; of a week before: {week:.0%}"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, real, caps, forecast)}
    for name in sys.argv[2:] or parts:
        parts[name](Path(sys.argv[1]))
