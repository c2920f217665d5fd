"""Monthly and yearly charges, for a range that has only some of their days."""

from calendar import monthrange
from collections import Counter
from collections.abc import Collection, Mapping
from datetime import date

from dc_platform.runtime.simulation import Realized
from dc_platform.runtime.world import World

_DAYS_A_YEAR = 365


def month_shares(days: Collection[date]) -> dict[date, float]:
    """For each day, the share of its month that these days cover.

    The ledger bills a month's whole demand charge however few of its days were run. Counted in
    full, three days' saving on it would pass for what every three days save.
    """
    counts = Counter(day.replace(day=1) for day in days)
    return {day: counts[day.replace(day=1)] / monthrange(day.year, day.month)[1] for day in days}


def unstudied_peaks_usd(days: Mapping[date, Realized]) -> dict[date, float]:
    """For each day, the part of its `coincident_peak_usd` that belongs to days outside the range.

    A few hours set a year's charge. The peaks in the range stand for all of a year's, and the range
    bears its days' share of that.
    """
    counts = Counter(rule for each in days.values() for rule in each.yearly_peaks_usd)
    share = len(days) / _DAYS_A_YEAR
    return {
        day: each.entries.coincident_peak_usd
        + sum(share * usd / counts[rule] for rule, usd in each.yearly_peaks_usd.items())
        for day, each in days.items()
    }


def peak_notes(world: World) -> list[str]:
    """How far the settled days tell of each coincident-peak charge."""
    if not (rules := world.site.tariff.coincident_peaks):
        return []
    found = Counter(r.title for day in world.settled_days for r, _ in world.happened(day).peaks)
    return [
        f"The peaks of {rule.title} on these days, {found[rule.title]} of {rule.peaks_a_year} a "
        "year, stand for all. Its charge is spread over the year; the cost of responding is not."
        if found[rule.title]
        else f"No peak of {rule.title} fell on these days, so its charge is not counted."
        for rule in rules
    ]
