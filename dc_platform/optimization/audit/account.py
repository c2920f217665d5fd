"""What one component did under a plan, and how the components add up."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from dc_platform.optimization.plan import Array, Plan

# A rule's name, how far it is broken as [step] or [scenario, step], and the unit.
Rule = tuple[str, Array, str]


@dataclass(frozen=True)
class Parts:
    """Signed contributions to the operating value: income is positive, cost negative.

    Those that differ by scenario are from the one where together they cost most.
    """

    services_usd: float
    energy_usd: float
    tariff_usd: float
    wear_usd: float
    jobs_usd: float
    breach_usd: float
    generator_usd: float = 0.0  # cash: fuel and starts
    carbon_usd: float = 0.0  # a penalty

    @property
    def total_usd(self) -> float:
        return float(sum(vars(self).values()))


@dataclass(frozen=True)
class Account:
    """Power is [scenario, step], or anything that fits that. A supply is a negative draw."""

    draw_mw: Array | float = 0.0  # at the meter
    called_mw: Array | float = 0.0  # the part of the draw that the market called for
    margin_mw: Array | float = 0.0  # the part that is a safety margin, and may not be there
    tonnes: float = 0.0  # its own, beside the grid's
    cost_usd: dict[str, Array | float] = field(default_factory=dict)  # by part, then by scenario
    rules: list[Rule] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)  # its fields of the replay


def no_values() -> Array:
    return np.zeros(0)


def drawn_mw(accounts: list[Account]) -> Array:
    return np.asarray(sum(each.draw_mw for each in accounts))


def add_parts(accounts: list[Account], scenario_count: int) -> tuple[Parts, int]:
    """Also the scenario that they are from."""
    costs_usd = {part.name: np.zeros(scenario_count) for part in fields(Parts)}
    for account in accounts:
        for name, cost_usd in account.cost_usd.items():
            costs_usd[name] += cost_usd
    worst = int(np.argmax(sum(costs_usd.values())))
    # 0.0 - x, so that no cost reads "-0.0"
    return Parts(**{name: 0.0 - float(each[worst]) for name, each in costs_usd.items()}), worst


def with_steps(plan: Plan, **values: Array) -> Plan:
    steps = plan.steps.model_copy(update={name: each.tolist() for name, each in values.items()})
    return plan.model_copy(update={"steps": steps})
