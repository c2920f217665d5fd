"""What a day's readings so far say of its load, against the day-ahead forecast."""

from math import isnan
from statistics import median

import numpy as np

from dc_platform.sources.steps import Floats

READINGS_EXPIRE_HOURS = 2
_ERROR_WINDOW_HOURS, _SWING_WINDOW_HOURS = 0.5, 3
# The hours in which half of a forecast's present error fades. A load that is down tends to return.
_HIGH_LOAD_HALF_LIFE_HOURS, _LOW_LOAD_HALF_LIFE_HOURS = 8.0, 3.0


def fading_error_mw(error_mw: float, hours: Floats) -> Floats:
    """What is expected to be left of the forecast's present error, so many hours on."""
    half_life_hours = _HIGH_LOAD_HALF_LIFE_HOURS if error_mw > 0 else _LOW_LOAD_HALF_LIFE_HOURS
    return np.asarray(error_mw * 0.5 ** (hours / half_life_hours))


def present_error_mw(errors_mw: Floats, interval_hours: float) -> float:
    """From each meter interval's error so far, with NaN where it was not measured."""
    recent_mw = _last(errors_mw, READINGS_EXPIRE_HOURS, interval_hours)
    latest_mw = _last(recent_mw[~np.isnan(recent_mw)], _ERROR_WINDOW_HOURS, interval_hours)
    return float(latest_mw.mean()) if len(latest_mw) else 0.0


def swing_mw(load_mw: Floats, per_step: int, interval_hours: float) -> float:
    """The usual rise above a step's mean, and not that of a step in which the load jumped."""
    load_mw = load_mw[: len(load_mw) // per_step * per_step]
    if not len(load_mw):
        return 0.0
    lately_mw = _last(load_mw, _SWING_WINDOW_HOURS, interval_hours).reshape(-1, per_step)
    return median(
        0.0 if isnan(mw) else mw for mw in (lately_mw.max(1) - lately_mw.mean(1)).tolist()
    )


def _last(values: Floats, hours: float, interval_hours: float) -> Floats:
    return values[-max(round(hours / interval_hours), 1) :]
