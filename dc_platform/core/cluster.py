"""A simulated cluster at a moment, as a value that can be stored. Moments are Unix seconds."""

from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from dc_platform.core.queue import DispatcherState, Reservation
from dc_platform.site.queue import Queue
from dc_platform.sources.job_trace import HOUR_S, QueueJob


class Task(NamedTuple):
    """A job in the cluster, as it was when it last began to wait, to run or to be suspended."""

    job: QueueJob
    place: int
    """In the queue's order, which a requeued job keeps."""
    since: float
    started: float | None = None
    done_s: float = 0.0
    began_s: float = 0.0
    """While it runs: the cluster's `worked_s`, less its own."""
    waited_s: float = 0.0
    suspended_s: float = 0.0
    lost_s: float = 0.0

    @property
    def limit_left_s(self) -> float:
        return max(self.job.limit_s - self.done_s, 1.0)


class ClusterState(NamedTuple):
    """It can be stored, and a cluster resumed from it with the jobs that are submitted later."""

    at: float
    worked_s: float = 0.0
    """The seconds that have passed, each weighted by the clock's speed."""
    next_place: int = 0
    waiting: tuple[Task, ...] = ()
    running: tuple[Task, ...] = ()
    suspended: tuple[Task, ...] = ()
    reservations: tuple[Reservation, ...] = ()
    has_news: bool = True
    """Whether anything has changed since the scheduler last looked."""

    @property
    def unfinished(self) -> tuple[Task, ...]:
        return *self.running, *self.suspended, *self.waiting

    def left_s(self) -> Iterator[tuple[Task, float]]:
        """How long each job has still to run, by its true length."""
        for task in self.running:
            yield task, task.job.run_s - (self.worked_s - task.began_s)
        for task in (*self.suspended, *self.waiting):
            yield task, task.job.run_s - task.done_s

    def left_mwh(self, queue: Queue) -> float:
        """What its jobs have still to draw above idle power."""
        return sum(job_mw(queue, task.job) * left_s / HOUR_S for task, left_s in self.left_s())


class QueueState(NamedTuple):
    """What a day hands on of a queue. It lies before midnight if no more was known."""

    layout: str
    """The `Queue.layout` that it was simulated with."""
    managed: ClusterState
    unmanaged: ClusterState
    dispatcher: DispatcherState = DispatcherState()


def job_mw(queue: Queue, job: QueueJob) -> float:
    return job.nodes * queue.node_mw(job.kw_per_node)


def recorded_state(queue: Queue, jobs: Sequence[QueueJob], at: float) -> ClusterState:
    """The cluster as its record shows it at a moment. A job that finds no room there waits."""
    waiting, running, free = list[Task](), list[Task](), queue.nodes
    earlier = takewhile(lambda job: job.submitted < at, jobs)
    for place, job in enumerate(job for job in earlier if job.recorded_start + job.run_s > at):
        if (start := job.recorded_start) < at and job.nodes <= free:
            free -= job.nodes
            running.append(
                Task(job, place, start, start, began_s=start - at, waited_s=job.recorded_wait_s)
            )
        else:
            waiting.append(Task(job, place, job.submitted))
    return ClusterState(at, 0.0, len(waiting) + len(running), tuple(waiting), tuple(running))
