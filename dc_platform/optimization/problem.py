"""What the model hands to the search, and what it gets back. Neither imports the other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dc_platform.optimization.formulas import Amount, Formula, Indices, Numbers, Variable
from dc_platform.optimization.plan import Array, Plan

# Finds Pyomo rows that these values break, and that hold wherever the choices are whole.
Tightener = Callable[[Numbers], list[object]]


class Bounded(NamedTuple):
    """One of the model's variables."""

    name: str
    variable: Variable
    bounds: Array  # [lower or upper, member]


@dataclass(frozen=True, eq=False)
class Family:
    """`formula <= slack` in the given steps: in each scenario, or in the mean of positive parts."""

    formula: Formula
    steps: list[int]
    slack: Variable | None = None  # pays for an excess; none for a hard limit
    averaged: bool = False
    accumulates: bool = False  # in all steps, each of which carries on from the one before
    usually_binds: bool = False  # so each of its steps starts with a row
    is_cut: bool = False  # whole choices keep it anyway, so it must take no share of a price

    @property
    def name(self) -> str:
        return self.formula.__name__


@dataclass(frozen=True, eq=False)
class ScaledLimit:
    """`variable <= most * scale`, each member against its step's scale. Built only if broken."""

    name: str
    variable: Variable
    most: Array
    scale: Variable
    steps: Indices

    def rows(self) -> list[object]:
        each = zip(self.variable.members, self.most.tolist(), self.steps.tolist(), strict=True)
        return [member <= most * self.scale[step] for member, most, step in each]


@dataclass(frozen=True)
class Use:
    """The variables that one side of a yes-or-no choice allows, and their largest sum."""

    variables: Sequence[Variable]
    rating: float


@dataclass(frozen=True, eq=False)
class Choice:
    """A variable whose members must each take one of a few values."""

    variable: Variable
    steps: Sequence[int]  # the step that each member belongs to
    allowed: Sequence[float]  # rising
    in_plan: Callable[[Plan], ArrayLike]  # as a similar instance's plan has them
    rest: float | None = None  # the value to take when another gains nothing
    usd_per_unit: ArrayLike = 0.0  # the least that leaving the rest costs, by member
    # What a 1 allows, then a 0. Where only one of them is used, the choice is whole already.
    uses: tuple[Use, Use] | None = None
    # Runs of members, in step order, that can stand in for each other so that their sum matters.
    tallied: Sequence[Sequence[int]] = ()
    # A variable that the choice sets, and its highest values within [lower or upper, member].
    sets: tuple[Variable, Callable[[Array], Array]] | None = None

    @property
    def is_even(self) -> bool:
        return bool(np.ptp(np.diff(self.allowed)) < 1e-12)


@dataclass(frozen=True)
class Optimum:
    """The best plan with all choices held."""

    numbers: Numbers
    duals: Callable[[list[object]], Array]  # of these of the problem's `rows`


@dataclass(frozen=True)
class Problem:
    """A linear program to maximize, with the choices and scenario rows that it still lacks."""

    value_usd: Amount
    variables: list[Bounded]
    step_count: int
    scenario_count: int
    rows: dict[str, list[object]]  # Pyomo's relations that usually bind, by name
    spare_rows: dict[str, list[object]]  # and those that seldom do
    scaled_limits: list[ScaledLimit]
    families: list[Family]  # the first one bounds the objective, and usually binds
    choices: list[Choice]
    activity: list[tuple[Variable, ArrayLike]]  # weighted; the least of it breaks a tie
    tighteners: list[Tightener]
    sketcher: "Sketcher | None"


# Draws a smaller problem with the same choices, which is worth at least as much with any of them.
# The first is drawn from nothing. Each later one is also worth no more at the given optimum's
# choices, or is None if that would take nearly the whole problem.
Sketcher = Callable[[Optimum | None], Problem | None]


@dataclass(frozen=True)
class Solution:
    """The best values found, and the proof that goes with them."""

    numbers: Numbers
    value_usd: float
    bound_usd: float
    is_in_time: bool
    warnings: list[str]
    prices: dict[str, Array]  # by family and step: the gain from lowering its formula by one
