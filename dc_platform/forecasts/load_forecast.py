"""The fixed load's forecast for a day, with the errors that the same forecast made before."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np
from pydantic import BaseModel

from dc_platform.days import DAY, HOUR, OperatingDay
from dc_platform.errors import DayError
from dc_platform.forecasts.daily_profile import DOWN_SHARE, forecast_next_day
from dc_platform.forecasts.error_paths import HELD_OUT_DAYS, past_errors
from dc_platform.forecasts.weather import SolarForecast
from dc_platform.site import Site
from dc_platform.sources.steps import Floats, StepSeries

# Raise it when the same load and settings give another forecast: stored ones are then made again.
METHOD_VERSION = 2
MIN_ERROR_DAYS = 3
# No scenario passes the highest measured load by more than this.
_HEADROOM = 1.03


class LoadForecast(BaseModel):
    """A value a step. An error is measured load less its forecast, scaled to this day's level."""

    forecast_mw: list[float]
    error_paths_mw: list[list[float]]
    """Past days' errors, to plan on."""
    basis: str
    warnings: list[str] = []
    high_error_mw: list[float] | None = None
    """The error that is exceeded only in the `scenarios.risk` share of steps."""
    held_out_errors_mw: list[list[float]] = []
    """Other days' errors, which no plan is made on."""
    solar: SolarForecast | None = None

    def times(self, factor: float) -> "LoadForecast":
        """The forecast of a load that is so many times as large."""
        loads = {name: mw for name, mw in self if name.endswith("_mw") and mw is not None}
        return self.model_copy(
            update={name: np.multiply(factor, mw).tolist() for name, mw in loads.items()}
        )


def lookback_days(site: Site) -> int:
    """The oldest error needs a history of its own."""
    return 2 * site.scenarios.history_days + HELD_OUT_DAYS + 2


def recent_days(site: Site) -> int:
    """How far before a day the `history_days` up to its bid deadline reach."""
    return site.scenarios.history_days + 2


def hindsight_forecast(day: OperatingDay, load: StepSeries) -> LoadForecast:
    """The measured load itself, without error."""
    actual_mw = load.on(day)
    day.require(actual_mw, 'load, which `load_forecast = "actual"` needs,')
    no_error = [0.0] * len(actual_mw)
    return LoadForecast(forecast_mw=actual_mw.tolist(), error_paths_mw=[no_error], basis="actual")


def history_forecast(site: Site, day: date, load: StepSeries) -> LoadForecast:
    """The usual daily shape, at the level that the load has lately held."""
    measured, span = _measured_by_clock(site, day, load), site.scenarios.history_days
    # Each day's forecast as it would have been made then, up to this day's own.
    forecasts = np.array(
        [
            _remembered(measured[each - 1 - span : each].tobytes(), span + 1, _deadline_slot(site))
            for each in range(span + 1, len(measured) + 1)
        ]
    )
    _require_history(site, day, measured, forecasts[:-2])
    cap_mw = _HEADROOM * float(np.nanmax(measured))
    forecast_mw = np.minimum(forecasts[-1], cap_mw)
    found = _with_errors(site, day, measured, forecasts[:-2], forecast_mw, cap_mw)
    found.warnings += _doubts(day, measured, forecast_mw)
    return found


@lru_cache(maxsize=256)
def _remembered(measured: bytes, days: int, deadline_slot: int) -> Floats:
    """In a range, each day asks for all but one of the forecasts that the day before did."""
    return forecast_next_day(np.frombuffer(measured).reshape(days, -1), deadline_slot)


def own_forecast(site: Site, day: date, load: StepSeries, forecast: StepSeries) -> LoadForecast:
    """The user's forecast, with its own past errors where the file reaches back far enough."""
    operating_day = site.operating_day(day)
    forecast_mw = forecast.on(operating_day)
    operating_day.require(forecast_mw, "load forecast")
    measured = _measured_by_clock(site, day, load)
    past = _by_clock(site, day, forecast, site.scenarios.history_days + HELD_OUT_DAYS + 1)[:-1]
    if _error_days(site, measured, past) >= MIN_ERROR_DAYS:
        # The user may know of growth that no meter has seen yet.
        growth_mw = max(forecast_mw.max() - np.nanmax(past), 0.0)
        cap_mw = _HEADROOM * float(np.nanmax(measured) + growth_mw)
        found = _with_errors(site, day, measured, past, forecast.by_clock(operating_day), cap_mw)
    else:
        found = _scaled_to(history_forecast(site, day, load), float(forecast_mw.mean()))
        found.warnings = [
            f"the load forecast file has fewer than {MIN_ERROR_DAYS} past days to measure its "
            "errors on, so the scenarios use the built-in forecast's errors"
        ]
    return found.model_copy(update={"forecast_mw": forecast_mw.tolist(), "basis": "file"})


