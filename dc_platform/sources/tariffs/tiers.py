"""Prices that change with the amount that a month takes."""

from collections.abc import Iterator
from math import inf

from pydantic import BaseModel


class Tiers(BaseModel, frozen=True):
    """A period's tiers, as what each costs beyond the period's price.

    That price is the `last_reached` tier's. A site that gets there pays it on everything, and
    the earlier tiers' extra in full.
    """

    ends: tuple[float, ...]
    """Of all tiers but the last: in MW for demand, and in MWh for energy."""
    extra_usd: tuple[float, ...]
    """For each MW or MWh in a tier."""
    last_reached: int
    """By a site that draws its load limit all month."""
    is_per_mw: bool = False
    """Whether the ends are for each MW of the month's peak, and so are hours of use."""
    is_daily: bool = False
    """Whether they are for each day of the month."""

    @property
    def begins(self) -> float:
        """Where the last tier reached does."""
        return (0.0, *self.ends)[self.last_reached]

    def passed_usd(self, days: int) -> float:
        """The extra of the tiers before the last one reached. If `is_per_mw`, for each MW."""
        return self.usd(self.begins, 1, 1) * (days if self.is_daily else 1)

    def usd(self, amount: float, days: int, peak_mw: float) -> float:
        """The extra on a month's amount."""
        scale = (days if self.is_daily else 1) * (peak_mw if self.is_per_mw else 1)
        return sum(usd * max(min(amount, end) - start, 0) for start, end, usd in self._spans(scale))

    def _spans(self, scale: float) -> Iterator[tuple[float, float, float]]:
        ends = [scale * end for end in self.ends]
        return zip([0.0, *ends], [*ends, inf], self.extra_usd, strict=True)
