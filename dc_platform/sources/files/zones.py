"""From what local clocks showed to instants, across the two clock changes of a year."""

import re
from datetime import timedelta
from typing import Literal

import polars as pl

from dc_platform.days import HOUR, zone_names
from dc_platform.errors import InputError
from dc_platform.site.fields import nearest
from dc_platform.sources.files.cells import FILE, Table, refuse
from dc_platform.sources.files.zone_names import STATE_ZONE, known_zone
from dc_platform.sources.series import UTC_TIME

LOCAL = pl.col("local")
_IN_ORDER = 0.75
"""The share of a day's rows that must follow one another for their order to mean something."""


def check_timezone(timezone: str | None) -> None:
    if timezone is None:
        return
    try:
        if timezone:
            pl.Series([0], dtype=pl.Datetime("us")).dt.replace_time_zone(timezone)
            return
    except pl.exceptions.PolarsError:
        pass
    guess = nearest(timezone, sorted(zone_names())) or "America/New_York"
    raise InputError(f"{timezone!r} is not a time zone; write it like {guess}")


def in_zone(local: pl.Expr, zone: str, which: Literal["earliest", "latest"]) -> pl.Expr:
    """The instant at which clocks showed a time; null if they skipped it."""
    placed = local.dt.replace_time_zone(zone, ambiguous=which, non_existent="null")
    return placed.dt.convert_time_zone("UTC").cast(UTC_TIME)


def is_repeated(local: pl.Expr, zone: str) -> pl.Expr:
    return (in_zone(local, zone, "earliest") != in_zone(local, zone, "latest")).fill_null(False)


def by_offset(local: pl.Expr, offset: pl.Expr) -> pl.Expr:
    return (local - offset).dt.replace_time_zone("UTC").cast(UTC_TIME)


def need_zone(table: Table, frame: pl.DataFrame, label: str | None, site_zone: str | None) -> str:
    """The zone for rows whose `local` time has no `offset`: the file's, else the site's."""
    naive = frame.filter(pl.col("offset").is_null()).head(1)
    if naive.is_empty():
        table.notes.append("each with its offset from UTC")
        return site_zone or "UTC"
    zone = known_zone(table.name, label, site_zone) if label else site_zone
    cause = "has no offset from UTC; give the zone with --timezone"
    refuse(naive, pl.lit(zone is None), lambda row: f"{row['local']} {cause}")
    shown = re.sub(r"Etc/GMT(.+)", lambda hours: f"UTC{-int(hours[1]):+} all year", str(zone))
    table.notes.append(f"in {shown}" if label else f"on the site's clocks ({shown})")
    return str(zone)


def localize(frame: pl.DataFrame, zone: str, *, is_log: bool = False) -> pl.DataFrame:
    """Adds `utc` to rows of `local`, `offset`, `again`, `series` and `value`.

    In the repeated hour an offset decides, else the flag `again`, else the order of the rows.
    A row in the skipped hour is an error, unless it holds no value. So is one of a log that
    nothing places, since the rest of its hour may be in a file that is gone.
    """
    naive = pl.col("offset").is_null()
    frame = frame.with_columns(repeated=naive & is_repeated(LOCAL, zone))
    refuse(
        frame,
        naive & pl.col("again") & ~pl.col("repeated"),
        lambda row: f"is marked as a repeated hour, but {row['local']} is not repeated in {zone}",
    )
    first, second = in_zone(LOCAL, zone, "earliest"), in_zone(LOCAL, zone, "latest")
    by_clock = pl.when("again").then(second).otherwise(first)
    utc = pl.when(naive).then(by_clock).otherwise(by_offset(LOCAL, pl.col("offset")))
    if frame["repeated"].any():
        frame = _between_neighbours(_with_second_passes(frame).with_columns(utc=utc), first, second)
        cause = f"happens twice in {zone}, and no row beside it tells which; add its offset"
        unplaced = pl.col("repeated") & pl.col("again").is_null() & is_log
        refuse(frame, unplaced, lambda row: f"{row['local']:%Y-%m-%d %H:%M} {cause}")
    frame = frame.with_columns(utc=utc)
    refuse(
        frame,
        pl.col("utc").is_null() & pl.col("value").is_not_null(),
        lambda row: (
            f"{row['local']:%Y-%m-%d %H:%M} does not exist in {zone}, where clocks skip that "
            "hour; if the file keeps standard time or UTC, say so in the header, as in "
            f"`time (UTC)`, or for prices and load {STATE_ZONE}"
        ),
    )
    return frame.drop_nulls("utc").drop("repeated")


def _with_second_passes(frame: pl.DataFrame) -> pl.DataFrame:
    """Fills `again` in the repeated hour from the order of the rows, oldest or newest first."""
    day, moment = [FILE, "series", LOCAL.dt.date()], [FILE, "series", "local"]
    change = LOCAL.diff()
    forward, backward = (change > timedelta(0)).sum(), (change < timedelta(0)).sum()
    frame = frame.with_row_index("position")
    days = frame.filter(pl.col("repeated").any().over(day))
    hour = days.with_columns(forward=forward.over(day), backward=backward.over(day)).filter(
        pl.col("repeated") & pl.col("again").is_null().all().over(moment)
    )
    newest_first = pl.col("backward") > pl.col("forward")
    hour = hour.sort(
        pl.col("position").cast(pl.Int64) * pl.when(newest_first).then(-1).otherwise(1)
    )
    differs = pl.col("value").ne_missing(pl.col("value").first()).over(moment)
    in_order = pl.max_horizontal("forward", "backward") >= _IN_ORDER * (
        pl.col("forward") + pl.col("backward")
    )
    refuse(
        hour,
        differs & ~in_order,
        lambda row: (
            f"{row['local']:%Y-%m-%d %H:%M} happens twice, and the rows are not in time order, "
            "so the two cannot be told apart; sort the rows or add offsets such as -05:00"
        ),
    )
    # Two equal values are both passes; among different values, equal ones are duplicates.
    is_later = (pl.int_range(pl.len()) > 0).over(moment)
    went_back = in_order & ((change < timedelta(0)).fill_null(False).cum_sum() > 0).over(day)
    hour = hour.with_columns(differs=differs).with_columns(
        second=pl.when(pl.col("differs").any().over(moment))
        .then("differs")
        .when(pl.len().over(moment) == 1)
        .then(went_back)
        .otherwise(is_later)
    )
    second = pl.col("position").is_in(hour.filter("second")["position"].implode())
    return frame.with_columns(again=pl.col("again") | second).drop("position")


def _between_neighbours(frame: pl.DataFrame, first: pl.Expr, second: pl.Expr) -> pl.DataFrame:
    """Fills `again` for each run of rows that is still open, by the `utc` of those around it."""
    is_open, change = pl.col("repeated") & pl.col("again").is_null(), LOCAL.diff()
    known = pl.when(~is_open).then("utc")
    above, below = known.forward_fill().over(FILE), known.backward_fill().over(FILE)
    newest_first = ((change < timedelta(0)).sum() > (change > timedelta(0)).sum()).over(FILE)
    before = pl.when(newest_first).then(below).otherwise(above)
    after = pl.when(newest_first).then(above).otherwise(below)
    earliest, latest = first.min().over(FILE, "run"), second.max().over(FILE, "run")
    is_first = (after <= latest) | earliest.is_between(before, before + HOUR)
    is_second = before.is_between(earliest, latest) | after.is_between(latest, latest + HOUR)
    again = pl.when(~is_open).then("again").when(is_first).then(False).when(is_second).then(True)
    return frame.with_columns(run=is_open.rle_id()).with_columns(again=again).drop("run")
