"""Stamps that keep no exact spacing, as a logger's do, and their means on an even grid."""

from datetime import timedelta

import polars as pl

from dc_platform.days import HOUR
from dc_platform.sources.files.cells import FILE, ROW, Table, refuse
from dc_platform.sources.files.headers import listing
from dc_platform.sources.files.merging import END, START, merge
from dc_platform.sources.files.spacing import MINUTE, SECOND, STEADY_ROWS, ZERO
from dc_platform.sources.files.zones import LOCAL

_GRIDS = [minutes * MINUTE for minutes in (1, 5, 10, 15, 30, 60)]
_MISSED = 1.8
"""A wait of this many usual spacings means that a reading is missing."""


def _gaps(frame: pl.DataFrame) -> pl.Series:
    """The seconds between each file's distinct times."""
    written = (LOCAL - pl.col("offset").fill_null(ZERO)).unique().sort()
    gaps = frame.group_by(FILE).agg(gap=written.diff().dt.total_seconds())
    return gaps["gap"].explode().drop_nulls()


def _grid(gaps: pl.Series) -> timedelta:
    usual = gaps.sort()[gaps.len() // 2] * SECOND if gaps.len() else MINUTE
    return min(_GRIDS, key=lambda grid: max(grid / usual, usual / grid))


def without_jitter(frame: pl.DataFrame) -> pl.DataFrame:
    """A logger's stamps may all be some seconds off the times that they stand for."""
    if not (frame["local"].dt.second() > 0).any():
        return frame
    grid = _grid(_gaps(frame))
    for step, jitter in ((MINUTE, 10 * SECOND), (grid, min(grid / 10, MINUTE))):
        rounded = LOCAL.dt.round(step)
        is_close = ((LOCAL - rounded).abs() <= jitter).all()
        if frame.select(is_close & (rounded.n_unique() == LOCAL.n_unique())).item():
            return frame.with_columns(rounded)
    return frame


def uneven_grid(frame: pl.DataFrame, may_change: bool) -> timedelta | None:
    """The grid for rows whose waits are not multiples of one common spacing.

    With `may_change`, a lasting change of spacing counts too, and is not a run of gaps.
    """
    gap, least = pl.col("gap"), pl.col("gap").min()
    is_even = (gap % least == 0).all() & ((gap == least).mean() >= 0.2)
    is_even &= (least < 60) | (least % 60 == 0)
    lasts = (pl.len().over(gap.rle_id()) >= STEADY_ROWS) & gap.is_between(least + 1, HOUR.seconds)
    is_uneven = (~is_even | (lasts.any() & may_change)) & (gap.median() < 1.5 * HOUR.seconds)
    files = (_gaps(file).to_frame().select(is_uneven).item() for file in frame.partition_by(FILE))
    return _grid(_gaps(frame)) if any(files) else None


def held(frame: pl.DataFrame, ending: bool, grid: timedelta) -> pl.DataFrame:
    """A reading lasts until the next, or since the last if stamps are ends, but not over a gap."""
    at, wait = pl.col("utc"), pl.col("wait")
    waits = at.diff() if ending else at.diff().shift(-1)
    times = frame.select(at.unique().sort()).with_columns(wait=waits.dt.total_seconds())
    usual = wait.rolling_median(25, center=True, min_samples=1).clip(grid.seconds, HOUR.seconds)
    length = pl.when(wait < _MISSED * usual).then(wait).otherwise(usual).cast(pl.Int64)
    frame = frame.join(times.select(at, length=pl.duration(seconds=length)), "utc")
    start = at - pl.col("length") if ending else at
    return frame.with_columns(utc=start, end=start + pl.col("length"))


def nearest_to_hours(frame: pl.DataFrame, ending: bool) -> pl.DataFrame:
    """Each hour gets the report that is nearest to it, if one is within half an hour."""
    at, hour = pl.col("utc"), pl.col("utc").dt.round("1h")
    frame = frame.drop_nulls("value").sort((at - hour).abs(), maintain_order=True)
    start = hour - ending * HOUR
    return frame.filter(hour.is_first_distinct()).with_columns(utc=start, end=start + HOUR)


def differenced(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """What a running total gains from each reading to the next. Over a gap, or a reset, nothing."""
    at, value = pl.col("utc"), pl.col("value")
    frame = frame.drop_nulls("value").unique(["utc", "value"], keep="first").sort("utc", ROW)
    refuse(frame, ~at.is_first_distinct(), lambda row: f"two different values for {row['local']}")
    frame = frame.with_columns(at.shift(1), value.diff().round(9), end=at).slice(1)
    if resets := frame.filter(value < 0)[ROW].to_list():
        table.warn(
            f"the running total falls in row {listing(map(str, resets))}, which leaves a gap"
        )
    wait = (pl.col("end") - at).dt.total_seconds()
    usual = wait.rolling_median(25, center=True, min_samples=1)
    cause = "comes over an hour after the reading before it, as most do; give hourly readings"
    refuse(frame, wait.median() > 1.5 * HOUR.seconds, lambda _: cause)
    return frame.filter(value >= 0, wait < _MISSED * usual)


def on_grid(rows: pl.DataFrame, grid: timedelta) -> pl.DataFrame:
    """The time-weighted mean in each interval of the grid that readings cover half of or more."""
    cell, seconds = pl.col("cell"), pl.col("covered").dt.total_seconds()
    cells = pl.datetime_ranges(pl.col(START).dt.truncate(grid), END, grid, closed="left")
    return (
        merge([rows])
        .join(rows.unique(END).select(END, FILE, ROW), END, maintain_order="left")
        .with_columns(cell=cells)
        .explode("cell")
        .with_columns(covered=pl.min_horizontal(END, cell + grid) - pl.max_horizontal(START, cell))
        .filter(2 * seconds.sum().over(cell) >= grid.seconds)
        .group_by(cell)
        .agg(pl.first(FILE, ROW), (pl.col("value") * seconds).sum() / seconds.sum())
        .select(FILE, ROW, cell.alias(START), (cell + grid).alias(END), "value", series=pl.lit(""))
    )
