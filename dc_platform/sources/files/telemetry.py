"""The telemetry file: readings of the charge, the meter and the work left, each at an instant."""

from collections.abc import Callable

import polars as pl

from dc_platform.sources.files.cells import FILE, ROW, Table
from dc_platform.sources.files.logs import (
    CUT_NUMBER,
    HALF_WRITTEN,
    REJECTED,
    LastCell,
    Log,
    Span,
    none_of,
    read_logs,
    sift,
    warn_of_unused,
    with_times,
)
from dc_platform.sources.files.numbers import PLAINLY_PERCENT, parse_numbers, parse_shares
from dc_platform.sources.files.records import find_plain, find_quantity, read_amounts, read_names

QUANTITIES = ("soc", "net_load_mw", "unfinished_mwh")
CELLS = pl.Schema(
    {**REJECTED, "value": pl.Float64(), "is_unended": pl.Boolean(), "looks_short": pl.Boolean()}
)
"""`is_unended` marks the cell in which the file stops without a line end."""
OF_JOB = pl.when(quantity="unfinished_mwh").then("job").fill_null("").alias("of_job")
"""With its time and quantity, this tells a reading from all others."""


def read_telemetry(
    path: str, *, timezone: str | None, span: Span | None = None
) -> Log[pl.DataFrame]:
    """The `CELLS` of each row and quantity, in time order.

    A reading has a `value`, one that is set aside has a `reason`, and a blank has neither.
    """
    log = read_logs(path, _cells, timezone, span=span)
    cells = pl.concat([CELLS.to_frame(), *log.content]).sort("time_utc", maintain_order=True)
    return Log(cells, log.warnings, log.errors)


def _cells(table: Table, timezone: str | None) -> pl.DataFrame:
    soc, job = find_plain(table, "soc", "state_of_charge"), None
    load, work = find_quantity(table, "net_load_mw"), find_quantity(table, "unfinished_mwh")
    readers: dict[str, tuple[str, Callable[[Table], pl.Series]]] = {}
    if soc:
        readers["soc"] = soc, lambda rows: parse_shares(rows, soc)
    if load:
        readers["net_load_mw"] = load[0], lambda rows: parse_numbers(rows, load[0]) * load[1]
    if work:
        job = find_plain(table, "job", "job_name") or table.require("job")
        readers["unfinished_mwh"] = work[0], lambda rows: _work_mwh(rows, *work)
    if not (data := [column for column, _ in readers.values()]):
        raise none_of(table, QUANTITIES)
    last = LastCell.of(table)
    names = read_names(table, job) if job else pl.lit(None, pl.String)
    table = table.with_frame(table.frame.with_columns(names.alias("#job")))
    table, clock, unread = with_times(table, timezone, data, pl.col("#job").fill_null(""))
    warn_of_unused(table, [*data, job, *clock.columns], ["time", *QUANTITIES, "job"])
    if soc:
        _require_shares(table, soc)
    parts = [_quantity(table, name, *reader, last) for name, reader in readers.items()]
    cells = pl.concat([CELLS.to_frame(), *parts, unread], how="diagonal_relaxed")
    return cells.select(CELLS.names()).cast(CELLS)


def _quantity(
    table: Table, name: str, column: str, read: Callable[[Table], pl.Series], last: LastCell | None
) -> pl.DataFrame:
    is_last = pl.col(ROW) == (last.row if last else 0)
    is_unended = is_last & bool(last and last.column == column)

    def values(rows: pl.DataFrame) -> pl.DataFrame:
        given, stops = table.with_frame(rows), pl.col(column).str.contains(CUT_NUMBER)
        given.refuse(column, stops & (is_unended | (stops.mean() <= 0.5)), HALF_WRITTEN)
        return rows.with_columns(read(given).alias("#value"))

    # A line that stops before a cell does not say that the cell is blank.
    is_reached = ~(is_last & bool(last and column in last.missing))
    is_reached &= ~(is_unended & pl.col(column).is_null())
    good, refused = sift(table.frame.filter(is_reached), values)
    return pl.concat([good.drop("reason", strict=False), refused], how="diagonal").select(
        pl.col(FILE).cast(pl.String),
        ROW,
        "time_utc",
        "reason",
        quantity=pl.lit(name),
        job="#job",
        cell=column,
        value="#value",
        is_unended=is_unended,
        looks_short=is_unended & bool(last and last.looks_short),
    )


def _work_mwh(table: Table, column: str, factor: float) -> pl.Series:
    is_unnamed = pl.col(column).is_not_null() & pl.col("#job").is_null()
    table.refuse(column, is_unnamed, "belongs to no job")
    return read_amounts(table, column, factor)


def _require_shares(table: Table, column: str) -> None:
    """In a file of percentages, the few charges of 1% or less must not pass for shares."""
    numbers = table.frame[column].str.replace(",", ".").cast(pl.Float64, strict=False)
    is_percent = numbers.is_between(PLAINLY_PERCENT, 100).fill_null(False)
    if 2 * is_percent.sum() > table.frame[column].count():
        parse_shares(table.with_frame(table.frame.filter(is_percent)), column)
