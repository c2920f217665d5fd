"""What a period adds to a book. Value added is computed here, and nowhere else."""

from dataclasses import dataclass
from typing import Any

_TOTALS = ("cash_usd", "penalties_usd", "inventory_start_usd", "inventory_end_usd", "value_usd")


@dataclass(frozen=True)
class Usage:
    """What the site's parts did."""

    drawn_mwh: float = 0.0
    cooling_mwh: float = 0.0
    solar_mwh: float = 0.0
    generator_mwh: float = 0.0
    generator_hours: float = 0.0
    slowed_hours: float = 0.0
    slowdown_mwh: float = 0.0
    emissions_tonnes: float | None = None


@dataclass(frozen=True)
class Entries:
    """Money is signed: income and assets are positive, costs and debts negative."""

    services_usd: float
    energy_usd: float
    tariff_usd: float
    demand_usd: float
    """The demand charge, which is part of `tariff_usd`."""
    fixed_usd: float
    """The utility's fixed charge, which is part of it too."""
    generator_usd: float
    jobs_usd: float
    """Lateness, slower clocks, and the change in the fine that unfinished work carries."""
    wear_usd: float
    breach_usd: float
    carbon_usd: float

    stored_start_usd: float
    stored_end_usd: float
    deferred_start_usd: float
    deferred_end_usd: float
    unfinished_start_usd: float
    unfinished_end_usd: float

    stored_start_mwh: float
    charged_mwh: float
    discharged_mwh: float
    found_mwh: float
    """Stored energy that no flow explains; negative if it was lost."""
    stored_end_mwh: float

    backlog_start_mwh: float
    released_mwh: float
    done_mwh: float
    cancelled_mwh: float
    backlog_end_mwh: float

    peak_mw: float
    month_peak_end_mw: float
    usage: Usage
    coincident_peak_usd: float = 0.0
    """The charges of the grid's peaks that fell in the period, which are part of `tariff_usd`."""
    true_up_usd: float = 0.0
    """The part of `fixed_usd` that makes a month's tiers and minimums exact."""
    peak_estimate_usd: float = 0.0
    """What peaks that may come are expected to cost. Nobody bills it, so it is a penalty."""

    @property
    def cash_usd(self) -> float:
        return self.services_usd + self.energy_usd + self.tariff_usd + self.generator_usd

    @property
    def penalties_usd(self) -> float:
        penalties_usd = self.jobs_usd + self.wear_usd + self.breach_usd + self.carbon_usd
        return penalties_usd + self.peak_estimate_usd

    @property
    def operating_value_usd(self) -> float:
        return self.cash_usd + self.penalties_usd

    @property
    def inventory_start_usd(self) -> float:
        return self.stored_start_usd + self.deferred_start_usd

    @property
    def inventory_end_usd(self) -> float:
        return self.stored_end_usd + self.deferred_end_usd

    @property
    def value_usd(self) -> float:
        return self.operating_value_usd + self.inventory_end_usd - self.inventory_start_usd

    def as_row(self) -> dict[str, float | None]:
        row = {**vars(self), **vars(self.usage)} | {name: getattr(self, name) for name in _TOTALS}
        del row["usage"]
        # Adding 0.0 turns "-0.0" into "0.0".
        return {name: None if x is None else float(x) + 0.0 for name, x in row.items()}


def added(site: Entries, baseline: Entries) -> Entries:
    """What the battery adds to each entry. Its `value_usd` is the value added."""
    return Entries(**_less(site, baseline) | {"usage": Usage(**_less(site.usage, baseline.usage))})


def _less(own: object, other: object) -> dict[str, Any]:
    figures = {name: x for name, x in vars(own).items() if isinstance(x, int | float)}
    return {name: figure - getattr(other, name) for name, figure in figures.items()}
