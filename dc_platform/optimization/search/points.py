"""Reads a formula as the coefficients of many rows at once.

A scenario's row sums over the day, and a search builds hundreds. As Pyomo expressions they would
take a quarter of its time, to make, to translate and to collect as garbage.
"""

from functools import cached_property
from typing import Any, cast

import numpy as np

from dc_platform.optimization.formulas import Amount, Data, Formula, Indices, Total, Variable, View
from dc_platform.optimization.plan import Array
from dc_platform.optimization.problem import Problem
from dc_platform.optimization.search.pool import Inequality
from dc_platform.optimization.search.program import Program

_NOISE = 1e-12  # what is left of terms that cancel


class Linear:
    """A linear expression for each of some points. Its terms are (points, columns, factors)."""

    __array_ufunc__ = None  # so that an array on the left leaves the arithmetic to this class

    def __init__(self, constants: Array, terms: list[tuple[Indices, Indices, Array]]) -> None:
        self.constants, self.terms = constants, terms

    @classmethod
    def of_columns(cls, columns: Indices) -> "Linear":
        count = len(columns)
        return cls(np.zeros(count), [(np.arange(count), columns, np.ones(count))])

    def __add__(self, other: Any) -> "Linear":
        if isinstance(other, Linear):
            return Linear(self.constants + other.constants, self.terms + other.terms)
        return Linear(self.constants + other, self.terms)

    def __mul__(self, other: Any) -> "Linear":
        if isinstance(other, Linear):
            raise TypeError("the model must be linear")
        by_point = isinstance(other, np.ndarray)
        terms = [(p, c, f * (other[p] if by_point else other)) for p, c, f in self.terms]
        return Linear(self.constants * other, terms)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Linear":
        return self * -1.0

    def __sub__(self, other: Any) -> "Linear":
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> "Linear":
        return (-self).__add__(other)

    def summed(self, groups: Indices, count: int) -> "Linear":
        """One expression for each group of points, which are numbered from 0."""
        points, columns, factors = self._all_terms()
        constants = np.bincount(groups, self.constants, count).astype(float, copy=False)
        return Linear(constants, [(groups[points], columns, factors)])

    def at_most_zero(self) -> list[Inequality]:
        """A row for each point."""
        points, columns, factors = self._all_terms()
        width = int(columns.max(initial=0)) + 1
        places, terms = np.unique(points * width + columns, return_inverse=True)
        sums = np.bincount(terms, factors)
        is_kept = np.abs(sums) > _NOISE
        rows, columns = np.divmod(places[is_kept], width)
        ends = rows.searchsorted(np.arange(len(self.constants) + 1)).tolist()
        listed, coefficients = columns.tolist(), sums[is_kept].tolist()
        return [
            Inequality(listed[first:stop], coefficients[first:stop], -np.inf, -constant)
            for first, stop, constant in zip(ends, ends[1:], self.constants.tolist(), strict=False)
        ]

    def _all_terms(self) -> tuple[Indices, Indices, Array]:
        none = np.zeros(0, np.intp)
        points, columns, factors = zip((none, none, none), *self.terms, strict=True)
        return np.concatenate(points), np.concatenate(columns), np.concatenate(factors)


class Columns:
    """The program's columns for the model's variables, and for the positive parts that rows use."""

    def __init__(self, problem: Problem, program: Program) -> None:
        self.step_count, self._program = problem.step_count, program
        self.peaks: dict[tuple[Formula, int], int] = {}  # by scenario; several rows share one
        self.floors: list[Inequality] = []  # that hold the parts up, until they are taken
        self._known: dict[Variable, Indices] = {}

    def of(self, variable: Variable) -> Indices:
        if variable not in self._known:
            self._known[variable] = self._program.columns(variable.members)
        return self._known[variable]

    def new_parts(self, count: int) -> Indices:
        parts = Variable.new(count).members
        self._program.add_variables(parts)
        return self._program.columns(parts)


class Points(View):
    """Some pairs of a step and a scenario."""

    def __init__(self, columns: Columns, steps: Indices, scenarios: Indices) -> None:
        super().__init__()
        self._columns, self._steps, self._scenarios = columns, steps, scenarios

    def linear(self, amount: object) -> Linear:
        """What a formula gave, even if no variable entered it."""
        return Linear(np.zeros(len(self._steps)), []) + amount

    def variable(self, variable: Variable) -> Amount:
        return cast(Amount, Linear.of_columns(self._columns.of(variable)[self._steps]))

    def step_total(self, total: Total) -> Amount:
        points, members = np.nonzero(self._steps[:, None] == total.steps)
        term = points, self._columns.of(total.variable)[members], total.weights[members]
        return cast(Amount, Linear(np.zeros(len(self._steps)), [term]))

    def data(self, data: Data) -> Amount:
        scenarios = self._scenarios if data.values.shape[1] > 1 else 0
        return cast(Amount, data.values[self._steps, scenarios])

    def share(self, factor: Amount, quantity: Amount) -> Amount:
        return 0.0 if isinstance(factor, float) and not factor else quantity * factor

    def previous(self, formula: Formula, initial: float) -> Amount:
        is_first = cast(Amount, 1.0 * (self._steps == 0))
        return self._earlier.once(formula) * (1 - is_first) + initial * is_first

    def for_day(self, formula: Formula) -> Amount:
        return Points(self._columns, 0 * self._steps, self._scenarios).once(formula)

    def so_far(self, formula: Formula) -> Amount:
        points, steps = np.nonzero(np.arange(self._columns.step_count) <= self._steps[:, None])
        return self._sum(formula, Points(self._columns, steps, self._scenarios[points]), points)

    def over_day(self, formula: Formula) -> Amount:
        return self._sum(formula, *self._whole_days)

    def positive_part(self, amount: Amount) -> Amount:
        parts = Linear.of_columns(self._columns.new_parts(len(self._steps)))
        self._columns.floors += (self.linear(amount) - parts).at_most_zero()
        return cast(Amount, parts)

    def positive_peak(self, formula: Formula, steps: list[int]) -> Amount:
        peaks, scenarios = self._columns.peaks, self._scenarios.tolist()
        if new := [s for s in dict.fromkeys(scenarios) if (formula, s) not in peaks]:
            parts = self._columns.new_parts(len(new))
            peaks.update(zip(((formula, s) for s in new), parts.tolist(), strict=True))
            at = Points(self._columns, np.tile(steps, len(new)), np.repeat(new, len(steps)))
            excesses = at.linear(formula(at)) - Linear.of_columns(parts.repeat(len(steps)))
            self._columns.floors += excesses.at_most_zero()
        return cast(Amount, Linear.of_columns(np.array([peaks[formula, s] for s in scenarios])))

    @cached_property
    def _earlier(self) -> "Points":
        return Points(self._columns, np.maximum(self._steps - 1, 0), self._scenarios)

    @cached_property
    def _whole_days(self) -> tuple["Points", Indices]:
        count = self._columns.step_count
        points, steps = np.divmod(np.arange(len(self._steps) * count), count)
        return Points(self._columns, steps, self._scenarios[points]), points

    def _sum(self, formula: Formula, at: "Points", points: Indices) -> Amount:
        return cast(Amount, at.linear(formula(at)).summed(points, len(self._steps)))
