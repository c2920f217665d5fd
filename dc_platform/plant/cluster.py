"""A simulated cluster: jobs arrive, its scheduler starts them, and they draw power."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from heapq import heapify, heappop, heappush
from math import inf

from dc_platform.core.cluster import ClusterState, Task, job_mw
from dc_platform.core.queue import (
    JobOutcome,
    QueueMetered,
    QueueReading,
    QueueSetPoints,
    Reservation,
    Started,
    Waiting,
)
from dc_platform.errors import InputError
from dc_platform.plant.backfill import Busy, Line, starts
from dc_platform.site.queue import Queue
from dc_platform.sources.job_trace import HOUR_S, UNLIMITED_S, QueueJob


class Cluster:
    """It goes from event to event, so how its time is cut into cycles changes nothing."""

    def __init__(self, queue: Queue, jobs: Sequence[QueueJob], state: ClusterState) -> None:
        """`jobs` are in order of submission. Those before the state's moment are passed over."""
        self._queue, self._jobs = queue, jobs
        self._arrived = bisect_left(jobs, state.at, key=lambda job: job.submitted)
        self._at, self._worked_s, self._next_place = state.at, state.worked_s, state.next_place
        self._reservations, self._has_news = state.reservations, state.has_news
        self._line, self._busy = Line(), Busy()
        self._waiting: dict[int, Task] = {}
        self._running: dict[str, Task] = {}
        self._shown: dict[str, Started] = {}
        self._suspended = {task.job.name: task for task in state.suspended}
        self._ends: list[tuple[float, int, str]] = []
        # Whole numbers, so that a resumed cluster has the very same sums.
        self._running_milliwatts = self._asked_node_s = 0
        for task in state.waiting:
            self._wait(task)
        for task in state.running:
            self._run(task)
        self.backlog_node_s = sum(task.job.nodes * left_s for task, left_s in state.left_s())
        """The work that its jobs have still to do, by their true lengths."""

    @property
    def state(self) -> ClusterState:
        return ClusterState(
            at=self._at,
            worked_s=self._worked_s,
            next_place=self._next_place,
            waiting=_in_order(self._waiting.values()),
            running=tuple(self._running.values()),
            suspended=_in_order(self._suspended.values()),
            reservations=self._reservations,
            has_news=self._has_news,
        )

    def read(self) -> QueueReading:
        first = next((self._waiting[place].job for place in self._line.shapes), None)
        return QueueReading(
            at=self._at,
            worked_s=self._worked_s,
            running=tuple(self._shown.values()),
            suspended=tuple(
                self._show(task.job, self._worked_s - task.done_s)
                for task in _in_order(self._suspended.values())
            ),
            first=Waiting(first.name, first.nodes) if first else None,
            waiting_node_hours=self._asked_node_s / HOUR_S,
        )

    def apply(self, set_points: QueueSetPoints) -> None:
        """Follows these from now on. A job that has ended meanwhile is passed over."""
        at, (reservations, suspended, requeued) = self._at, set_points
        resumed = _in_order(t for name, t in self._suspended.items() if name not in suspended)
        for task in resumed:
            del self._suspended[task.job.name]
            suspended_s, began_s = task.suspended_s + at - task.since, self._worked_s - task.done_s
            self._run(task._replace(since=at, suspended_s=suspended_s, began_s=began_s))
        if stopped := [name for name in suspended | requeued if name in self._running]:
            for task in map(self._stop, stopped):
                done_s = self._worked_s - task.began_s
                if task.job.name in suspended:
                    self._suspended[task.job.name] = task._replace(since=at, done_s=done_s)
                else:
                    lost_s = self._queue.unsaved_s(done_s)
                    self.backlog_node_s += task.job.nodes * lost_s
                    done_s, lost_s = done_s - lost_s, task.lost_s + lost_s
                    self._wait(task._replace(since=at, done_s=done_s, lost_s=lost_s))
            self._line.sort()
            self._ends = [each for each in self._ends if each[2] in self._running]
            heapify(self._ends)
        self._has_news |= bool(resumed or stopped) or reservations != self._reservations
        self._reservations = reservations

    def advance(self, until: float, speed: float = 1.0, power: float = 1.0) -> QueueMetered:
        """Runs to a moment, with the clock at a share of its nominal speed and power.

        The clock stretches limits as it does run times, and leaves idle power as it is.
        """
        since, node_s, millijoules, ended = self._at, 0.0, 0.0, list[JobOutcome]()
        while self._at < until:
            arrival = self._admit()
            if self._has_news:
                self._schedule(speed)
            end_s = self._ends[0][0] if self._ends else inf
            end = self._at + max(end_s - self._worked_s, 0.0) / speed
            lifted = min((r.end for r in self._reservations if r.end > self._at), default=inf)
            at = min(until, arrival, end, lifted)
            node_s += self._busy.nodes * (at - self._at) * speed
            millijoules += self._running_milliwatts * (at - self._at)
            self._worked_s = end_s if at == end else self._worked_s + (at - self._at) * speed
            self._at, self._has_news = at, at == lifted
            while self._ends and self._ends[0][0] <= self._worked_s:
                task, self._has_news = self._stop(heappop(self._ends)[2]), True
                ended.append(self._outcome(task, task.job.run_s, at))
        self.backlog_node_s -= node_s
        mw_s = self._queue.idle_mw * (self._at - since) + power * millijoules / 1e9
        return QueueMetered(mw_s / HOUR_S, node_s / HOUR_S, ended)

    def unfinished(self) -> list[JobOutcome]:
        """The jobs that are still in the cluster, with their times so far."""
        at = self._at
        waiting = (t._replace(waited_s=t.waited_s + at - t.since) for t in self._waiting.values())
        suspended = (
            t._replace(suspended_s=t.suspended_s + at - t.since) for t in self._suspended.values()
        )
        running = (t._replace(done_s=self._worked_s - t.began_s) for t in self._running.values())
        tasks = _in_order([*waiting, *suspended, *running])
        return [self._outcome(task, task.done_s, None) for task in tasks]

    def _outcome(self, task: Task, done_s: float, ended: float | None) -> JobOutcome:
        job, times_s = task.job, (task.waited_s, task.suspended_s, done_s, task.lost_s)
        mw = job_mw(self._queue, job)
        return JobOutcome(job.name, job.nodes, job.submitted, task.started, ended, *times_s, mw)

    def _admit(self) -> float:
        """Takes in the jobs that have been submitted, and returns when the next will be."""
        while self._arrived < len(self._jobs):
            if (job := self._jobs[self._arrived]).submitted > self._at:
                return job.submitted
            self._wait(Task(job, self._next_place, job.submitted))
            self.backlog_node_s += job.nodes * job.run_s
            self._arrived, self._next_place = self._arrived + 1, self._next_place + 1
            self._has_news = True
        return inf

    def _schedule(self, speed: float) -> None:
        at, worked_s = self._at, self._worked_s
        size = self._queue.nodes - sum(task.job.nodes for task in self._suspended.values())
        reservations = [
            Reservation(worked_s + (start - at) * speed, worked_s + (end - at) * speed, nodes)
            for start, end, nodes in self._reservations
            if end > at
        ]
        for place in starts(self._line, self._busy, size, worked_s, reservations):
            task = self._waiting.pop(place)
            self._asked_node_s -= _asked_node_s(task)
            started = at if task.started is None else task.started
            waited_s, began_s = task.waited_s + at - task.since, worked_s - task.done_s
            self._run(task._replace(since=at, started=started, waited_s=waited_s, began_s=began_s))

    def _wait(self, task: Task) -> None:
        if task.job.nodes > self._queue.nodes:
            raise InputError(
                f"the job {task.job.name!r} takes {task.job.nodes:,} nodes, and the queue's "
                f"`nodes` is {self._queue.nodes:,}"
            )
        self._waiting[task.place] = task
        self._line.add(task.place, task.job.nodes, task.limit_left_s)
        self._asked_node_s += _asked_node_s(task)

    def _run(self, task: Task) -> None:
        job = task.job
        self._running[job.name], self._shown[job.name] = task, self._show(job, task.began_s)
        self._busy.add(task.began_s + job.limit_s, job.nodes)
        self._running_milliwatts += _milliwatts(self._shown[job.name])
        heappush(self._ends, (task.began_s + job.run_s, task.place, job.name))

    def _stop(self, name: str) -> Task:
        task = self._running.pop(name)
        self._busy.remove(task.began_s + task.job.limit_s, task.job.nodes)
        self._running_milliwatts -= _milliwatts(self._shown.pop(name))
        return task

    def _show(self, job: QueueJob, began_s: float) -> Started:
        node_mw = self._queue.node_mw(job.kw_per_node)
        return Started(job.name, job.nodes, node_mw, job.limit_s, began_s)


def _in_order(tasks: Iterable[Task]) -> tuple[Task, ...]:
    return tuple(sorted(tasks, key=lambda task: task.place))


def _milliwatts(job: Started) -> int:
    return round(job.nodes * job.node_mw * 1e9)


def _asked_node_s(task: Task) -> int:
    return round(task.job.nodes * task.limit_left_s) if task.job.limit_s < UNLIMITED_S else 0
