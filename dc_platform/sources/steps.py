"""A series on a site's steps, whatever its own resolution was."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from dc_platform.days import DAY, OperatingDay, on_one_grid
from dc_platform.sources.series import Series

Floats = NDArray[np.float64]
_MICROSECOND = timedelta(microseconds=1)


@dataclass(frozen=True)
class StepSeries:
    """One value a step from `start` on. NaN marks a step without one."""

    start: datetime
    step: timedelta
    values: Floats
    interpolated: NDArray[np.bool_]
    delay_micros: NDArray[np.int64] | int = 0
    """How long after its place each step starts: half an hour, once clocks have changed by that."""

    @classmethod
    def joined(cls, pieces: "list[StepSeries]") -> "StepSeries":
        """Pieces in order, each on a grid of its own. A step takes the place that it starts in."""
        start, step = pieces[0].start, pieces[0].step
        size = (pieces[-1].start - start) // step + len(pieces[-1].values)
        values, flags, delay = np.full(size, np.nan), np.zeros(size, bool), np.zeros(size, np.int64)
        for piece in pieces:
            first, late = divmod(piece.start - start, step)
            place = slice(first, first + len(piece.values))
            values[place], flags[place] = piece.values, piece.interpolated
            delay[place] = late // _MICROSECOND
        return cls(start, step, values, flags, delay)

    @classmethod
    def from_frames(
        cls, frames: list[pl.DataFrame], start: datetime, end: datetime, step: timedelta
    ) -> "StepSeries":
        """The reverse of `to_frame`, for rows from `start` to `end`. A later frame prevails."""
        values = np.full((end - start) // step, np.nan)
        interpolated = np.zeros(len(values), dtype=bool)
        for frame in frames:
            index = (frame["interval_start_utc"].to_numpy().view(np.int64) - _micros(start)) // (
                step // _MICROSECOND
            )
            values[index] = frame["value"].to_numpy()
            interpolated[index] = frame["is_interpolated"].to_numpy()
        return cls(start, step, values, interpolated)

    def to_frame(self) -> pl.DataFrame:
        """A row for each step that has a value, with UTC times as the warehouse keeps them."""
        micros = _micros(self.start) + np.arange(len(self.values)) * (self.step // _MICROSECOND)
        return pl.DataFrame(
            {
                "interval_start_utc": pl.Series(micros + self.delay_micros).cast(pl.Datetime("us")),
                "value": self.values,
                "is_interpolated": self.interpolated,
            }
        ).filter(pl.col("value").is_not_nan())

    def on(self, day: OperatingDay) -> Floats:
        """The day's values, NaN where the series does not reach."""
        first, count = (day.start - self.start) // self.step, len(day.step_starts)
        if 0 <= first <= len(self.values) - count:
            return self.values[first : first + count].astype(float)
        index = first + np.arange(count)
        inside = (index >= 0) & (index < len(self.values))
        values = np.full(len(index), np.nan)
        values[inside] = self.values[index[inside]]
        return values

    def by_clock(self, day: OperatingDay) -> Floats:
        """The day's values by clock time, so that days of any length line up.

        The repeated autumn hour is averaged. The hour that spring skips takes the value before it:
        this shapes forecasts and replays only, and never becomes a step of that day.
        """
        if day.end - day.start == DAY:
            return self.on(day)
        slots, size = np.array(day.clock_slots), DAY // day.step
        counts = np.bincount(slots, minlength=size)
        means = np.bincount(slots, self.on(day), minlength=size) / np.maximum(counts, 1)
        nearest = np.maximum.accumulate(np.where(counts > 0, np.arange(size), slots.min()))
        return np.asarray(means[nearest], dtype=float)

    def times(self, factor: float) -> "StepSeries":
        return replace(self, values=factor * self.values)

    def flags(self) -> "StepSeries":
        """The interpolation flags as a series of ones and zeros."""
        return replace(self, values=self.interpolated.astype(float))

    def known_at(self, instant: datetime, max_gap: timedelta) -> "StepSeries":
        """Only what could be known at an instant.

        A gap near the instant may have been filled from a later reading, so it is open again.
        """
        index = np.arange(len(self.values))
        ended = (instant - self.start) // self.step
        doubtful = self.interpolated & (index >= ended - max_gap // self.step - 1)
        return replace(self, values=np.where((index >= ended) | doubtful, np.nan, self.values))


def to_steps(
    series: Series,
    start: datetime,
    end: datetime,
    step: timedelta,
    max_gap: timedelta = timedelta(0),
) -> StepSeries:
    """The time-weighted mean of a series in each step that it covers in full.

    A gap of up to `max_gap` between two readings is bridged by a straight line and flagged.
    """
    count, width = (end - start) // step, step // _MICROSECOND
    if series.frame.is_empty():
        return StepSeries(start, step, np.full(count, np.nan), np.zeros(count, dtype=bool))
    starts = _epoch(series.frame["interval_start_utc"]) - _micros(start)
    ends = _epoch(series.frame["interval_end_utc"]) - _micros(start)
    values = series.frame["value"].to_numpy()

    # Cut time at every edge, so that each piece lies in one step and in one reading or gap.
    edges = np.unique(np.concatenate([np.arange(count + 1) * width, starts, ends]))
    edges = edges[(edges >= 0) & (edges <= count * width)]
    left, length = edges[:-1], np.diff(edges)
    before = np.searchsorted(starts, left, side="right") - 1
    after = np.minimum(before + 1, len(starts) - 1)
    measured = (before >= 0) & (left < ends[before])
    bridged = ~measured & (before >= 0) & (after > before)
    bridged &= starts[after] - ends[before] <= max_gap // _MICROSECOND

    line = np.interp(left + length / 2, (starts + ends) / 2, values)
    piece = np.where(measured, values[before], np.where(bridged, line, np.nan))
    means = np.bincount(left // width, piece * (length / width), minlength=count).astype(float)
    flagged = np.bincount(left // width, bridged, minlength=count) > 0
    return StepSeries(start, step, means, flagged & ~np.isnan(means))


def to_day_steps(series: Series, days: list[OperatingDay], max_gap: timedelta) -> StepSeries:
    """The same on consecutive days, each of whose steps are counted from its own midnight."""
    return StepSeries.joined(
        [
            to_steps(series, run[0].start, run[-1].end, run[0].step, max_gap)
            for run in on_one_grid(days)
        ]
    )


def _epoch(times: pl.Series) -> NDArray[np.int64]:
    return times.dt.epoch("us").to_numpy()


def _micros(instant: datetime) -> int:
    return (instant - datetime(1970, 1, 1, tzinfo=UTC)) // _MICROSECOND
