"""A simulated cluster through one day, as far as its record is known."""

from copy import copy
from typing import NamedTuple, Self

from dc_platform.core.cluster import ClusterState, QueueState, Task, recorded_state
from dc_platform.core.queue import JobOutcome, QueueReading, QueueSetPoints
from dc_platform.days import OperatingDay
from dc_platform.plant.cluster import Cluster
from dc_platform.site.queue import Queue
from dc_platform.sources.job_record import JobRecord
from dc_platform.sources.job_trace import HOUR_S, as_jobs


class QueueCheckpoint(NamedTuple):
    now: ClusterState
    last_known: ClusterState | None


class QueueRun(NamedTuple):
    """What became of a queue's day."""

    outcomes: list[JobOutcome]
    """Of the jobs that ended, and of those that are still in the cluster."""
    at_start: list[JobOutcome]
    """The same, as the day began."""
    backlog_node_hours: dict[float, float]
    """The work that was left, at each moment of the day to which it was run."""
    last_known: ClusterState


class SimulatedQueue:
    """Past what is known no job arrives, and each lasts for its limit, as a scheduler expects."""

    def __init__(
        self,
        queue: Queue,
        record: JobRecord,
        day: OperatingDay,
        carried: QueueState | None,
        *,
        is_managed: bool = True,
    ) -> None:
        """It goes on from the state that was `carried`, or else begins as the record shows it."""
        start = day.start.timestamp()
        since, self._known_until = record.span_at(start) or (start, start)
        if carried and carried.layout == queue.layout and carried.managed.at >= since:
            state = carried.managed if is_managed else carried.unmanaged
        else:
            at = min(start, self._known_until)
            state = recorded_state(queue, as_jobs(record.between(at, at)), at)
        self._queue, self._jobs = queue, as_jobs(record.between(state.at, day.end.timestamp()))
        self._ended: list[JobOutcome] = []
        self.resume(QueueCheckpoint(state, None))
        self._backlog: dict[float, float] = {}
        if state.at < start:  # days without a plan pass unmanaged
            self.apply(QueueSetPoints())
            self.run_to(start)
            self.take_mwh()
        self._at_start = self._outcomes()
        self._backlog = {start: self._cluster.backlog_node_s / HOUR_S}

    def checkpoint(self) -> QueueCheckpoint:
        return QueueCheckpoint(self._cluster.state, self._last_known)

    def resume(self, checkpoint: QueueCheckpoint) -> None:
        self._at, self._last_known, self._mwh = checkpoint.now.at, checkpoint.last_known, 0.0
        jobs = [] if self._last_known else self._jobs
        self._cluster = Cluster(self._queue, jobs, checkpoint.now)
        self._reading: QueueReading | None = None

    def read(self) -> QueueReading:
        self._reading = self._reading or self._cluster.read()
        return self._reading

    def apply(self, set_points: QueueSetPoints) -> None:
        self._cluster.apply(set_points)
        self._reading = None

    def run_to(self, until: float, speed: float = 1.0, power: float = 1.0) -> None:
        if self._last_known is None and until > self._known_until:
            self.run_to(self._known_until, speed, power)
            self._lose_sight()
        if until > self._at:
            metered = self._cluster.advance(until, speed, power)
            self._at, self._mwh, self._reading = until, self._mwh + metered.mwh, None
            self._ended += metered.ended
            self._backlog[until] = self._cluster.backlog_node_s / HOUR_S

    def take_mwh(self) -> float:
        """What it has drawn since this was last asked."""
        mwh, self._mwh = self._mwh, 0.0
        return mwh

    def forecasting(self) -> Self:
        """A copy that knows nothing of what comes after the present."""
        twin = copy(self)
        twin._ended, twin._backlog = [], {}
        twin._lose_sight()
        return twin

    def finished(self) -> QueueRun:
        last_known = self._last_known or self._cluster.state
        return QueueRun(self._outcomes(), self._at_start, self._backlog, last_known)

    def _outcomes(self) -> list[JobOutcome]:
        return [*self._ended, *self._cluster.unfinished()]

    def _lose_sight(self) -> None:
        def by_limits(tasks: tuple[Task, ...]) -> tuple[Task, ...]:
            return tuple(t._replace(job=t.job._replace(run_s=t.job.limit_s)) for t in tasks)

        state, mwh = self._cluster.state, self._mwh
        assumed = state._replace(
            waiting=by_limits(state.waiting),
            running=by_limits(state.running),
            suspended=by_limits(state.suspended),
        )
        self.resume(QueueCheckpoint(assumed, self._last_known or state))
        self._mwh = mwh
