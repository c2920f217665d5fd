"""Past forecast errors, made fit to be laid on another day's forecast.

Arrays have a row a day, oldest first, and a column a clock time. An error is a share of its
forecast's daily mean, so it grows and shrinks with the level. NaN marks a step left out.
"""

from dataclasses import dataclass

import numpy as np

from dc_platform.forecasts.daily_profile import DOWN_SHARE, Flags, ratio
from dc_platform.sources.steps import Floats

HELD_OUT_DAYS = 14
_MIN_PATHS = 2
# An ordinary error is within four standard deviations of the median error, or within 5%.
_ORDINARY_DEVIATIONS = 4
_ALWAYS_ORDINARY = 0.05
_DEVIATIONS_PER_MEDIAN_DEVIATION = 1.4826
_SURGE_HOURS = 3
_WEEK_DAYS = 7
# A day's errors move together, so n days understate the tail. It is widened by this over n.
_WIDENING_DAYS = 3


@dataclass(frozen=True)
class Errors:
    """Shares of the day's mean forecast."""

    paths: Floats
    """Ordinary days, for the plan."""
    high: float
    """The error that is exceeded in the `risk` share of steps."""
    held_out: Floats
    """Older days with their outages and extremes, for scoring the plan."""


def past_errors(
    measured: Floats, forecasts: Floats, forecast: Floats, span: int, risk: float
) -> Errors | None:
    """The errors of `forecasts`, to be laid on `forecast`. None if too few days are ordinary."""
    levels = forecasts.mean(axis=1, keepdims=True)
    # The errors of a site that stood idle say nothing of one at work.
    errors = ratio(measured - forecasts, levels * (levels > DOWN_SHARE * forecast.mean()))
    usable = np.flatnonzero(_is_mostly_known(errors))
    # A short history gives up a quarter of its days, so that there is something to score on.
    held_out_days = max(len(usable) - span, min(len(usable) // 4, HELD_OUT_DAYS), 1)
    held_out, recent = usable[:held_out_days], usable[held_out_days:]
    in_service = np.where(measured < DOWN_SHARE * forecasts, np.nan, errors)
    in_service[_is_after_a_fall(measured, forecasts, forecast)] = np.nan
    if np.isnan(in_service[recent]).all():
        return None

    lowest, highest = _ordinary_range(in_service[recent])
    # After a step up the old forecast's miss is part of the new one, and must not count twice.
    is_in_forecast = (errors > highest) & (measured <= forecast + max(highest, 0) * forecast.mean())
    ordinary = np.where(is_in_forecast | (errors < lowest), np.nan, in_service)[recent]
    ordinary[_is_lone_surge(ordinary > highest)] = np.nan
    paths = _bridged(ordinary)
    if len(paths) < _MIN_PATHS:
        return None

    low, middle, high = np.nanquantile(ordinary, [risk, 0.5, 1 - risk])
    high += (high - middle) * _WIDENING_DAYS / len(paths)
    return Errors(
        paths=_without_rare_ramps(paths, risk).clip(low, high),
        high=float(high),
        held_out=_bridged(np.where(is_in_forecast, np.nan, errors)[held_out]),
    )


def _is_after_a_fall(measured: Floats, forecasts: Floats, forecast: Floats) -> Flags:
    """The days on which the load had fallen to today's level, and the forecast had not followed."""
    miss_then, miss_now = (np.nansum(each - measured, axis=1) for each in (forecasts, forecast))
    is_fall = miss_then > _ALWAYS_ORDINARY * forecasts.sum(axis=1)
    return np.asarray(is_fall & (np.abs(miss_now) < miss_then / 2))


def _is_lone_surge(is_high: Flags) -> Flags:
    """The days of a surge that lay within one week, and has not come again for another."""
    is_surge = is_high.mean(axis=1) >= _SURGE_HOURS / 24
    days_ago = np.flatnonzero(is_surge[::-1])
    is_lone = len(days_ago) > 0 and np.ptp(days_ago) < _WEEK_DAYS <= days_ago[0]
    return np.asarray(is_surge & is_lone)


def _ordinary_range(errors: Floats) -> tuple[float, float]:
    middle = float(np.nanmedian(errors))
    deviation = _DEVIATIONS_PER_MEDIAN_DEVIATION * float(np.nanmedian(np.abs(errors - middle)))
    reach = max(_ORDINARY_DEVIATIONS * deviation, _ALWAYS_ORDINARY)
    return middle - reach, middle + reach


def _is_mostly_known(errors: Floats) -> Flags:
    return np.asarray(np.isnan(errors).mean(axis=1) < 0.5)


def _bridged(errors: Floats) -> Floats:
    """The days that are mostly there, with a straight line across the steps that are not."""
    paths, slots = errors[_is_mostly_known(errors)], np.arange(errors.shape[1])
    for path in paths:
        known = ~np.isnan(path)
        path[:] = np.interp(slots, slots[known], path[known])
    return paths


def _without_rare_ramps(paths: Floats, risk: float) -> Floats:
    """Spreads the steepest `risk` share of the changes over the steps that follow them."""
    steepest = np.quantile(np.abs(np.diff(paths)), 1 - risk)
    eased = paths.copy()
    for slot in range(1, paths.shape[1]):
        before = eased[:, slot - 1]
        eased[:, slot] = paths[:, slot].clip(before - steepest, before + steepest)
    return eased
