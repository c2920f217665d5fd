"""What a day's readings so far say of its load, against the day-ahead forecast."""

import numpy as np

from dc_platform.control.metering import step_means
from dc_platform.inputs.actuals import Actuals
from dc_platform.sources.steps import Floats

_ERROR_WINDOW_HOURS, _READINGS_EXPIRE_HOURS, _SWING_WINDOW_HOURS = 0.5, 2, 3
# The hours in which half of a forecast's present error fades. A load that is down tends to return.
_HIGH_LOAD_HALF_LIFE_HOURS, _LOW_LOAD_HALF_LIFE_HOURS = 8.0, 3.0


def fading_error_mw(error_mw: float, hours: Floats) -> Floats:
    """What is expected to be left of the forecast's present error, so many hours on."""
    half_life_hours = _HIGH_LOAD_HALF_LIFE_HOURS if error_mw > 0 else _LOW_LOAD_HALF_LIFE_HOURS
    return np.asarray(error_mw * 0.5 ** (hours / half_life_hours))


class LoadWatch:
    """Each answer rests on the first `measured` intervals alone."""

    def __init__(
        self, actuals: Actuals, forecast_mw: Floats, midnight_error_mw: float, *, is_hindsight: bool
    ) -> None:
        self._midnight_error_mw = midnight_error_mw
        self._load_mw, self._per_step = actuals.measured["load"], actuals.per_step
        self._interval_hours, self._is_hindsight = actuals.meter.step_hours, is_hindsight
        self._errors_mw = self._load_mw - forecast_mw.repeat(self._per_step)
        self._meter_mw, _ = actuals.telemetry.meter(actuals.meter)

    def passed(self, interval: int, expected_net_mw: float) -> None:
        """Where the load file has no reading, the meter's surprise stands in."""
        if np.isnan(self._errors_mw[interval]):
            self._errors_mw[interval] = self._meter_mw[interval] - expected_net_mw

    def error_mw(self, measured: int) -> float:
        if self._is_hindsight:
            return 0.0
        if not measured:
            return self._midnight_error_mw
        recent_mw = self._last(self._errors_mw[:measured], _READINGS_EXPIRE_HOURS)
        latest_mw = self._last(recent_mw[~np.isnan(recent_mw)], _ERROR_WINDOW_HOURS)
        return float(latest_mw.mean()) if len(latest_mw) else 0.0

    def swing_mw(self, measured: int) -> float:
        """The usual rise above a step's mean, and not that of a step in which the load jumped."""
        per_step = self._per_step
        load_mw = self._load_mw[: measured // per_step * per_step]
        if not len(load_mw):
            return 0.0
        above_mw = np.nan_to_num(load_mw - step_means(load_mw, per_step).repeat(per_step))
        lately_mw = self._last(above_mw, _SWING_WINDOW_HOURS).reshape(-1, per_step)
        return float(np.median(lately_mw.max(axis=1)))

    def _last(self, values: Floats, hours: float) -> Floats:
        return values[-max(round(hours / self._interval_hours), 1) :]
