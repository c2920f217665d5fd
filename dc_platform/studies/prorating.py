"""Monthly charges, for a range that has only some of a month's days."""

from calendar import monthrange
from collections import Counter
from collections.abc import Collection
from datetime import date


def month_shares(days: Collection[date]) -> dict[date, float]:
    """For each day, the share of its month that these days cover.

    The ledger bills a month's whole demand charge however few of its days were run. Counted in
    full, three days' saving on it would pass for what every three days save.
    """
    counts = Counter(day.replace(day=1) for day in days)
    return {day: counts[day.replace(day=1)] / monthrange(day.year, day.month)[1] for day in days}
