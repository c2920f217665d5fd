"""Forecasts of what follows the sun's daily round: solar output, temperature, carbon intensity."""

import warnings
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from pydantic import BaseModel

from dc_platform.days import DAY, HOUR
from dc_platform.errors import DayError
from dc_platform.forecasts.error_paths import HELD_OUT_DAYS
from dc_platform.site import Site
from dc_platform.sources.steps import Floats, StepSeries

_RECENT_DAYS = 5
_MIN_ERROR_DAYS = 3
_WIDENING_DAYS = 8


class SolarForecast(BaseModel):
    """Ways in which the day's sun may go, a value a step."""

    forecast_mw: list[float]
    low_mw: list[float]
    """What the sun should fall short of only in the `scenarios.risk` share of steps."""
    paths_mw: list[list[float]]
    held_out_paths_mw: list[list[float]] = []


@dataclass(frozen=True)
class Outlook:
    """By the steps of the day: a forecast, and the same forecast's errors, oldest day first."""

    forecast: Floats
    errors: Floats
    highest: Floats


def outlook(site: Site, day: date, series: StepSeries, what: str) -> Outlook:
    """Each clock time's median of the last few days that were known at the bid deadline."""
    deadline = site.operations.bid_deadline
    known_at = site.bid_deadline(day) - deadline.minute * HOUR / 60
    known = series.known_at(
        known_at, timedelta(minutes=site.solar.max_gap_minutes if site.solar else 0)
    )
    back = range(site.scenarios.history_days + HELD_OUT_DAYS + _RECENT_DAYS + 1, 0, -1)
    rows = np.array([known.by_clock(site.operating_day(day - n * DAY)) for n in back])
    # For each day, the days before it as they stood at its own deadline.
    recent = np.lib.stride_tricks.sliding_window_view(rows, _RECENT_DAYS, axis=0).copy()
    recent[:, deadline.hour * 60 // site.step_minutes :, -1] = np.nan
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # times never measured
        forecasts, highest = np.nanmedian(recent, axis=2), np.nanmax(rows, axis=0)
    errors = rows[_RECENT_DAYS:] - forecasts[:-1]
    errors = errors[~np.isnan(errors).any(axis=1)]
    if np.isnan(forecasts[-1]).any() or len(errors) < _MIN_ERROR_DAYS:
        raise DayError(
            f"too little {what} was measured before {deadline:%H:%M} on {day - DAY}: its forecast "
            f"needs {_MIN_ERROR_DAYS + 3} days, one of them within the last {_RECENT_DAYS}"
        )
    slots = site.operating_day(day).clock_slots
    return Outlook(forecasts[-1][slots], errors[:, slots], highest[slots])


def solar_forecast(site: Site, day: date, series: StepSeries) -> SolarForecast:
    if site.scenarios.load_forecast == "actual":
        operating_day = site.operating_day(day)
        operating_day.require(actual_mw := series.on(operating_day), "solar output")
        known_mw = np.maximum(actual_mw, 0).tolist()
        return SolarForecast(forecast_mw=known_mw, low_mw=known_mw, paths_mw=[known_mw])
    found, days = outlook(site, day, series, "solar output"), site.scenarios.history_days
    paths_mw = np.clip(found.forecast + found.errors, 0, np.maximum(found.highest, 0))
    return SolarForecast(
        forecast_mw=np.maximum(found.forecast, 0).tolist(),
        low_mw=np.maximum(-_exceeded(-paths_mw[-days:], site.scenarios.risk, axis=0), 0).tolist(),
        paths_mw=paths_mw[-days:].tolist(),
        held_out_paths_mw=paths_mw[:-days].tolist(),
    )


def high_temperature(site: Site, day: date, series: StepSeries) -> Floats:
    """The forecast, plus the error that was passed in the `scenarios.risk` share of steps."""
    found = outlook(site, day, series, "temperature")
    errors = found.errors[-site.scenarios.history_days :]
    return np.asarray(found.forecast + max(float(_exceeded(errors, site.scenarios.risk)), 0.0))


def _exceeded(days: Floats, risk: float, axis: int | None = None) -> Floats:
    """What a share `risk` of values pass. It is widened, since a few days understate it."""
    median, high = np.quantile(days, [0.5, 1 - risk], axis=axis)
    return np.asarray(median + (high - median) * (1 + _WIDENING_DAYS / len(days)))
