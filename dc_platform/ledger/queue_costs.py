"""What managing a queue cost its users, against the same queue left alone."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dc_platform.core.queue import JobOutcome
from dc_platform.plant.queue import QueueRun
from dc_platform.site.queue import Queue
from dc_platform.sources.job_trace import HOUR_S


class QueueDay(NamedTuple):
    queue: Queue
    managed: QueueRun
    unmanaged: QueueRun
    unmanaged_mw: list[float]
    """By meter interval."""
    stay_hours: float
    """How much longer a running job lasts on average, as the day's plan took it."""

    @property
    def delayed_node_hours(self) -> float:
        """The work by which it trails the unmanaged queue, summed over time, over `stay_hours`.

        A sum of the jobs' own waits would fall whenever short jobs pass a long one that is held.
        """
        own, alone = self.managed.backlog_node_hours, self.unmanaged.backlog_node_hours
        moments = sorted(own.keys() & alone.keys())
        behind = np.round([max(own[at] - alone[at], 0.0) for at in moments], 6)
        return float(np.trapezoid(behind, moments)) / HOUR_S / self.stay_hours

    @property
    def wait_usd(self) -> float:
        """Nothing, unless the site has put a price on waiting."""
        return (self.queue.wait_usd_per_node_hour or 0.0) * self.delayed_node_hours

    def totals(self) -> dict[str, float]:
        """Of this day alone, named as in the `queue_days` mart."""

        def gained(run: QueueRun, seconds: Callable[[JobOutcome], float]) -> float:
            return (sum(map(seconds, run.outcomes)) - sum(map(seconds, run.at_start))) / HOUR_S

        return {
            "delivered_node_hours": gained(self.managed, lambda job: job.nodes * job.done_s),
            "unmanaged_node_hours": gained(self.unmanaged, lambda job: job.nodes * job.done_s),
            "delayed_node_hours": self.delayed_node_hours,
            "suspended_hours": gained(self.managed, lambda job: job.suspended_s),
            "lost_node_hours": gained(self.managed, lambda job: job.nodes * job.lost_s),
        }

    @property
    def held_mwh(self) -> float:
        own, alone = (each.last_known for each in (self.managed, self.unmanaged))
        return own.left_mwh(self.queue) - alone.left_mwh(self.queue)


class QueueCosts(NamedTuple):
    added_wait_hours: float
    """The mean over the jobs. One that started sooner counts against the others."""
    added_wait_p95_hours: float
    weighted_wait_hours: float
    """The mean wait, with each job weighted by its work."""
    unmanaged_weighted_wait_hours: float
    suspended_hours: float
    """Summed over the jobs."""
    suspended_node_hours: float
    lost_node_hours: float
    delivered_node_hours: float
    """The work that was done and not lost."""
    unmanaged_node_hours: float


def queue_costs(managed: Sequence[JobOutcome], unmanaged: Sequence[JobOutcome]) -> QueueCosts:
    """Both hold the same jobs at the same moment, with those that have not ended.

    So a job that is still held back counts with its wait so far. Its weight is the most work that
    either queue has done of it.
    """
    alone = {job.name: job for job in unmanaged}
    if alone.keys() != {job.name for job in managed}:
        raise ValueError("the managed and the unmanaged queue hold different jobs")
    if not managed:
        return QueueCosts._make([0.0] * len(QueueCosts._fields))
    nodes = np.array([job.nodes for job in managed])
    (waited, done, suspended, lost), (waited_alone, done_alone, _, _) = (
        np.array([(job.waited_s, job.done_s, job.suspended_s, job.lost_s) for job in jobs]).T
        / HOUR_S
        for jobs in (managed, [alone[job.name] for job in managed])
    )
    work = nodes * np.maximum(done, done_alone)
    weights = work / (work.sum() or 1.0)
    return QueueCosts(
        added_wait_hours=float(np.mean(waited - waited_alone)),
        added_wait_p95_hours=float(np.percentile(waited - waited_alone, 95)),
        weighted_wait_hours=float(weights @ waited),
        unmanaged_weighted_wait_hours=float(weights @ waited_alone),
        suspended_hours=float(suspended.sum()),
        suspended_node_hours=float(nodes @ suspended),
        lost_node_hours=float(nodes @ lost),
        delivered_node_hours=float(nodes @ done),
        unmanaged_node_hours=float(nodes @ done_alone),
    )
