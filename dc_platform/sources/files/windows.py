"""The files of orders and of peak windows: spans of time with a value, issued and amended."""

import re
from dataclasses import dataclass, field
from datetime import datetime

import polars as pl

from dc_platform.errors import InputError
from dc_platform.sources.files.cells import ROW, Table, place, without_summaries
from dc_platform.sources.files.clocks import Clock
from dc_platform.sources.files.headers import listing
from dc_platform.sources.files.intervals import read_local
from dc_platform.sources.files.logs import (
    CUT_NUMBER,
    LastCell,
    Log,
    read_logs,
    rejected_rows,
    sift,
    warn_of_unused,
)
from dc_platform.sources.files.records import (
    find_plain,
    read_amounts,
    read_names,
    require_plain,
    require_quantity,
)
from dc_platform.sources.files.times import with_date_order
from dc_platform.sources.files.zone_names import as_kept, header_zone, title_zone
from dc_platform.sources.files.zones import is_repeated, localize, need_zone

_CANCELLED = r"(?i)^(cancell?ed|cancel|withdrawn|revoked)$"
_IN_FORCE = r"(?i)^(active|issued|new|scheduled|confirmed|amended|updated|modified|completed?)$"


@dataclass(frozen=True)
class Window:
    """A value that holds from `start` until just before `end`, both in UTC."""

    start: datetime
    end: datetime
    value: float
    row: int
    announced: datetime | None = None
    """None if it was always known."""
    withdrawn: datetime | None = None
    """When it was cancelled, or replaced by an amendment. None if it stands."""
    seen: datetime | None = field(default=None, compare=False)
    """When a run or a live call first found its row."""


@dataclass(frozen=True)
class Terms:
    start: datetime
    end: datetime
    value: float


@dataclass(frozen=True)
class Notice:
    """What one row says of an order or a peak window."""

    id: str | None
    terms: Terms | None
    """Only a cancellation with an `id` can do without."""
    announced: datetime | None = None
    is_cancelled: bool = False
    row: int = field(default=0, compare=False)
    looks_short: bool = field(default=False, compare=False)
    """It is on a last line that has no line end, and less in it than expected."""


@dataclass(frozen=True)
class Notices:
    rows: list[Notice]
    is_whole: bool
    """Whether every row could be read. Only then does it mean something that one is missing."""


def read_windows(
    path: str, *, timezone: str | None, value_column: str, beside: str | None = None
) -> Log[Notices]:
    """The rows of `start,end,<value_column>`, as they are written. They may overlap.

    `beside` names a second value that the file must have, and that another call reads.
    A bad row is an error, or a warning if it may be half-written. The other rows are still given.
    """
    log = read_logs(path, _table, timezone, value_column, beside)
    warnings, errors, is_whole = [*log.warnings], [*log.errors], True
    if not log.content and not errors:
        errors.append(InputError(f"{path}: is empty"))
    for _, refused, unended_row in log.content:
        is_whole &= refused.is_empty()
        for row in refused.filter(pl.col(ROW) == unended_row).iter_rows(named=True):
            warnings.append(f"{place(row)} is left out, as {row['reason']}")
        for row in refused.filter(pl.col(ROW) != unended_row).head(1).iter_rows(named=True):
            errors.append(InputError(f"{place(row)}: {row['reason']}"))
    rows = [notice for notices, *_ in log.content for notice in notices]
    return Log(Notices(rows, is_whole and not errors), warnings, errors)


def _table(
    table: Table, timezone: str | None, value_column: str, beside: str | None
) -> tuple[list[Notice], pl.DataFrame, int]:
    start, end = require_span(table)
    value, factor = require_quantity(table, value_column)
    announced = find_plain(table, "announced", "announced_at", "announcement", "issued")
    name, status = find_plain(table, "id", "order_id", "event_id"), find_plain(table, "status")
    known = ["start", "end", *sorted([value_column, *filter(None, [beside])]), "announced", "id"]
    other = beside and require_quantity(table, beside)[0]
    warn_of_unused(table, [start, end, value, other, announced, name, status], [*known, "status"])
    last = LastCell.of(table)
    rows = table.frame.with_columns(
        (read_names(table, name) if name else pl.lit(None, pl.String)).alias("#id"),
        _cancellations(table, status).alias("#cancelled"),
    )
    notes = without_summaries(table.frame, [start], [end, value])[ROW].implode()
    rows = rows.filter(pl.col(ROW).is_in(notes) | "#cancelled")
    table = with_date_order(table.with_frame(rows), [*filter(None, [start, end, announced])])

    def notices(rows: pl.DataFrame) -> list[Notice]:
        given = table.with_frame(rows)
        if last and last.column == value and re.search(CUT_NUMBER, last.text):
            given.refuse(value, pl.col(ROW) == last.row, "stops short")
        is_bare = pl.col("#cancelled") & pl.col("#id").is_not_null()
        is_bare &= pl.any_horizontal(pl.col(start, end, value).is_null())
        terms = read_terms(
            given.with_frame(rows.filter(~is_bare)), timezone, start, end, value, factor
        )
        stated = {}
        if announced and (dated := given.with_frame(rows.drop_nulls(announced))).frame.height:
            stated = dict(
                zip(dated.frame[ROW], read_times(dated, announced, timezone), strict=True)
            )
        short_row = last.row if last and last.looks_short else 0
        return [
            Notice(name, terms.get(row), stated.get(row), is_cancelled, row, row == short_row)
            for row, name, is_cancelled in rows.select(ROW, "#id", "#cancelled").iter_rows()
        ]

    found, refused = sift(table.frame, notices)
    return found, rejected_rows(table, refused), table.flaws.unended_row or 0


def require_span(table: Table) -> tuple[str, str]:
    start = require_plain(table, "start", "start_time", "from", "begin", "interval_start")
    return start, require_plain(table, "end", "end_time", "to", "until", "interval_end")


def _cancellations(table: Table, status: str | None) -> pl.Expr:
    if not status:
        return pl.lit(False)
    cells = table.frame[status].drop_nulls()
    if unknown := cells.filter(~cells.str.contains(f"{_CANCELLED}|{_IN_FORCE}")).to_list():
        table.warn(
            f"a row with the status {listing(unknown)} counts as in force; "
            "only `cancelled` withdraws one"
        )
    return pl.col(status).str.contains(_CANCELLED).fill_null(False)


def read_terms(
    table: Table, timezone: str | None, start: str, end: str, value: str, factor: float
) -> dict[int, Terms]:
    table.refuse_blanks(value)
    starts, ends = read_times(table, start, timezone), read_times(table, end, timezone)
    table.refuse(end, ends <= starts, "is not after the start")
    terms = map(Terms, starts, ends, read_amounts(table, value, factor))
    return dict(zip(table.frame[ROW], terms, strict=True))


def read_times(table: Table, column: str, timezone: str | None) -> pl.Series:
    times = read_local(table, Clock(column)).with_columns(value=0, series=pl.lit(""))
    header = table.headers[column]
    label = as_kept(header_zone(header) or title_zone(table.title), f"{table.title}\n{header}")
    zone = need_zone(table, times, label, timezone)
    twice = times.select(pl.col("offset").is_null() & is_repeated(pl.col("local"), zone))
    cause = f"happens twice in {zone}; add its offset from UTC, as in 01:30-05:00"
    table.refuse(column, twice.to_series(), cause)
    return localize(times, zone)["utc"]
