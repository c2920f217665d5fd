"""The chance that each interval of a day ends up as one of a grid's billed peaks.

It must be its day's highest, and pass the bar: the load that only the peaks pass. The bar is set
by the days so far and by the rest of the season, for which earlier years' stand in.
"""

from datetime import date

import numpy as np

from dc_platform.forecasts.system_load import History, Indices
from dc_platform.site.tariff import CoincidentPeaks
from dc_platform.sources.steps import Floats

YEARS_READ = 5

_YEAR_DAYS = 364  # whole weeks, so that weekends stay weekends
_SHIFTS_DAYS = (-14, -7, 0, 7, 14)
_RECENT_DAYS = 28
_LEAST_DAYS_COMPARED = 21
_SPREADS = np.array([-1.65, -0.79, -0.37, 0, 0.37, 0.79, 1.65])  # a normal's sevenths
# These were chosen on PJM's summers of 2012 to 2015 and ERCOT's of 2016 to 2019; see docs/peaks.md.
_SPREAD_SHARE = 0.3
_UNKNOWN_SPREAD = 0.08
_LASTING_SHARE = 0.05  # of the day's departure from an earlier year
_FADING_A_DAY = 0.7
_BAR_BLUR, _HOUR_BLUR = 0.002, 0.001


def chances(
    rule: CoincidentPeaks, history: History, period: Indices, day: date, latest: int, paths: Floats
) -> Floats:
    """By interval of the day's row. `period` has the rows of the days that compete."""
    peaks = paths.max(axis=1)
    if not np.isfinite(peaks).all():
        return np.zeros(paths.shape[1])
    bars = _bars(history, period, history.grid.row(day), latest, float(peaks.mean()), rule.count)
    passes = (1 + np.tanh((peaks[:, None] - bars) / (2 * _BAR_BLUR))).mean(axis=1) / 2
    # Another measure of the load, or a finer one, may put the peak in an interval that is near it.
    is_highest = np.exp((paths - peaks[:, None]) / _HOUR_BLUR)
    return np.asarray(passes @ (is_highest / is_highest.sum(axis=1, keepdims=True)) / len(paths))


def _bars(
    history: History, period: Indices, row: int, latest: int, peak: float, count: int
) -> Floats:
    """For each way that the season may go, the `count`th highest of the other days' peaks."""
    over = min((latest + 1) // history.load.shape[1], row)
    daily, rest = history.peaks[:over], period[(period >= over) & (period != row)]
    so_far = daily[period[period < over]]
    others, rows = _other_years(history, over, period), np.append(rest, row)
    if len(others):
        # Seasons differ as much as hot days stand out. One year tells less than several.
        middle, high = np.nanquantile(others, [0.5, 0.9], axis=1).mean(axis=1)
        spread = _SPREAD_SHARE * (high - middle) * (1 if len(others) > len(_SHIFTS_DAYS) else 2)
        others = others[:, period.searchsorted(rows)]
    else:
        recent = np.append(daily[-_RECENT_DAYS:], peak)
        recent, spread = recent[~np.isnan(recent)], _UNKNOWN_SPREAD
        others = recent[(np.arange(len(recent))[:, None] + rows) % len(recent)]
    # A heat wave lasts some days, and a hot summer stays a little hot. So the other days keep a
    # share of whatever this one departs from that year's, and it must rise further to pass them.
    kept = _LASTING_SHARE + (1 - _LASTING_SHARE) * _FADING_A_DAY ** np.abs(rest - row)
    own = np.nan_to_num(others[:, -1:], nan=peak)
    later = own + (others[:, :-1] - own) / (1 - kept) + spread * _SPREADS[:, None, None]
    later = later.reshape(len(_SPREADS) * len(others), len(rest))
    known = np.tile(np.append(so_far, [np.nan] * count), (len(later), 1))
    every = np.nan_to_num(np.hstack([known, later]), nan=-np.inf, neginf=-np.inf)
    return np.asarray(np.partition(every, -count, axis=1)[:, -count])


def _other_years(history: History, over: int, rows: Indices) -> Floats:
    """These days' peaks in each earlier year that has most of them, at this year's level."""
    found = []
    for back in range(_YEAR_DAYS, YEARS_READ * _YEAR_DAYS + 1, _YEAR_DAYS):
        then = rows - back + np.array(_SHIFTS_DAYS)[:, None]
        peaks = np.where((then >= 0) & (then < over), history.peaks[then.clip(0, over - 1)], np.nan)
        if (is_whole := (~np.isnan(peaks)).mean(axis=1) > 0.7).any():
            found.append(peaks[is_whole] + _growth(history, over, back))
    return np.vstack(found) if found else np.zeros((0, len(rows)))


def _growth(history: History, over: int, back: int) -> float:
    """Since so many days ago. It is judged on a year's mild days, which weather moves least."""
    rows = np.arange(max(over - _YEAR_DAYS, back), over)
    both = history.means[[rows, rows - back]]
    both = both[:, ~np.isnan(both).any(axis=0)]
    if both.shape[1] < _LEAST_DAYS_COMPARED:
        return 0.0
    mild = np.sort(both, axis=1)[:, : both.shape[1] // 2].mean(axis=1)
    return float(mild[0] - mild[1])
