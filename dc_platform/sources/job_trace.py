"""A cluster's record of its jobs. Moments are Unix seconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from dc_platform.site.queue import Queue
from dc_platform.sources.steps import Floats
from dc_platform.wording import count

HOUR_S, DAY_S = 3600, 86_400
UNLIMITED_S = 365.0 * DAY_S
"""What a scheduler plans with for a job that has no time limit."""
MAX_JOBS = 1_000_000


class QueueJob(NamedTuple):
    name: str
    """No other job of its trace has it."""
    submitted: float
    nodes: int
    limit_s: float
    run_s: float
    """Its true length at the nominal clock speed, which nobody knows until it has ended."""
    kw_per_node: float | None = None
    """As measured."""
    recorded_wait_s: float = 0.0
    """Under the real scheduler."""

    @property
    def recorded_start(self) -> float:
        return self.submitted + self.recorded_wait_s


JOB_COLUMNS = pl.Schema(
    dict.fromkeys(QueueJob._fields, pl.Float64) | {"name": pl.String, "nodes": pl.Int64}
)
RECORDED_END = pl.col("submitted") + pl.col("recorded_wait_s") + pl.col("run_s")


def as_jobs(rows: pl.DataFrame) -> list[QueueJob]:
    return list(map(QueueJob._make, rows.select(QueueJob._fields).iter_rows()))


@dataclass(frozen=True)
class JobTrace:
    source: str
    rows: pl.DataFrame
    """With `JOB_COLUMNS`, in order of submission. There is at least one."""
    left_out: list[str]
    """For each reason: how many rows, and the first of them."""
    understood: list[str]
    is_running: pl.Series
    """By row: whether the job had not ended, so that its `run_s` is only that so far."""

    @cached_property
    def jobs(self) -> list[QueueJob]:
        return as_jobs(self.rows)


def recorded_span(jobs: Sequence[QueueJob]) -> tuple[float, float]:
    """From the first start to the last end."""
    return (
        min(job.recorded_start for job in jobs),
        max(job.recorded_start + job.run_s for job in jobs),
    )


def recorded_nodes(jobs: Sequence[QueueJob], edges: Floats) -> Floats:
    """The mean number of busy nodes between each two moments, under the real scheduler."""
    return _means(*_levels(jobs, [job.nodes for job in jobs]), edges)


def recorded_mw(jobs: Sequence[QueueJob], queue: Queue, edges: Floats) -> Floats:
    """Likewise, the cluster's power."""
    if not jobs:
        return np.full(len(edges) - 1, queue.idle_mw)
    jobs_mw = [job.nodes * queue.node_mw(job.kw_per_node) for job in jobs]
    return queue.idle_mw + _means(*_levels(jobs, jobs_mw), edges)


def _levels(jobs: Sequence[QueueJob], amounts: Sequence[float]) -> tuple[Floats, Floats]:
    """Each moment at which jobs start or end, and the sum of the running ones' amounts after it."""
    starts = np.array([job.recorded_start for job in jobs])
    ends = starts + [job.run_s for job in jobs]
    moments, index = np.unique(np.append(starts, ends), return_inverse=True)
    return moments, np.bincount(index, np.append(amounts, np.negative(amounts))).cumsum()


def _means(moments: Floats, levels: Floats, edges: Floats) -> Floats:
    totals = np.append(0.0, (levels[:-1] * np.diff(moments)).cumsum())
    return np.asarray(np.diff(np.interp(edges, moments, totals)) / np.diff(edges))


def summary(trace: JobTrace, nodes: int | None, queue: Queue | None) -> list[str]:
    """What was made of a file, as far as the cluster's size and power are known."""
    jobs, (first, last) = trace.jobs, recorded_span(trace.jobs)
    edges = np.array([first, max(last, first + 1)])
    moments, busy = _levels(jobs, [job.nodes for job in jobs])
    mean = _means(moments, busy, edges)[0]
    since, until = (f"{datetime.fromtimestamp(at, UTC):%Y-%m-%d %H:%M}" for at in (first, last))
    lines = [
        *trace.understood,
        *trace.left_out,
        f"{trace.source}: {count(len(jobs), 'job')}, run from {since} to {until} UTC",
        f"busy nodes: {mean:,.1f} on average, and {busy.max():,.0f} at most",
    ]
    if nodes:
        lines.append(f"utilisation: {mean / nodes:.1%} of {count(nodes, 'node')}")
        if over_s := np.diff(moments)[busy[:-1] > nodes].sum():
            lines.append(
                f"more than {nodes:,} nodes are busy for {over_s / HOUR_S:,.2f} hours; "
                "if jobs share nodes, count cores instead"
            )
    measured_kw = [job.kw_per_node for job in jobs if job.kw_per_node]
    lines.append(f"measured energy: {count(len(measured_kw), 'job')}")
    if queue:
        if low := sum(kw < queue.idle_kw_per_node for kw in measured_kw):
            lines.append(f"measured below idle power, and raised to it: {count(low, 'job')}")
        mean_mw = recorded_mw(jobs, queue, edges)[0]
        lines.append(f"mean power: {mean_mw:,.4g} MW, of which {queue.idle_mw:,.4g} MW is idle")
    return lines
