"""From what local clocks showed to instants, across the two clock changes of a year."""

import re
from datetime import timedelta
from typing import Literal
from zoneinfo import available_timezones

import polars as pl

from dc_platform.errors import InputError
from dc_platform.site.fields import nearest
from dc_platform.sources.files.cells import FILE, ROW, Table, refuse
from dc_platform.sources.files.headers import words
from dc_platform.sources.files.times import OFFSET_HOURS
from dc_platform.sources.series import UTC_TIME

LOCAL = pl.col("local")
_US_ZONES = {"e": "New_York", "c": "Chicago", "m": "Denver", "p": "Los_Angeles"}
_HEADER_ZONES = {  # in order, so that EST/EDT is prevailing time and EST alone is not
    **{z + time: f"America/{city}" for z, city in _US_ZONES.items() for time in ("pt", "dt", "t")},
    **{f"{z}st": f"Etc/GMT{-OFFSET_HOURS[f'{z}st']:+}" for z in _US_ZONES},
    **{"utc": "UTC", "gmt": "UTC"},
}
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
    guess = nearest(timezone, sorted(available_timezones())) or "America/New_York"
    raise InputError(f"{timezone!r} is not a time zone; write it like {guess}")


def header_zone(table: Table, column: str) -> str | None:
    """The zone that a header names, as in `time_utc` or `Hour Ending (EPT)`."""
    header = table.headers[column]
    if offset := re.search(r"(?i)(?:utc|gmt) ?([-+][0-9]{1,2}):?([0-9]{2})?", header):
        if not -12 <= int(offset[1]) <= 14 or int(offset[2] or 0):
            raise InputError(
                f"{table.name}: the offset in {header!r} is not a zone's whole hours; "
                "take it out of the header and give the zone with --timezone"
            )
        return f"Etc/GMT{-int(offset[1]):+}"  # these zones' names have the opposite sign
    if (name := re.search(r"[A-Z]\w+/\w+", header)) and name[0] in available_timezones():
        return name[0]
    found = words(header)
    named = next((zone for word, zone in _HEADER_ZONES.items() if word in found), None)
    return named or ("UTC" if re.search("^(utc|gmt)|(utc|gmt)$", "".join(found)) else None)


def in_zone(local: pl.Expr, zone: str, which: Literal["earliest", "latest"]) -> pl.Expr:
    """The instant at which clocks showed a time; null if they skipped it."""
    placed = local.dt.replace_time_zone(zone, ambiguous=which, non_existent="null")
    return placed.dt.convert_time_zone("UTC").cast(UTC_TIME)


def is_repeated(local: pl.Expr, zone: str) -> pl.Expr:
    return (in_zone(local, zone, "earliest") != in_zone(local, zone, "latest")).fill_null(False)


def by_offset(local: pl.Expr, offset: pl.Expr) -> pl.Expr:
    return (local - offset).dt.replace_time_zone("UTC").cast(UTC_TIME)


def need_zone(frame: pl.DataFrame, zone: str | None) -> str:
    """The zone for rows whose `local` time has no `offset`."""
    if zone is None:
        refuse(
            frame.filter(pl.col("offset").is_null()).head(1),
            pl.lit(True),
            lambda row: f"{row['local']} has no offset from UTC; give the zone with --timezone",
        )
    return zone or "UTC"


def localize(frame: pl.DataFrame, zone: str) -> pl.DataFrame:
    """Adds `utc` to rows of `local`, `offset`, `again`, `series` and `value`.

    In the repeated hour an offset decides, else the flag `again`, else the order of the rows.
    A row in the skipped hour is an error, unless it holds no value.
    """
    naive = pl.col("offset").is_null()
    frame = frame.with_columns(repeated=naive & is_repeated(LOCAL, zone))
    refuse(
        frame,
        naive & pl.col("again") & ~pl.col("repeated"),
        lambda row: f"is marked as a repeated hour, but {row['local']} is not repeated in {zone}",
    )
    if frame["repeated"].any():
        frame = _with_second_passes(frame)
    first, second = in_zone(LOCAL, zone, "earliest"), in_zone(LOCAL, zone, "latest")
    frame = frame.with_columns(
        utc=pl.when(~naive)
        .then(by_offset(LOCAL, pl.col("offset")))
        .when("again")
        .then(second)
        .otherwise(first)
    )
    refuse(
        frame,
        pl.col("utc").is_null() & pl.col("value").is_not_null(),
        lambda row: (
            f"{row['local']:%Y-%m-%d %H:%M} does not exist in {zone}, where clocks skip that "
            "hour; if the file keeps standard time or UTC, say so in the header: `time (UTC)`"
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
    hour = hour.sort(pl.col(ROW).cast(pl.Int64) * pl.when(newest_first).then(-1).otherwise(1))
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
