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
    days = marts.rows("queue_days").select(pl.col("^.*_hours$").sum()).row(0, named=True)
    own, alone = days["delivered_node_hours"], days["unmanaged_node_hours"]
    added_hours = costs.weighted_wait_hours - costs.unmanaged_weighted_wait_hours
    detail = (
        f"Weighted by work: {costs.weighted_wait_hours:,.1f} hours, against "
        f"{costs.unmanaged_weighted_wait_hours:,.1f} unmanaged. Of {count(len(jobs), 'job')}, the "
        f"mean added wait is {60 * costs.added_wait_hours:z,.0f} minutes, and its 95th percentile "
        f"{60 * costs.added_wait_p95_hours:z,.0f}."
    )
    if alone:
        detail += f" They got {own / alone:.1%} of the unmanaged queue's {alone:,.0f} node-hours."
    return [
        Answer(
            "How much longer the cluster's work waited",
            f"{60 * added_hours:z,.0f} minutes",
            detail,
            beside=f"Suspended for {days['suspended_hours']:,.1f} hours in all; "
            f"{days['lost_node_hours']:z,.0f} node-hours lost.",
            badge="Some plans are stale" if jobs["is_stale"].any() else "",
        )
    ]
