"""The table of jobs."""

import re
from collections import defaultdict
from dataclasses import dataclass, fields
from datetime import date, timedelta

import polars as pl

from dc_platform.days import DAY
from dc_platform.errors import InputError
from dc_platform.site.fields import nearest
from dc_platform.sources.files.cells import FILE, ROW, TOTAL, OtherTable, Table, refuse
from dc_platform.sources.files.headers import listing
from dc_platform.sources.files.records import (
    find_plain,
    read_amounts,
    read_names,
    require_plain,
    require_quantity,
)
from dc_platform.sources.files.tables import read_each
from dc_platform.sources.files.times import parse_times

MAX_JOBS_A_DAY = 2000
MAX_SPAN_DAYS = 31
_ZERO = timedelta(0)
# What plans call a job's work on the days after its own.
_CARRIED_NAME = re.compile(r"(?P<job>.+) \((overdue|from (?P<origin>\d{4}-\d\d-\d\d))\)")


@dataclass(frozen=True)
class JobRow:
    """A job as its file gives it."""

    name: str
    day: date | None
    """None repeats the job daily."""
    release: timedelta
    """What local clocks show, counted from the day's midnight; not the time elapsed."""
    deadline: timedelta
    """Likewise. 24 hours is the day's end, and 30 hours is 06:00 on the next day."""
    work_mwh: float
    max_rate_mw: float
    weight: float


def read_jobs(path: str, *, carry_over: bool = False) -> list[JobRow]:
    """The jobs in a file, folder or glob, in the order of their rows.

    With `carry_over`, overdue work goes on under a name of its own, which no job may have.
    """
    jobs = pl.concat(read_each(path, _read_sheet))
    names = [field.name for field in fields(JobRow)]
    _check_names(jobs)
    _check_count(path, jobs)
    rows = [JobRow(*row) for row in jobs.select(names).iter_rows()]
    _check_carried_names(jobs, rows, carry_over)
    return rows


def _read_sheet(table: Table) -> pl.DataFrame:
    try:
        return _read_table(table)
    except OtherTable as error:
        if find_plain(table, "release") or find_plain(table, "deadline"):
            raise InputError(str(error)) from None  # jobs with a flaw are never passed over
        raise


def _read_table(table: Table) -> pl.DataFrame:
    name = require_plain(table, "name", "job", "job_name", "job_id", "id")
    release = require_plain(table, "release", "release_time", "earliest_start", "start")
    deadline = require_plain(table, "deadline", "deadline_time", "due", "end")
    work = require_quantity(table, "work_mwh", "energy")
    rate = require_quantity(table, "max_rate_mw", "max_power")
    day, weight = find_plain(table, "day", "date"), find_plain(table, "weight")
    _check_unused(table, [name, release, deadline, work[0], rate[0], day, weight])
    label = pl.coalesce(pl.exclude(FILE, ROW))
    is_note = pl.col(name).is_null() | label.str.contains(TOTAL) | label.str.contains("^#|^```|: ")
    untimed = pl.all_horizontal(pl.col(release, deadline).is_null())
    table = table.with_frame(table.frame.filter(~(untimed & is_note)))
    table.refuse_blanks(name, release, deadline, work[0], rate[0], *filter(None, [weight]))
    max_rate_mw = read_amounts(table, *rate)
    table.refuse(rate[0], max_rate_mw == 0, "must be above 0")
    return _read_times(table, day, release, deadline).with_columns(
        table.frame[FILE],
        table.frame[ROW],
        name=read_names(table, name),
        work_mwh=read_amounts(table, *work),
        max_rate_mw=max_rate_mw,
        weight=read_amounts(table, weight) if weight else pl.lit(1.0),
    )


def _check_unused(table: Table, used: list[str | None]) -> None:
    """A mistyped optional column would silently leave every job daily, or of weight 1."""
    unused = {column: header for column, header in table.headers.items() if column not in used}
    for column, header in unused.items():
        meant = nearest(column, [name for name in ("weight", "day") if name not in used])
        if meant and len(set(meant) ^ set(column)) <= 1:
            raise InputError(f"{table.name}: has a column {header!r}; did you mean {meant}?")
    if ignored := [header for c, header in unused.items() if table.frame[c].count() and c != "#1"]:
        table.warn(f"these columns are ignored, and no plan keeps to them: {listing(ignored)}")


