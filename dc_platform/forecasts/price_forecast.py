"""A day's prices, forecast from those of earlier days.

Day-ahead prices are posted the day before, so at the bid deadline all of that day's are known.
"""

from datetime import date

import numpy as np

from dc_platform.days import DAY
from dc_platform.errors import DayError
from dc_platform.site import Site
from dc_platform.sources.steps import Floats, StepSeries

LOOKBACK_DAYS = 28
_PROFILE_DAYS = 14
_STALE_AFTER_DAYS = 7
# The shares of the latest day's departure from its profile that last: by hour, and in level.
_SHAPE_PERSISTENCE = 0.5
_LEVEL_PERSISTENCE = 0.2


def forecast_prices(site: Site, day: date, prices: StepSeries, what: str) -> tuple[Floats, date]:
    """The forecast, and the latest day that it rests on. Medians keep spikes from lingering."""
    earlier = (day - back * DAY for back in range(LOOKBACK_DAYS, 0, -1))
    by_clock = {past: prices.by_clock(site.operating_day(past)) for past in earlier}
    history = {past: row for past, row in by_clock.items() if not np.isnan(row).any()}
    latest = max(history, default=date.min)
    if (day - latest).days > _STALE_AFTER_DAYS:
        raise DayError(
            f"no whole day of {what}s in the {_STALE_AFTER_DAYS} days before {day} to forecast "
            "from; add earlier prices or a `forecast_file`"
        )
    departure = history[latest] - _profile(history, latest)
    forecast = (
        _profile(history, day)
        + _SHAPE_PERSISTENCE * departure
        + _LEVEL_PERSISTENCE * np.median(departure)
    )
    # Prices that were never negative, as services' are not, are not forecast to be.
    lowest = min(0.0, *(row.min() for row in history.values()))
    return np.maximum(forecast, lowest)[site.operating_day(day).clock_slots], latest


def _profile(history: dict[date, Floats], like: date) -> Floats:
    """Halfway between recent days' median and that of recent days of the same kind."""
    rows = list(history.values())
    alike = [row for past, row in history.items() if _is_weekend(past) == _is_weekend(like)]
    medians = [np.median(group[-_PROFILE_DAYS:], axis=0) for group in (rows, alike or rows)]
    return np.asarray(np.mean(medians, axis=0))


def _is_weekend(day: date) -> bool:
    return day.weekday() >= 5
