"""The days that a time-of-use tariff bills as it does a weekend."""

from calendar import MONDAY, SUNDAY, THURSDAY
from datetime import date
from functools import cache
from typing import Literal

from dc_platform.days import DAY

Holidays = Literal["nerc"] | tuple[date, ...]


def is_holiday(day: date, holidays: Holidays | None) -> bool:
    return day in (_nerc(day.year) if holidays == "nerc" else holidays or ())


@cache
def _nerc(year: int) -> frozenset[date]:
    """One that falls on a Sunday is kept on the Monday. One on a Saturday stays there."""
    dated = [date(year, 1, 1), date(year, 7, 4), date(year, 12, 25)]
    # Memorial Day, Labor Day and Thanksgiving, each by the earliest date that it can have.
    floating = [(date(year, 5, 25), MONDAY), (date(year, 9, 1), MONDAY)]
    floating.append((date(year, 11, 22), THURSDAY))
    return frozenset(
        [day + DAY * (day.weekday() == SUNDAY) for day in dated]
        + [day + DAY * ((weekday - day.weekday()) % 7) for day, weekday in floating]
    )
