"""What the operations files share: they grow while they are read, and a bad row spoils no other."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Generic, TypeVar

import polars as pl

from dc_platform.days import DAY, HOUR
from dc_platform.errors import InputError
from dc_platform.site.file_source import FileSource
from dc_platform.sources.files import documents, recent
from dc_platform.sources.files.cache import Cache, version
from dc_platform.sources.files.cells import (
    FILE,
    ROW,
    BadRows,
    OtherTable,
    Table,
    place,
    without_summaries,
)
from dc_platform.sources.files.clocks import Clock, find_clock
from dc_platform.sources.files.headers import listing
from dc_platform.sources.files.intervals import read_local
from dc_platform.sources.files.shapes import reshaped
from dc_platform.sources.files.tables import parse_log
from dc_platform.sources.files.times import with_date_order
from dc_platform.sources.files.zones import check_timezone, localize, need_zone
from dc_platform.sources.series import UTC_TIME

T = TypeVar("T")
Span = tuple[datetime, datetime]
HALF_WRITTEN = "may be half-written"
CUT_NUMBER = r"[0-9][.,]$"
REJECTED = pl.Schema(
    {
        FILE: pl.String(),
        ROW: pl.UInt32(),
        "time_utc": UTC_TIME,
        "quantity": pl.String(),
        "job": pl.String(),
        "cell": pl.String(),
        "reason": pl.String(),
    }
)
"""Of what is set aside. A row without a usable time has no quantity, and all its text as `cell`."""
_WIDEST_OFFSET = 14 * HOUR
_BYTES_PER_ROW = 200


@dataclass(frozen=True)
class Log(Generic[T]):
    """What could be read at a path, and what was doubtful or wrong there."""

    content: T
    warnings: list[str] = field(default_factory=list)
    errors: list[InputError] = field(default_factory=list)

    def required(self) -> T:
        """The content, unless there is an error to raise."""
        if self.errors:
            raise InputError(str(self.errors[0]))
        return self.content


_LOGS: Cache[Log[list[Any]]] = Cache(200 * documents.MB)


def read_logs(
    path: str,
    read: Callable[..., T],
    timezone: str | None,
    *options: Hashable,
    span: Span | None = None,
) -> Log[list[T]]:
    """`read(table, timezone, *options)` for each table at a path. A bad file stops no other.

    With a `span`, rows and files that plainly lie before it may be left out. The results are
    remembered while the files are unchanged, so the caller must not change them.
    """
    check_timezone(timezone)
    try:
        files = documents.find_files(path)
        asked = path, read, timezone, options, span, tuple(map(version, files))
    except InputError as error:
        return Log([], errors=[error])
    if known := _LOGS.get(asked):
        return known
    log, rows = Log[list[T]]([]), 0
    for file in files:
        before, other_sheets = len(log.content), []
        try:
            for table in _tables(file, span, is_alone=len(files) == 1):
                try:
                    log.content.append(read(table, timezone, *options))
                except OtherTable as error:
                    if not table.sheet:
                        raise
                    other_sheets.append(error)
                log.warnings.extend(table.warnings)
                rows += table.frame.height
        except InputError as error:
            log.errors.append(InputError(str(error)))
        if len(log.content) == before:
            log.errors.extend(other_sheets[:1])
    if not log.errors:  # an error may pass though the file stays as it is
        _LOGS.put(asked, log, _BYTES_PER_ROW * (1 + rows))
    return log


def _tables(file: Path, span: Span | None, is_alone: bool) -> Iterator[Table]:
    name = str(file)
    with documents.readable(name):
        status = file.stat()
        if span and not is_alone and status.st_mtime < (span[0] - DAY).timestamp():
            return
        documents.check_size(name, status.st_size, documents.MAX_BYTES)
        content = file.read_bytes()
    part = None
    if span:
        part = recent.excerpt(content, (span[0] - _WIDEST_OFFSET).date(), (span[1] + DAY).date())
    if not part:
        yield from parse_log(name, content)
    elif part.has_wanted or is_alone:
        for table in parse_log(name, part.content):
            flaws, rows = table.flaws, part.rows
            flaws.broken = [(int(rows[row - 1]), *rest) for row, *rest in flaws.broken]  # type: ignore[misc]
            flaws.unended_row = flaws.unended_row and int(rows[-1])
            numbers = pl.Series(ROW, rows, pl.UInt32).gather(table.frame[ROW] - 1)
            yield table.with_frame(table.frame.with_columns(numbers))


def sift(rows: pl.DataFrame, read: Callable[[pl.DataFrame], T]) -> tuple[T, pl.DataFrame]:
    """What `read` makes of the rows that it does not refuse, and the others with a `reason`."""
    rows = rows.drop("reason", strict=False)
    refused = [rows.clear().with_columns(reason=pl.lit("", pl.String))]
    while True:
        try:
            return read(rows), pl.concat(refused)
        except BadRows as error:
            wrong = error.rows.unique([FILE, ROW])
            reasons = pl.Series("reason", map(error.cause, wrong.iter_rows(named=True)))
            refused.append(rows.join(wrong.select(FILE, ROW, reasons), [FILE, ROW]))
            if refused[-1].is_empty():
                raise
            rows = rows.join(wrong, [FILE, ROW], "anti", maintain_order="left")


def rejected(rows: pl.DataFrame) -> pl.DataFrame:
    """These rows with the columns of `REJECTED`, null where they lack one."""
    return rows.select(
        (pl.col(name) if name in rows.columns else pl.repeat(None, pl.len())).cast(kind).alias(name)
        for name, kind in REJECTED.items()
    )


def rejected_rows(table: Table, refused: pl.DataFrame) -> pl.DataFrame:
    """Whole rows that were refused, and the lines that could not be split into cells."""
    cells = pl.concat_str(list(table.headers), separator=table.delimiter or ",", ignore_nulls=True)
    lines = [(table.name, *each) for each in table.flaws.broken]
    broken = pl.DataFrame(lines, [FILE, ROW, "cell", "reason"], orient="row")
    rows = pl.concat([rejected(refused.with_columns(cell=cells)), rejected(broken)]).sort(ROW)
    is_unended = pl.col(ROW) == (table.flaws.unended_row or 0)
    reason = pl.when(is_unended).then(f"the last line {HALF_WRITTEN}: " + pl.col("reason"))
    return rows.with_columns(reason=reason.otherwise("reason"))


@dataclass(frozen=True)
class LastCell:
    """The cell in which a file stops without a line end."""

    row: int
    column: str
    text: str
    above: str
    """The nearest cell above it that is not blank."""
    missing: list[str]
    """The columns that the line does not reach."""

    @classmethod
    def of(cls, table: Table) -> "LastCell | None":
        row, count, columns = table.flaws.unended_row, table.flaws.unended_cells, [*table.headers]
        if table.frame.is_empty() or table.frame[ROW][-1] != row or not 0 < count <= len(columns):
            return None
        cells = table.frame[columns[count - 1]]
        above = "".join(cells.head(-1).drop_nulls().tail(1))
        return cls(row, columns[count - 1], cells[-1] or "", above, columns[count:])

    @property
    def looks_short(self) -> bool:
        return bool(self.missing) or 0 < len(self.text) < len(self.above)


def warn_of_unused(table: Table, used: Iterable[str | None], known: Iterable[str]) -> None:
    """A first column without a name is a row number, and a blank column says nothing."""
    unused = table.headers.keys() - {*used, "#1"}
    if ignored := [h for c, h in table.headers.items() if c in unused and table.frame[c].count()]:
        table.warn(
            f"these columns are ignored: {listing(ignored)}; the file can have {listing(known)}"
        )


def none_of(table: Table, names: Iterable[str]) -> OtherTable:
    return OtherTable(
        f"{table.name}: has none of the columns {listing(names)}; "
        f"its columns are {listing(table.headers.values())}"
    )


def with_times(
    table: Table, timezone: str | None, data: list[str], series: pl.Expr
) -> tuple[Table, Clock, pl.DataFrame]:
    """The rows that tell a time, with it as `time_utc`; their clock; and the rejected others."""
    last, cut = LastCell.of(table), table.frame.clear()
    if last and last.column not in data and last.text:
        lacks_minutes = last.text.count(":") < last.above.count(":")
        if lacks_minutes or {*data} <= {*last.missing}:
            cut, table = table.frame.tail(1), table.with_frame(table.frame.head(-1))
    unread = rejected_rows(table, cut.with_columns(reason=pl.lit("it stops short")))
    clock = find_clock(table := reshaped(table, FileSource()))
    table = table.with_frame(without_summaries(table.frame, clock.time_columns, data))
    table = with_date_order(table, [clock.stamp, *([clock.end.stamp] if clock.end else [])])

    def placed(rows: pl.DataFrame) -> pl.DataFrame:
        times = read_local(table.with_frame(rows), clock)
        times = times.hstack(rows.select(series=series, value=pl.struct(data)))
        times = localize(times, need_zone(table, times, clock.zone, timezone), is_log=True)
        return rows.with_columns(time_utc=times["utc"])

    rows, refused = sift(table.frame, placed)
    refused = rejected_rows(replace(table, flaws=replace(table.flaws, broken=[])), refused)
    wrong = refused.filter(~pl.col("reason").str.contains(HALF_WRITTEN))
    if rows.is_empty() and wrong.height:
        first = wrong.row(0, named=True)
        raise InputError(f"{place(first)}: {first['reason']}; no row has a time that can be read")
    return table.with_frame(rows), clock, pl.concat([unread, refused])