def _with_errors(
    site: Site, day: date, measured: Floats, past: Floats, forecast_mw: Floats, cap_mw: float
) -> LoadForecast:
    """`past` holds the forecasts of the days up to the last whole one."""
    settings, slots = site.scenarios, site.operating_day(day).clock_slots
    outcomes = measured[-1 - len(past) : -1]
    if site.load.replay_from is not None:
        outcomes = _without_repeats(outcomes)
    errors = past_errors(outcomes, past, forecast_mw, settings.history_days, settings.risk)
    level_mw, room_mw = forecast_mw.mean(), np.maximum(cap_mw - forecast_mw, 0.0)
    if errors is None:
        warning = (
            "the load ran on too few days to measure the forecast's errors, so the plan leaves "
            f"room for {cap_mw:.4g} MW all day"
        )
        return LoadForecast(
            forecast_mw=forecast_mw[slots].tolist(),
            error_paths_mw=[[0.0] * len(slots)],
            high_error_mw=room_mw[slots].tolist(),
            basis="history",
            warnings=[warning],
        )
    return LoadForecast(
        forecast_mw=forecast_mw[slots].tolist(),
        error_paths_mw=np.minimum(level_mw * errors.paths, room_mw)[:, slots].tolist(),
        high_error_mw=np.minimum(level_mw * errors.high, room_mw)[slots].tolist(),
        held_out_errors_mw=np.minimum(level_mw * errors.held_out, room_mw)[:, slots].tolist(),
        basis="history",
    )


def _scaled_to(found: LoadForecast, level_mw: float) -> LoadForecast:
    """Its errors, for a forecast at another level."""
    own_level_mw = float(np.mean(found.forecast_mw))
    factor = level_mw / own_level_mw if own_level_mw else 1.0
    errors = found.model_dump(include={"error_paths_mw", "high_error_mw", "held_out_errors_mw"})
    scaled = {name: np.multiply(errors_mw, factor).tolist() for name, errors_mw in errors.items()}
    return found.model_copy(update=scaled)


def _require_history(site: Site, day: date, measured: Floats, past: Floats) -> None:
    if _error_days(site, measured, past) < MIN_ERROR_DAYS:
        needed = f"{MIN_ERROR_DAYS + 3} days within the last {site.scenarios.history_days}"
    elif (measured > 0).sum() < measured.shape[1]:
        needed = "24 hours of load above zero"
    else:
        return
    raise DayError(
        f"too little load was measured before {site.operations.bid_deadline:%H:%M} on "
        f"{day - DAY}: the forecast needs {needed}. Add earlier load, or set `load.replay_from` "
        'or `scenarios.load_forecast = "actual"`'
    )


def _without_repeats(days: Floats) -> Floats:
    """A replayed trace comes round again, and a day must not be both planned on and held out."""
    latest = list({row.round(6).tobytes(): index for index, row in enumerate(days)}.values())
    if len(latest) < MIN_ERROR_DAYS:
        return days
    return np.where(np.isin(np.arange(len(days)), latest)[:, None], days, np.nan)


def _doubts(day: date, measured: Floats, forecast_mw: Floats) -> list[str]:
    if np.isnan(measured[-2:]).all():
        return [f"no load was measured since {day - 3 * DAY} or earlier"]
    latest = np.flatnonzero(~np.isnan(measured))[-1]
    if measured.flat[latest] < DOWN_SHARE * forecast_mw[latest % len(forecast_mw)]:
        return [
            f"the load was down at its last reading ({measured.flat[latest]:.4g} MW), and the "
            "forecast expects it back. If it will stay down, use a forecast file"
        ]
    return []


def _error_days(site: Site, measured: Floats, past: Floats) -> int:
    """On how many recent days the least measured clock time has both a load and a forecast."""
    span = site.scenarios.history_days
    return int((~np.isnan(measured[-1 - span : -1] - past[-span:])).sum(axis=0).min())


def _deadline_slot(site: Site) -> int:
    # Whole hours only: an hourly meter's reading for 10:00 is not there at 10:30.
    return site.operations.bid_deadline.hour * 60 // site.step_minutes


def _measured_by_clock(site: Site, day: date, load: StepSeries) -> Floats:
    """A row for each earlier day, the day before last of all, as known at the bid deadline."""
    cutoff = site.bid_deadline(day) - site.operations.bid_deadline.minute * HOUR / 60
    known = load.known_at(cutoff, timedelta(minutes=site.load.max_gap_minutes))
    return _by_clock(site, day, known, lookback_days(site))


def _by_clock(site: Site, day: date, series: StepSeries, days_back: int) -> Floats:
    earlier = [day - back * DAY for back in range(days_back, 0, -1)]
    return np.array([series.by_clock(site.operating_day(past)) for past in earlier])
