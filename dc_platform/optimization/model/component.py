"""What a component may add to the model, and the tools that it adds it with."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.expr import SumExpression

from dc_platform.optimization.day import storage_band
from dc_platform.optimization.formulas import Amount, Formula, Symbols, Variable, View
from dc_platform.optimization.instance import Instance
from dc_platform.optimization.offers import OfferKey
from dc_platform.optimization.plan import Array
from dc_platform.optimization.problem import (
    Bounded,
    Choice,
    Family,
    ScaledLimit,
    Solution,
    Tightener,
)


class Builder:
    """A day's variables and rows while its components fill it."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.band = instance, storage_band(instance)
        self.steps = list(range(instance.step_count))
        self.each_step = Symbols.each_step(instance.step_count)
        self.variables: list[Bounded] = []
        self.usual_rows: dict[str, list[object]] = {}
        self.spare_rows: dict[str, list[object]] = {}
        self.scaled_limits: list[ScaledLimit] = []
        self.tighteners: list[Tightener] = []

    def variable(
        self,
        name: str,
        low: ArrayLike = 0.0,
        high: ArrayLike = np.inf,
        *,
        count: int | None = None,
    ) -> Variable:
        """A member for each step, unless a count is given."""
        count = len(self.steps) if count is None else count
        variable, bounds = Variable.new(count), np.empty((2, count))
        bounds[0], bounds[1] = low, high
        self.variables.append(Bounded(name, variable, bounds))
        return variable

    def rows(self, name: str, rows: Iterable[object], *, seldom_bind: bool = False) -> list[object]:
        """Constraints that no scenario enters. The solver gets seldom ones only when broken."""
        listed = list(rows)
        (self.spare_rows if seldom_bind else self.usual_rows).setdefault(name, []).extend(listed)
        return listed


@dataclass
class Draft:
    """A plan's fields, as its components fill them in."""

    steps: dict[str, object] = field(default_factory=dict)
    fields: dict[str, object] = field(default_factory=dict)
    offers_mw: dict[OfferKey, list[float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Cap:
    """In these steps, the site's load is at most the limit plus an excess that is paid for."""

    limit_mw: Formula
    excess_mw: Formula
    steps: list[int]


class Component:
    """A part of the site or of its bill. It makes its variables and rows when it is constructed.

    Each method is one way to take part in the problem, and by default takes no part.
    """

    def value_usd(self) -> Amount:
        """Its term of the objective, where that is the same in all scenarios. Cost is negative."""
        return 0.0

    def scenario_cost_usd(self, at: View) -> Amount:
        """Its cost for the whole day in a scenario. The objective pays the worst scenario's."""
        return 0.0

    def families(self) -> list[Family]:
        """Its limits that must hold in every scenario."""
        return []

    def choices(self) -> list[Choice]:
        """Its whole-number decisions."""
        return []

    def activity(self) -> list[tuple[Variable, ArrayLike]]:
        """What it would rather not do for no gain, with weights."""
        return []

    def read(self, solution: Solution, draft: Draft) -> None:
        """Write its part of the plan."""


class Device(Component):
    """A component that draws power at the meter. What it supplies is a negative draw."""

    def scheduled_mw(self, at: View) -> Amount:
        """The draw that is the same in all scenarios."""
        return 0.0

    def uncertain_mw(self, at: View) -> Amount:
        """The draw that differs by scenario, but for the market's calls."""
        return 0.0

    def called_mw(self, at: View) -> Amount:
        """The draw that the market calls for."""
        return 0.0

    def supply_mw(self, at: View, switch: Amount) -> Amount:
        """Never negative, and at least what it supplies if the switch is 1. See `headroom`."""
        return 0.0

    def margin_mw(self) -> Array | float:
        """The part of its draw that is a safety margin, and so may not be there."""
        return 0.0

    def lowest_mw(self) -> Array | float:
        """A draw that it never goes below, as [scenario, step] or anything that fits that."""
        return 0.0

    def own_tonnes(self) -> Amount:
        """What it emits in the day, beside what its draw makes the grid emit."""
        return 0.0


def add_up(amounts: Iterable[Amount]) -> Amount:
    """`sum`, in the way that is quickest for many Pyomo terms."""
    terms = list(amounts)
    return SumExpression(terms) if len(terms) > 1 else sum(terms)


def tidy(amounts: Array) -> list[float]:
    """Amounts that cannot be negative, without the solver's last digits or a -0.0."""
    tidied: list[float] = (np.maximum(amounts, 0).round(10) + 0.0).tolist()
    return tidied
