"""What a dispatcher and a cluster tell each other. Moments are Unix seconds.

The cluster's own scheduler starts the jobs. The dispatcher has the levers that an operator of
Slurm has: it reserves nodes, and it suspends, resumes or requeues jobs.
"""

from collections.abc import Iterable
from typing import NamedTuple


class Waiting(NamedTuple):
    name: str
    nodes: int


class Started(NamedTuple):
    """A job that holds nodes. Its true length is not known."""

    name: str
    nodes: int
    node_mw: float
    """What it adds to each node's idle power when it runs at the nominal clock speed."""
    limit_s: float
    began_s: float
    """The reading's `worked_s`, less the seconds of work that the job has done."""


def jobs_mw(jobs: Iterable[Started]) -> float:
    return sum(job.nodes * job.node_mw for job in jobs)


class QueueReading(NamedTuple):
    at: float
    worked_s: float
    """A count of seconds that slows with the processors' clock. Only its changes have a meaning."""
    running: tuple[Started, ...]
    suspended: tuple[Started, ...]
    """In the queue's order."""
    first: Waiting | None
    """The job whose turn it is."""
    waiting_node_hours: float
    """By the waiting jobs' limits, and without those that have none."""


class Reservation(NamedTuple):
    """No job may start if, by its limit, it could make more nodes than these busy in the span."""

    start: float
    end: float
    busy_nodes: int


class QueueSetPoints(NamedTuple):
    """Without any, the cluster is unmanaged."""

    reservations: tuple[Reservation, ...] = ()
    suspended: frozenset[str] = frozenset()
    """All the jobs that are to be so. Any other resumes."""
    requeued: frozenset[str] = frozenset()


class DispatcherState(NamedTuple):
    first: str | None = None
    """The job whose turn it is."""
    overdue: float = 0.0
    """When caps begin to give way to it."""
    hottest_mw: float = 0.0
    """The most that a job has added to a node's power since limits came into force."""


class JobOutcome(NamedTuple):
    """What has become of a job so far."""

    name: str
    nodes: int
    submitted: float
    started: float | None
    """For the first time."""
    ended: float | None
    waited_s: float
    """Before it started, and after each requeue."""
    suspended_s: float
    done_s: float
    lost_s: float
    """The work that requeues undid."""
    mw: float = 0.0
    """What it adds to idle power when it runs at the nominal clock speed."""


class QueueMetered(NamedTuple):
    """What a cluster did over a span."""

    mwh: float
    node_hours: float
    """Of work at the nominal clock speed, including any that is later lost."""
    ended: list[JobOutcome]
