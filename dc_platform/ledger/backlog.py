"""Keeps the backlog in step with the jobs file and with the work that telemetry reports."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime

from dc_platform.core.state import State
from dc_platform.core.work import NEGLIGIBLE_MWH, RunKey, Work, even_share, run_day, runs
from dc_platform.days import DAY, OperatingDay
from dc_platform.inputs.telemetry import Reading
from dc_platform.planning.records import PlannedDay
from dc_platform.sources.files import JobRow
from dc_platform.sources.files.jobs import MAX_SPAN_DAYS


def rows_to_keep(rows: list[JobRow], first: date, day: date, owed: set[str]) -> list[JobRow]:
    """What a plan stores of the jobs file: whatever may still run, and the jobs that are owed."""
    oldest = first - (MAX_SPAN_DAYS + 1) * DAY
    begun = (row for row in rows if (row.day or date.min) <= day)
    return [row for row in begun if (row.day or date.max) >= oldest or row.name in owed]


@dataclass
class Taken:
    work: list[Work] = field(default_factory=list)
    withdrawn: list[Work] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, run: Work, day: date, left_mwh: float, change_mwh: float) -> None:
        now_mwh = max(left_mwh + change_mwh, 0.0)
        if abs(now_mwh - left_mwh) > NEGLIGIBLE_MWH:
            self.notes.append(
                f"the jobs file changed: {run.name_on(day)!r} now has {now_mwh:.1f} MWh to do, "
                f"not {left_mwh:.1f}"
            )
        if now_mwh > NEGLIGIBLE_MWH:
            self.work.append(run.with_mwh(now_mwh))


def take_jobs(ended: State, rows: list[JobRow], last: PlannedDay, day: OperatingDay) -> Taken:
    """The backlog that `last` left, with the work released since and any edits of the file."""
    left, since = {run.key: run for run in ended.backlog}, last.operating_day.end
    daily = {row.name for row in rows if row.day is None}
    known_mwh, withdrawn = _as_last_listed(last), {run.key: run for run in ended.withdrawn}
    was_open = {run.key: run for run in runs(last.job_rows or [], day, first=last.day + DAY)}
    taken, listed = Taken(), {(row.name, row.day): row for row in rows}
    for run in runs(rows, day, first=last.day + DAY):
        left_mwh = left.pop(run.key, run.with_mwh(0.0)).work_mwh
        if run.release >= since:
            taken.work.append(run)
        elif (was_mwh := known_mwh(run.key, run.work_mwh)) is None:
            # A new daily row is not taken to have been owed all along; a dated one is.
            new = even_share(run, since) if run.job in daily and run.key not in withdrawn else run
            done_mwh = withdrawn.pop(run.key, run.with_mwh(0.0)).work_mwh
            taken.add(run, day.day, left_mwh, new.work_mwh - done_mwh)
        else:
            is_put_off = last.job_rows and run.job not in daily and run.key not in was_open
            if is_put_off and (pool := left.pop((run.job, None), None)):
                left_mwh += pool.work_mwh
            taken.add(run, day.day, left_mwh, run.work_mwh - was_mwh)

    taken.withdrawn = list(withdrawn.values())
    for key, run in was_open.items():
        if run.release < since and key not in listed and run.job not in daily:
            left_mwh = left[key].work_mwh if key in left else 0.0
            taken.withdrawn.append(run.with_mwh(run.work_mwh - left_mwh))
    in_time, taken.work = taken.work, []
    for run in left.values():
        is_listed = run.origin is None or run.key in listed or run.job in daily
        if is_listed and (owed := _overdue(run.job, run.work_mwh, rows, since)):
            due = [r for r in rows if r.name == run.job and r.day and r.day <= last.day]
            resized = (r for r in due if (r.name, r.day) not in was_open and run.origin is None)
            change_mwh = sum(
                r.work_mwh - (known_mwh((r.name, r.day), r.work_mwh) or r.work_mwh) for r in resized
            )
            taken.add(owed, day.day, run.work_mwh, change_mwh)
        else:
            taken.notes.append(
                f"{run.name_on(day.day)!r} is no longer in the jobs file, so its "
                f"{run.work_mwh:.1f} MWh are cancelled"
            )
    taken.work += in_time
    return taken


def find_overruns(
    work: list[Work],
    rows: list[JobRow],
    readings: Mapping[str, Reading],
    done_mwh: Callable[[Work, datetime], float],
) -> list[Work]:
    """For each reading, how much more was left than expected.

    More goes on the latest run that the reading covers, and less comes off the oldest. A job's
    name covers all its released runs, but for those reported under the names that plans give them.
    """
    overruns = []
    for name, reading in readings.items():
        named = [run for run in work if name == (run.label if run.label in readings else run.job)]
        covered = sorted((run for run in named if run.release < reading.at), key=run_day)
        job = job_of(name, rows)
        if not (covered or _has_run_before(job, rows, named)):
            covered = named[:1]  # a queue lists a job before it may start
            if not covered:
                continue
        left_mwh = [run.work_mwh - done_mwh(run, reading.at) for run in covered]
        more_mwh = reading.value - sum(left_mwh)
        if more_mwh > NEGLIGIBLE_MWH:
            latest = covered[-1] if covered else _overdue(job, 0.0, rows, reading.at)
            overruns += [latest.with_mwh(more_mwh)] if latest else []
        for run, mwh in zip(covered, left_mwh, strict=True):
            if (less_mwh := min(-more_mwh, mwh)) > NEGLIGIBLE_MWH:
                overruns.append(run.with_mwh(-less_mwh))
                more_mwh += less_mwh
    return overruns


def _has_run_before(job: str, rows: list[JobRow], coming: list[Work]) -> bool:
    """Whether the file gives a job any run before those that are still to be released."""
    first = min(map(run_day, coming), default=date.max)
    return any(row.name == job and (row.day or date.min) < first for row in rows)


def job_of(name: str, rows: list[JobRow]) -> str:
    """The job behind a name such as "train (overdue)"."""
    is_listed = any(row.name == name for row in rows)
    return name if is_listed else re.sub(r" \((overdue|from \d{4}-\d\d-\d\d)\)$", "", name)


def _overdue(job: str, work_mwh: float, rows: list[JobRow], at: datetime) -> Work | None:
    """Work that is due at once, at the rate and weight of the job's latest row so far."""
    listed = [row for row in rows if row.name == job]
    so_far = [row for row in listed if row.day is None or row.day <= at.date()] or listed
    if not so_far:
        return None
    row = max(so_far, key=lambda row: row.day or date.max)
    return Work(
        job=job,
        origin=None,
        release=at,
        deadline=at,
        work_mwh=work_mwh,
        max_rate_mw=row.max_rate_mw,
        weight=row.weight,
    )


def _as_last_listed(last: PlannedDay) -> Callable[[RunKey, float], float | None]:
    """Given a run and its size now: its size when the last plan was made, or None if it is new."""
    if last.job_rows is None:
        planned = {run.key for run in last.variants["site"].start.backlog}
        return lambda key, mwh: mwh if key in planned or (key[1] or date.min) < last.day else None
    sizes_mwh = {(row.name, row.day): row.work_mwh for row in last.job_rows}
    return lambda key, _: sizes_mwh.get(key, sizes_mwh.get((key[0], None)))
