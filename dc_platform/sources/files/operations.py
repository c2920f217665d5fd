"""The tables of daily operation: windows of time, telemetry and deployments."""

from dataclasses import dataclass
from datetime import datetime
from itertools import chain

import polars as pl

from dc_platform.site.file_source import FileSource
from dc_platform.site.prices import SERVICES
from dc_platform.sources.files.cells import FILE, ROW, OtherTable, Table, refuse, without_summaries
from dc_platform.sources.files.clocks import Clock, find_clock
from dc_platform.sources.files.headers import listing
from dc_platform.sources.files.intervals import read_intervals, read_local
from dc_platform.sources.files.merging import merge
from dc_platform.sources.files.numbers import parse_numbers, parse_shares
from dc_platform.sources.files.records import (
    find_plain,
    find_quantity,
    read_amounts,
    read_names,
    require_plain,
    require_quantity,
)
from dc_platform.sources.files.shapes import reshaped
from dc_platform.sources.files.tables import read_each
from dc_platform.sources.files.zone_names import as_kept, header_zone, title_zone
from dc_platform.sources.files.zones import (
    check_timezone,
    is_repeated,
    localize,
    need_zone,
)
from dc_platform.sources.series import Series

TELEMETRY_COLUMNS = ["time_utc", "soc", "net_load_mw", "job", "unfinished_mwh"]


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


def read_windows(path: str, *, timezone: str | None, value_column: str) -> list[Window]:
    """The rows of `start,end,<value_column>`, by their start. They may overlap."""
    check_timezone(timezone)
    tables = read_each(path, _windows, timezone, value_column)
    return sorted(chain.from_iterable(tables), key=lambda window: window.start)


def _windows(table: Table, timezone: str | None, value_column: str) -> list[Window]:
    start = require_plain(table, "start", "start_time", "from", "begin", "interval_start")
    end = require_plain(table, "end", "end_time", "to", "until", "interval_end")
    value, factor = require_quantity(table, value_column)
    table = table.with_frame(without_summaries(table.frame, [start], [end, value]))
    table.refuse_blanks(value)
    starts, ends = _edges(table, start, timezone), _edges(table, end, timezone)
    table.refuse(end, ends <= starts, "is not after the start")
    values = read_amounts(table, value, factor)
    notices = _announcements(table, timezone)
    rows = zip(starts, ends, values, table.frame[ROW], strict=True)
    return [Window(begins, until, each, row, notices.get(row)) for begins, until, each, row in rows]


def _announcements(table: Table, timezone: str | None) -> dict[int, datetime]:
    """By row. A blank cell is a window that was always known."""
    if not (column := find_plain(table, "announced", "announced_at", "announcement", "issued")):
        return {}
    given = table.with_frame(table.frame.drop_nulls(column))
    if given.frame.is_empty():
        return {}
    return dict(zip(given.frame[ROW], _edges(given, column, timezone), strict=True))


def _edges(table: Table, column: str, timezone: str | None) -> pl.Series:
    times = read_local(table, Clock(column)).with_columns(value=0, series=pl.lit(""))
    header = table.headers[column]
    label = as_kept(header_zone(header) or title_zone(table.title), f"{table.title}\n{header}")
    zone = need_zone(table, times, label, timezone)
    twice = times.select(pl.col("offset").is_null() & is_repeated(pl.col("local"), zone))
    cause = f"happens twice in {zone}; add its offset from UTC, as in 01:30-05:00"
    table.refuse(column, twice.to_series(), cause)
    return localize(times, zone)["utc"]


def read_telemetry(path: str, *, timezone: str | None) -> pl.DataFrame:
    """Readings in time order, with `TELEMETRY_COLUMNS`; null where not given."""
    check_timezone(timezone)
    rows = pl.concat(read_each(path, _telemetry, timezone))
    rows = rows.unique(TELEMETRY_COLUMNS, keep="first", maintain_order=True)
    for column in ("soc", "net_load_mw", "unfinished_mwh"):
        moment = ["time_utc", "job"] if column == "unfinished_mwh" else ["time_utc"]
        given = rows.drop_nulls(column).with_columns(other=pl.col(ROW).first().over(moment))
        refuse(
            given.with_columns(name=pl.lit(column)),
            pl.col(column) != pl.col(column).first().over(moment),
            lambda row: (
                f"two different values of {row['name']} for {row['time_utc']:%Y-%m-%d %H:%M} UTC: "
                f"here and in row {row['other']}"
            ),
        )
    return rows.sort("time_utc", maintain_order=True).select(TELEMETRY_COLUMNS)


def _telemetry(table: Table, timezone: str | None) -> pl.DataFrame:
    soc, job = find_plain(table, "soc", "state_of_charge"), find_plain(table, "job", "job_name")
    load, work = find_quantity(table, "net_load_mw"), find_quantity(table, "unfinished_mwh")
    data = [*filter(None, [soc]), *(found[0] for found in (load, work) if found)]
    if not data:
        raise _none_of(table, ["soc", "net_load_mw", "unfinished_mwh"])
    clock = find_clock(table := reshaped(table, FileSource()))
    table = table.with_frame(without_summaries(table.frame, clock.time_columns, data))
    if work:
        named = table.frame[table.require("job", "job_name")].is_not_null()
        table.refuse(work[0], table.frame[work[0]].is_not_null() & ~named, "belongs to no job")
    blank = pl.lit(None, pl.Float64)
    times = read_local(table, clock).with_columns(
        soc=parse_shares(table, soc) if soc else blank,
        net_load_mw=parse_numbers(table, load[0]) * load[1] if load else blank,
        job=read_names(table, job) if job else pl.lit(None, pl.String),
        unfinished_mwh=read_amounts(table, *work) if work else blank,
    )
    times = times.with_columns(
        series=pl.col("job").fill_null(""), value=pl.struct("soc", "net_load_mw", "unfinished_mwh")
    )
    times = localize(times, need_zone(table, times, clock.zone, timezone))
    return times.rename({"utc": "time_utc"}).select(FILE, ROW, *TELEMETRY_COLUMNS)


def read_deployments(path: str, *, timezone: str | None) -> dict[str, Series]:
    """For each service that has a column, the share of its offer that was called."""
    check_timezone(timezone)
    tables = read_each(path, _deployments, timezone)
    deployments: dict[str, Series] = {}
    for service in SERVICES:
        if parts := [table[service] for table in tables if service in table]:
            frame = merge([part for part in parts if part.height])
            deployments[service] = Series(frame, f"{path} ({service})")
    return deployments


def _deployments(table: Table, timezone: str | None) -> dict[str, pl.DataFrame]:
    found = {service: find_plain(table, service, f"{service}_deployed") for service in SERVICES}
    columns: dict[str, str] = {service: column for service, column in found.items() if column}
    if not columns:
        raise _none_of(table, list(SERVICES))
    clock = find_clock(table := reshaped(table, FileSource()))
    table = table.with_frame(
        without_summaries(table.frame, clock.time_columns, [*columns.values()])
    )
    if table.frame.is_empty():
        return dict.fromkeys(columns, table.frame)
    return {
        service: read_intervals(table, clock, timezone, parse_shares(table, column))
        for service, column in columns.items()
    }


def _none_of(table: Table, names: list[str]) -> OtherTable:
    return OtherTable(
        f"{table.name}: has none of the columns {listing(names)}; "
        f"its columns are {listing(table.headers.values())}"
    )
