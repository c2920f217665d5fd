"""Batch work: the runs that the jobs file gives a day, and how the optimizer is told of them."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta

from pydantic import BaseModel

from dc_platform.days import DAY, HOUR, OperatingDay, day_range, to_utc
from dc_platform.optimization import Job
from dc_platform.sources.files import JobRow

NEGLIGIBLE_MWH = 1e-4
# Later days have limits and jobs of their own, so only this share of their hours is counted on.
_LATER_HOURS_USABLE = 0.5

RunKey = tuple[str, date | None]


class Work(BaseModel, frozen=True):
    """One run of a job, or what is left of it."""

    job: str
    origin: date | None
    """The day that the jobs file gave it. None for overdue work, which is pooled by job."""
    release: datetime
    deadline: datetime
    work_mwh: float
    max_rate_mw: float
    weight: float

    @property
    def key(self) -> RunKey:
        return self.job, self.origin

    @property
    def label(self) -> str:
        """Its name on days after its own."""
        return f"{self.job} (from {self.origin})" if self.origin else f"{self.job} (overdue)"

    def name_on(self, day: date) -> str:
        return self.job if self.origin == day else self.label

    def with_mwh(self, work_mwh: float) -> "Work":
        return self.model_copy(update={"work_mwh": work_mwh})


def total_mwh(work: Iterable[Work]) -> float:
    return sum((run.work_mwh for run in work), 0.0)


def runs(rows: list[JobRow], day: OperatingDay, first: date | None = None) -> Iterator[Work]:
    """Each run that is released from `first` to this day, or earlier and is not yet due by then."""
    first = first or day.day
    since = _instant(first, timedelta(0), day.timezone)
    for row in rows:
        origins = [row.day] if row.day else day_range(first - row.deadline.days * DAY, day.day)
        for origin in origins:
            release = _instant(origin, row.release, day.timezone)
            deadline = max(_instant(origin, row.deadline, day.timezone), release)
            if release < day.end and (release >= since or deadline > since):
                yield Work(
                    job=row.name,
                    origin=origin,
                    release=release,
                    deadline=deadline,
                    work_mwh=row.work_mwh,
                    max_rate_mw=row.max_rate_mw,
                    weight=row.weight,
                )


def independent_work(rows: list[JobRow], day: OperatingDay) -> list[Work]:
    """Without carry-over, each day that a job spans gets a share in proportion to its hours."""
    return [even_share(run, day.start, day.end) for run in runs(rows, day)]


def even_share(run: Work, since: datetime, until: datetime | None = None) -> Work:
    """The part of a run that an even pace would do between two times."""
    until = min(until or run.deadline, run.deadline)
    if run.release >= since and run.deadline == until:
        return run
    part = until - max(run.release, since)
    return run.with_mwh(run.work_mwh * (part / (run.deadline - run.release)))


def pool_overdue(work: Iterable[Work], at: datetime) -> list[Work]:
    """The backlog at a moment, with each job's overdue work as one run that is due at once.

    Its lateness restarts then. Otherwise running it would soon cost more than never finishing it.
    """
    in_time: list[Work] = []
    overdue: dict[str, Work] = {}
    for run in work:
        if run.deadline > at or (run.origin and run.release >= at):
            in_time.append(run)
            continue
        mwh = run.work_mwh + (overdue[run.job].work_mwh if run.job in overdue else 0.0)
        due_now = {"origin": None, "release": at, "deadline": at, "work_mwh": mwh}
        overdue[run.job] = run.model_copy(update=due_now)
    return [*overdue.values(), *in_time]


def with_overruns(work: list[Work], overruns: list[Work]) -> tuple[list[Work], float]:
    """The corrected work, and the MWh by which a job fell short of what had been done of it."""
    corrected, short_mwh = {run.key: run for run in work}, 0.0
    for overrun in overruns:
        if overrun.work_mwh > 0:
            run = corrected.get(overrun.key, overrun.with_mwh(0.0))
            corrected[run.key] = run.with_mwh(run.work_mwh + overrun.work_mwh)
            continue
        less_mwh = -overrun.work_mwh
        for run in _own_run_first(corrected, overrun):
            taken_mwh = min(less_mwh, run.work_mwh)
            corrected[run.key] = run.with_mwh(run.work_mwh - taken_mwh)
            less_mwh -= taken_mwh
        short_mwh += less_mwh
    return list(corrected.values()), short_mwh


def _own_run_first(work: dict[RunKey, Work], own: Work) -> list[Work]:
    """The baseline may have less left of that run than the site had, and more of an older one."""
    older = (run for run in work.values() if run.job == own.job and run_day(run) <= run_day(own))
    return sorted(older, key=run_day, reverse=True)


def run_day(run: Work) -> date:
    """Overdue work comes first."""
    return run.origin or date.min


def as_job(
    run: Work,
    day: OperatingDay,
    later_usd_per_mwh: float | None,
    span: tuple[datetime, datetime] | None = None,
) -> Job:
    """A job of an instance that covers the day, or another span of time.

    With a price for later hours, work that is due after the span may wait for them.
    """
    start, end = span or (day.start, day.end)
    release = max(run.release, start)
    job: dict[str, object] = {
        "name": run.name_on(day.day),
        "release_hour": (release - start) / HOUR,
        "deadline_hour": (max(run.deadline, release) - start) / HOUR,
        "work_mwh": run.work_mwh,
        "max_rate_mw": run.max_rate_mw,
        "weight": run.weight,
    }
    if later_usd_per_mwh is not None and run.deadline > end:
        later_mwh = run.max_rate_mw * ((run.deadline - end) / HOUR)
        even_mwh = run.work_mwh * ((run.deadline - end) / (run.deadline - release))
        may_wait_mwh = max(even_mwh, _LATER_HOURS_USABLE * later_mwh)
        job["deferrable_mwh"] = min(run.work_mwh, later_mwh, may_wait_mwh)
        job["deferred_usd_per_mwh"] = later_usd_per_mwh
    return Job.model_validate(job)


def _instant(origin: date, clock: timedelta, timezone: str) -> datetime:
    local = datetime.combine(origin, datetime.min.time()) + clock
    return to_utc(local.date(), local.time(), timezone)