def _read_times(table: Table, day: str | None, release: str, deadline: str) -> pl.DataFrame:
    opens, closes = parse_times(table, release), parse_times(table, deadline)
    for column, times in ((release, opens), (deadline, closes)):
        cause = "has an offset; jobs follow the site's clocks, so leave it out"
        table.refuse(column, times["offset"].is_not_null(), cause)
    days = opens["date"]
    if day:
        given = parse_times(table, day)
        wrong = table.frame[day].is_not_null() & (
            given["date"].is_null() | (given["clock"] > _ZERO)
        )
        table.refuse(day, wrong, "is not a day; write it like 2025-06-01")
        table.refuse(release, opens["date"] < given["date"], "is before the job's day")
        days = given["date"].fill_null(days)
    undated = days.is_null() & closes["date"].is_not_null()
    table.refuse(deadline, undated, "has a date, but the release has none; date both, or add `day`")
    table.refuse(
        deadline,
        closes["clock"].is_null(),
        "has no time of day; add 00:00 for the start of that day or 24:00 for its end",
    )
    start, end = (
        (times["date"] - days).fill_null(_ZERO) + times["clock"].fill_null(_ZERO)
        for times in (opens, closes)
    )
    table.refuse(
        deadline,
        end <= start,
        "is not after the release; write 24:00 for the day's end, "
        "and 06:00+1 or 30:00 for six on the next day",
    )
    table.refuse(deadline, end > MAX_SPAN_DAYS * DAY, f"is over {MAX_SPAN_DAYS} days away")
    return pl.DataFrame({"day": days, "release": start, "deadline": end})


def _check_names(jobs: pl.DataFrame) -> None:
    """Results name a job by its day and name, so two that share a day need different names."""
    jobs = jobs.filter(pl.col("name").is_duplicated())
    first = pl.col(ROW).first().over("name")
    daily = pl.col("day").is_null().any().over("name") & ~pl.col("name").is_first_distinct()
    refuse(
        jobs.with_columns(first=first),
        daily,
        lambda row: f"job {row['name']!r} is also in row {row['first']}; give each its own name",
    )
    # A dated job is there from its day until its deadline.
    until = pl.col("day").cast(pl.Datetime("us")) + pl.col("deadline")
    jobs = jobs.sort("day", maintain_order=True)
    refuse(
        jobs.with_columns(other=pl.col(ROW).shift(1).over("name")),
        (pl.col("day").cast(pl.Datetime("us")) < until.cum_max().shift(1)).over("name"),
        lambda row: (
            f"job {row['name']!r} is also in row {row['other']}, and both fall on {row['day']}; "
            "give each its own name"
        ),
    )


def _check_carried_names(jobs: pl.DataFrame, rows: list[JobRow], carry_over: bool) -> None:
    """No job may have the name that another's carried work can have on the same day."""
    by_name = defaultdict(list)
    for row in rows:
        by_name[row.name].append(row)

    def clashes(row: JobRow) -> bool:
        if not (carried := _CARRIED_NAME.fullmatch(row.name)):
            return False
        others = by_name.get(carried["job"], [])
        if carried["origin"]:
            return any(_runs_on_from(other, carried["origin"], row.day) for other in others)
        return carry_over and any(not (row.day and o.day) or o.day < row.day for o in others)

    def cause(row: dict[str, str]) -> str:
        job, ending = row["name"].rsplit(" (", 1)
        return (
            f"job {row['name']!r} has the name that plans give to work carried over from job "
            f"{job!r}; rename it, such as to {f'{job} {ending[:-1]}'!r}"
        )

    refuse(jobs, pl.lit(pl.Series(map(clashes, rows), dtype=pl.Boolean)), cause)


def _runs_on_from(job: JobRow, origin: str, day: date | None) -> bool:
    """Whether the job's run of `origin` reaches a later day: this one or, for None, any."""
    try:
        first = date.fromisoformat(origin)
    except ValueError:
        return False
    later = day - first if day else DAY
    return job.day in (None, first) and _ZERO < later < job.deadline


def _check_count(path: str, jobs: pl.DataFrame) -> None:
    busiest = jobs.drop_nulls("day").group_by("day").len().sort("len", "day").tail(1).rows()
    day, dated = busiest[0] if busiest else ("each day", 0)
    if (count := jobs["day"].null_count() + dated) > MAX_JOBS_A_DAY:
        raise InputError(f"{path}: has {count:,} jobs on {day}; the limit is {MAX_JOBS_A_DAY:,}")
