"""Ways in which a whole grid's load may go on a day, by what is known of it at a moment.

The day is predicted by a regression on earlier days, each seen from as far ahead. Their errors,
laid over that prediction, are the ways. All loads here are logarithms, so errors are shares.
"""

import warnings
from calendar import SATURDAY
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from dc_platform.days import DAY, HOUR, day_start
from dc_platform.sources.steps import Floats, StepSeries

Indices = NDArray[np.int64]

_WEEK = 7
_LONGEST_LEAD_DAYS = 4
_SAME_TIME_OF_YEAR_DAYS = 45
_MOST_DAYS = 300
_LEAST_DAYS = 40
_WAYS = 60
# Without the weather to come, errors on peak days rise only this share as far as on days like them.
_OWN_UPSIDE = 0.5
_RECORD_DAYS = 365
_WHOLE_SHARE = 0.8  # of a day's intervals
_RIDGE = 3e-4
_DEGREE = 0.01  # of load, roughly, which puts temperature on the other terms' scale
# Until there are days to learn from: the usual error of an operator's forecast, and of our own.
_USUAL_ERROR, _USUAL_OWN_ERROR = 0.025, 0.05


@dataclass(frozen=True)
class Grid:
    """Consecutive days as rows of equal length, each of which ends at its day's end."""

    first: date
    places: Indices
    """Of each cell in a series that starts with the first day."""
    step: timedelta

    @classmethod
    def of(cls, first: date, last: date, timezone: str, step: timedelta) -> "Grid":
        days = (first + n * DAY for n in range((last - first).days + 2))
        start, *ends = (_midnight(day, timezone) for day in days)
        places = np.array([(end - start) // step for end in ends])[:, None]
        return cls(first, places + np.arange(-(DAY // step), 0), step)

    def rows(self, series: StepSeries | None) -> Floats:
        values = np.append(series.values if series else [], np.nan)
        return np.asarray(values[self.places.clip(-1, len(values) - 1)])

    def row(self, day: date) -> int:
        return (day - self.first).days


@lru_cache(maxsize=8192)
def _midnight(day: date, timezone: str) -> datetime:
    return day_start(day, timezone)


@dataclass(frozen=True)
class History:
    """A system's series on one grid. NaN marks what was never known."""

    grid: Grid
    load: Floats
    forecast: Floats
    celsius: Floats

    @cached_property
    def peaks(self) -> Floats:
        return np.asarray(np.fmax.reduce(self.load, axis=1))

    @cached_property
    def means(self) -> Floats:
        return np.asarray(self.load.mean(axis=1))

    def has_forecast(self, day: date) -> bool:
        return bool(_is_whole(self.forecast[self.grid.row(day)]))

    def paths(self, day: date, latest: int, *, uses_forecast: bool) -> Floats | None:
        """A row for each way. `latest` is the last cell that is known, counted along the rows.

        None if there is neither a forecast nor a recent day to go by.
        """
        row, slots = self.grid.row(day), self.load.shape[1]
        rows = np.append(self._alike(row, latest, uses_forecast), row)
        seen = max(latest, (row - _LONGEST_LEAD_DAYS) * slots)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # empty weeks
            base, terms = self._terms(rows, seen, latest, uses_forecast)
        if not _is_whole(base[-1]):
            return None
        known = np.flatnonzero(~np.isnan(base[-1]))
        base[-1] = np.interp(np.arange(slots), known, base[-1, known])
        errors = self.load[rows[:-1]] - base[:-1]
        kept = np.append(_is_whole(errors), True)
        rows, base, errors = rows[kept], base[kept], np.nan_to_num(errors[kept[:-1]])
        corrections, errors = _regression(terms[kept], errors)
        expected = base + corrections
        # A load levels off near its record, and peaks later there, so only days as heavy count.
        heat = np.nan_to_num(np.fmax.reduce(expected, axis=1) - self._records(rows, latest))
        errors = errors[np.argsort(np.abs(heat[:-1] - heat[-1]), kind="stable")[:_WAYS]]
        if not uses_forecast:
            errors = np.where(errors > 0, _OWN_UPSIDE * errors, errors)
        hours = np.maximum(row * slots + np.arange(slots) - latest, 0) * (self.grid.step / HOUR)
        usual = _usual_errors(max(_LEAST_DAYS - len(errors), 0), hours)
        usual *= _USUAL_ERROR if uses_forecast else _USUAL_OWN_ERROR
        paths = expected[-1] + np.vstack([errors, usual])
        return np.asarray(np.where(hours > 0, paths, np.nan_to_num(self.load[row], nan=-np.inf)))

    def _alike(self, row: int, latest: int, uses_forecast: bool) -> Indices:
        """The latest days of this time of year that are over."""
        rows = np.arange(min((latest + 1) // self.load.shape[1], row))
        apart = np.abs((row - rows + 365.25 / 2) % 365.25 - 365.25 / 2)
        rows = rows[apart <= _SAME_TIME_OF_YEAR_DAYS]
        rows = rows[_is_whole(self.load[rows] - (self.forecast[rows] if uses_forecast else 0))]
        return rows[-_MOST_DAYS:]

    def _records(self, rows: Indices, latest: int) -> Floats:
        """The highest load of the year before each day, as far as the last day's is known."""
        lead = rows[-1] - min((latest + 1) // self.load.shape[1], rows[-1])
        padded = np.pad(self.peaks, (_RECORD_DAYS, 0), constant_values=np.nan)
        years = np.lib.stride_tricks.sliding_window_view(padded, _RECORD_DAYS)
        return np.asarray(np.fmax.reduce(years[(rows - lead).clip(0)], axis=1))

    def _terms(
        self, rows: Indices, seen: int, latest: int, uses_forecast: bool
    ) -> tuple[Floats, Floats]:
        """By day and interval: a first guess, and the terms that may tell its error.

        Each day is seen from as far ahead as the last is from the cell `seen`.
        """
        slots = self.load.shape[1]
        hour = max(HOUR // self.grid.step, 1)
        cells = rows[:, None] * slots + np.arange(slots)
        now = (seen - (rows[-1] - rows) * slots)[:, None]
        # Each clock time on the last day that has reached it.
        before = cells - slots * np.maximum(-((now - cells) // slots), 1)

        def at(values: Floats, where: Indices) -> Floats:
            found = values.ravel()[where.clip(0)]
            return np.where((where < 0) | (where > latest), np.nan, found)

        def error(where: Indices) -> Floats:
            return at(self.load, where) - at(self.forecast, where)

        def change(values: Floats, where: Indices) -> Floats:
            return at(values, where) - at(values, where - slots)

        days_before = before - slots * np.arange(_WEEK)[:, None, None]
        if uses_forecast:
            base, week = self.forecast[rows], error(days_before)
            terms = [error(now), error(now - hour), week[0], np.nanmean(week, axis=0)]
        else:
            week = at(self.load, days_before)
            usual = np.nanmean(week, axis=0)
            base = np.where(np.isnan(week[0]), usual, week[0])
            is_off = [
                (self.grid.first.weekday() + c // slots) % 7 >= SATURDAY for c in (cells, before)
            ]
            terms = [change(self.load, now - back * hour) for back in (0, 1, 3)]
            terms += [usual - base, week[1] - base, 0.1 * is_off[0] - 0.1 * is_off[1]]
            terms += [_DEGREE * change(self.celsius, now - back * hour) for back in (0, 3)]
        terms += [(np.fmax.reduce(base, axis=1) - self._records(rows, seen))[:, None]]
        return base, np.nan_to_num(np.stack(np.broadcast_arrays(0.01, *terms), axis=-1))


def _regression(terms: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """One for each interval: what it adds to each day and to one more, and the errors it leaves.

    Each day's are those of a fit without it, as the last day's will be.
    """
    terms = terms.transpose(1, 0, 2)
    past = terms[:, :-1]
    ridge = _RIDGE * (1 + _LEAST_DAYS**2 / (1 + len(errors)) ** 2) * np.eye(terms.shape[2])
    weights = np.linalg.inv(past.mT @ past + ridge) @ past.mT
    added = (terms @ (weights @ errors.T[:, :, None]))[:, :, 0].T
    left = (errors - added[:-1]) / (1 - (past * weights.mT).sum(axis=2).T)
    return np.vstack([errors - left, added[-1]]), left


def _usual_errors(count: int, hours: Floats) -> Floats:
    """Of size 1 half a day ahead. They drift, so the hour of the peak is in doubt too."""
    steps = np.diff(hours, prepend=0) / 12
    steps[0] = min(steps[0], 0.5)
    draws = np.random.default_rng(0).standard_normal((-(-count // 2), len(hours)))
    drift = np.cumsum(draws * np.sqrt(steps), axis=1)
    return np.vstack([drift, -drift])[:count]


def _is_whole(rows: Floats) -> NDArray[np.bool_]:
    return np.asarray((~np.isnan(rows)).mean(axis=-1) >= _WHOLE_SHARE)
