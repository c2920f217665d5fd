"""The deployments file: the share of each service's offer that was called, interval by interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

import polars as pl

from dc_platform.days import HOUR
from dc_platform.errors import InputError
from dc_platform.site.prices import PAPER_SERVICES
from dc_platform.sources.files.cells import FILE, ROW, Table
from dc_platform.sources.files.clocks import Clock
from dc_platform.sources.files.intervals import read_intervals
from dc_platform.sources.files.logs import (
    CUT_NUMBER,
    HALF_WRITTEN,
    REJECTED,
    Log,
    Span,
    none_of,
    read_logs,
    rejected,
    sift,
    warn_of_unused,
    with_times,
)
from dc_platform.sources.files.merging import END, START, merge
from dc_platform.sources.files.numbers import parse_shares
from dc_platform.sources.files.records import find_plain
from dc_platform.sources.files.spacing import STEADY_ROWS, ZERO
from dc_platform.sources.series import Series

_EARLIEST = datetime(2001, 1, 1, tzinfo=UTC)  # a clock that is reset starts in 1970, 1980 or 2000
_TIME = pl.col("time_utc")


@dataclass(frozen=True)
class Calls:
    series: dict[str, Series]
    """For each service that has a column."""
    rejected: pl.DataFrame


def read_deployments(
    path: str, *, timezone: str | None, span: Span | None = None, listed: Sequence[str] = ()
) -> Log[Calls]:
    """The calls from the start of `span` on, or all. `listed` has the columns of `services`."""
    services = tuple(dict.fromkeys([*listed, *PAPER_SERVICES]))
    log = read_logs(path, _table, timezone, span and span[0], services, span=span)
    series, refused = {}, [REJECTED.to_frame(), *(each for _, each in log.content)]
    for service in services:
        if parts := [found[service] for found, _ in log.content if service in found]:
            frame = merge([])
            if parts := [part for part in parts if part.height]:
                frame, other = sift(pl.concat(parts), lambda rows: merge([rows]))
                named = other.with_columns(time_utc=START, quantity=pl.lit(service), cell="value")
                refused.append(rejected(named))
            series[service] = Series(frame, f"{path} ({service})")
    return Log(Calls(series, pl.concat(refused)), log.warnings, log.errors)


def _table(
    table: Table, timezone: str | None, since: datetime | None, services: tuple[str, ...]
) -> tuple[dict[str, pl.DataFrame], pl.DataFrame]:
    found = {service: find_plain(table, service, f"{service}_deployed") for service in services}
    if not (columns := {service: column for service, column in found.items() if column}):
        raise none_of(table, services)
    table, clock, unread = with_times(table, timezone, [*columns.values()], pl.lit(""))
    warn_of_unused(table, [*columns.values(), *clock.columns], ["time", *services])
    rows = table.frame.filter(since <= _TIME) if since else table.frame
    intervals, refused = {}, [unread]
    for service, column in columns.items():
        values, unparsed = sift(rows, partial(_shares, table, column))
        # A row with a bad share keeps its place, so that the spacing of the others shows.
        placed = rows.join(values, [FILE, ROW], "left", maintain_order="left")
        placed = placed if placed.height == rows.height else rows.hstack(values.select("#value"))
        read, misplaced = sift(placed, partial(_intervals, table, clock, timezone))
        for each in (unparsed, misplaced):
            refused.append(rejected(each.with_columns(quantity=pl.lit(service), cell=column)))
        intervals[service] = _bridged(read, pl.concat([unread, *refused[-2:]])[ROW].unique())
    return intervals, pl.concat(refused)


def _shares(table: Table, column: str, rows: pl.DataFrame) -> pl.DataFrame:
    table, is_last = table.with_frame(rows), pl.col(ROW) == (table.flaws.unended_row or 0)
    table.refuse(column, is_last & pl.col(column).str.contains(CUT_NUMBER), HALF_WRITTEN)
    return rows.select(FILE, ROW, parse_shares(table, column).alias("#value"))


def _intervals(
    table: Table, clock: Clock, timezone: str | None, rows: pl.DataFrame
) -> pl.DataFrame:
    if rows.is_empty():
        return rows
    table = table.with_frame(rows)
    table.refuse(clock.stamp, _TIME < _EARLIEST, "is from a clock that was reset")
    if not clock.end:
        _require_one_grid(table, clock)
    try:
        return read_intervals(table, clock, timezone, rows["#value"])
    except InputError as error:
        if clock.end:
            raise
        raise InputError(str(error)) from None  # a spacing is the file's fault, and no one row's


def _require_one_grid(table: Table, clock: Clock) -> None:
    """Refuses the odd row between those of a steady spacing. Jitter of seconds is no fault."""
    minutes = table.frame.select(_TIME.dt.round("1m").dt.epoch("s") // 60).to_series()
    gaps = minutes.unique().sort().diff().drop_nulls()
    if gaps.len() >= STEADY_ROWS:
        past = minutes % gaps.mode().sort()[0]
        is_odd = past != past.mode().sort()[0]
        if is_odd.sum() * STEADY_ROWS <= is_odd.len():
            table.refuse(clock.stamp, is_odd, "lies between the times of the other rows")


def _bridged(intervals: pl.DataFrame, refused_rows: pl.Series) -> pl.DataFrame:
    """Up to an hour that is missing only since its rows were refused takes its neighbours' mean.

    A hole would keep the whole day from being settled.
    """
    if intervals.is_empty():
        return intervals
    rows = intervals.drop_nulls("value").sort(START)
    before = refused_rows.sort().search_sorted(rows[ROW]).cast(pl.Int64)
    hole, length = pl.col(START).shift(-1) - pl.col(END), pl.col(END) - pl.col(START)
    lost = (pl.lit(before).shift(-1) - pl.lit(before)).abs() * length
    fills = rows.with_columns(
        pl.col(END).alias(START),
        pl.col(START).shift(-1).alias(END),
        value=(pl.col("value") + pl.col("value").shift(-1)) / 2,
        fits=(hole > ZERO) & (hole <= lost) & (hole <= HOUR),
    )
    return pl.concat([rows, fills.filter("fits").drop("fits")])
