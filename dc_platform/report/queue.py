"""What managing a queue cost the cluster's users."""

import polars as pl

from dc_platform.core.queue import JobOutcome
from dc_platform.ledger.queue_costs import QueueCosts, queue_costs
from dc_platform.report.answers import Answer
from dc_platform.report.data import SiteMarts
from dc_platform.wording import count


def costs_of(jobs: pl.DataFrame) -> QueueCosts:
    """From rows of `queue_jobs`."""

    def outcomes(prefix: str) -> list[JobOutcome]:
        is_managed, per_node = float(not prefix), 3600 / pl.col("nodes")
        rows = jobs.select(
            "job",
            "nodes",
            pl.col(f"{prefix}waited_minutes") * 60,
            pl.col("suspended_minutes") * 60 * is_managed,
            pl.col(f"{prefix}done_node_hours") * per_node,
            pl.col("lost_node_hours") * per_node * is_managed,
        )
        return [JobOutcome(job, n, 0.0, None, None, *times_s) for job, n, *times_s in rows.rows()]

    return queue_costs(outcomes(""), outcomes("unmanaged_"))


def queue_answers(marts: SiteMarts) -> list[Answer]:
    if (jobs := marts.rows("queue_jobs")).is_empty():
        return []
    costs = costs_of(jobs)
    delivered = costs.delivered_node_hours / (costs.unmanaged_node_hours or 1.0)
    return [
        Answer(
            "How much longer the cluster's jobs waited",
            f"{60 * costs.added_wait_hours:z,.0f} minutes",
            f"The mean of {count(len(jobs), 'job')}, against the same queue unmanaged; at the 95th "
            f"percentile, {60 * costs.added_wait_p95_hours:z,.0f}. They got {delivered:.1%} of "
            "its node-hours.",
            beside=f"Suspended for {costs.suspended_hours:,.1f} hours in all; "
            f"{costs.lost_node_hours:,.0f} node-hours lost.",
            badge="Some plans are stale" if jobs["is_stale"].any() else "",
        )
    ]
