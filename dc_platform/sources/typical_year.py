"""Lays a typical year on real ones."""

from dataclasses import replace
from datetime import date

import polars as pl

from dc_platform.days import DAY, standard_offset
from dc_platform.sources.series import UTC_TIME, Series


def on_years(series: Series, timezone: str, first: int, last: int) -> Series:
    """Each date gets the same date's values, in standard time. Other series stay as they are.

    A 29 February that the series lacks repeats the 28th.
    """
    if not series.is_typical:
        return series
    start, end, ahead = (
        pl.col("interval_start_utc"),
        pl.col("interval_end_utc"),
        standard_offset(timezone),
    )
    local = start + ahead
    rows = series.frame.select(
        "value",
        day=local.dt.to_string("%m-%d"),
        clock=local - local.dt.truncate("1d"),
        length=end - start,
    )
    leap_rows = rows.filter(day="02-29")
    if leap_rows.select(pl.col("length").sum()).item() < DAY:
        repeated = rows.filter(day="02-28").with_columns(day=pl.lit("02-29"))
        rows = pl.concat([rows, repeated.join(leap_rows, "clock", "anti")])
    dates = pl.date_range(date(first, 1, 1), date(last, 12, 31), eager=True).alias("date")
    laid = dates.to_frame().with_columns(day=pl.col("date").dt.to_string("%m-%d")).join(rows, "day")
    at = pl.col("date").cast(UTC_TIME) + pl.col("clock") - ahead
    frame = laid.select(
        interval_start_utc=at, interval_end_utc=at + pl.col("length"), value="value"
    )
    return replace(series, frame=frame.sort(start), is_typical=False)
