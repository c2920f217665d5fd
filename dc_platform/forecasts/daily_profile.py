"""A day's forecast as a shape times a level, both medians, so that a bad day moves neither.

Arrays have a row a day and a column a clock time, with NaN where nothing was measured.
"""

from statistics import median

import numpy as np
from numpy.typing import NDArray

from dc_platform.sources.steps import Floats

Flags = NDArray[np.bool_]

# Under this share of its usual level a load is down, however long that lasts.
DOWN_SHARE = 0.2
# The level is the highest median over these spans: a rise counts in days, a fall after a week.
_LEVEL_DAYS = (3, 7, 14)
_HOURS_TO_BELIEVE_A_RISE = 6
_DAYS_TO_BE_USUAL = 3


def forecast_next_day(measured: Floats, deadline_slot: int) -> Floats:
    """The day after the last row, which counts only up to the deadline. NaN without history."""
    slots = measured.shape[1]
    shape = _shape(measured[:-1])
    # Cut into 24 hours that end at the deadline, so that the latest load counts in full.
    periods = measured.ravel()[deadline_slot : deadline_slot - slots].reshape(-1, slots)
    expected = np.where(np.isnan(periods), np.nan, np.roll(shape, -deadline_slot))
    levels = ratio(np.nansum(periods, axis=1), np.nansum(expected, axis=1))
    if np.isnan(levels).all():
        return np.full(slots, np.nan)
    in_service = levels[_is_in_service(levels)]
    if not len(in_service):
        return np.zeros(slots)
    usual = max(median(in_service[-days:].tolist()) for days in _LEVEL_DAYS)
    latest = ratio(periods[-1], expected[-1])[-_HOURS_TO_BELIEVE_A_RISE * slots // 24 :]
    known = latest[~np.isnan(latest)]
    is_enough = 2 * len(known) >= len(latest)  # a late or missing reading must not hide a rise
    return np.asarray(shape * (max(usual, known.min()) if is_enough else usual))


def ratio(values: Floats, bases: Floats) -> Floats:
    """NaN where the base is zero or missing."""
    return values / np.where(bases > 0, bases, np.nan)


def _shape(days: Floats) -> Floats:
    """Each clock time's median share of its day's mean. Flat until there are days to tell."""
    means = ratio(np.nansum(days, axis=1), (~np.isnan(days)).sum(axis=1))
    in_service = _is_in_service(means)
    shares = np.sort(days[in_service] / means[in_service, None], axis=0)
    counts = (~np.isnan(shares)).sum(axis=0)
    if counts.min() < _DAYS_TO_BE_USUAL:
        return np.ones(days.shape[1])
    # NaN sorts last. This is `np.nanmedian`, which would take most of a forecast's time.
    middle = np.array([(counts - 1) // 2, counts // 2])
    return np.asarray(np.take_along_axis(shares, middle, axis=0).mean(axis=0))


def _is_in_service(levels: Floats) -> Flags:
    """Judged against a level that several days reached, so that one wild reading is no measure."""
    highest = np.sort(np.nan_to_num(levels))[-_DAYS_TO_BE_USUAL:]
    return np.asarray(levels > DOWN_SHARE * highest.min())
