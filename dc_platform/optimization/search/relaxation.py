"""The model with only the scenario rows that some candidate plan has broken.

Leaving rows out can only raise the optimum, so its value always bounds the full problem's.
Values that break no row, built or not, hold in every scenario.
"""

import math
from collections.abc import Iterator
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from dc_platform.optimization.formulas import Indices, Numbers
from dc_platform.optimization.plan import Array
from dc_platform.optimization.problem import Family, Optimum, Problem, ScaledLimit
from dc_platform.optimization.search.points import Columns, Linear, Points
from dc_platform.optimization.search.pool import Inequality
from dc_platform.optimization.search.program import FEASIBILITY, Program

_WORTH_A_CUT = 0.05
_IDLE_ROUNDS = 3
_HEADWAY_USD = 0.01
_ROWS_FOR_THE_DAY = 4  # at once, for a family of one step: it will need a dozen or more


class Row(NamedTuple):
    """A family's row for one scenario or, if the family is averaged, for a set of them.

    The mean of positive parts is the largest share-weighted mean over any set of scenarios, so
    such rows describe it exactly, with one variable a step instead of one a scenario.
    """

    family: Family
    step: int
    scenarios: tuple[int, ...]


class Relaxation:
    """One day's linear program: the problem's own rows, and those that the search has added."""

    def __init__(self, problem: Problem, deadline: float = math.inf) -> None:
        self.problem = problem
        self.program = Program(problem, deadline)
        usual, spare = ([*chain(*rows.values())] for rows in (problem.rows, problem.spare_rows))
        numbers = self.program.add_rows(usual, pin=True)
        self._number_of = dict(zip(map(id, usual), numbers, strict=True))
        self.program.add_rows(spare, load=False)
        self._columns = Columns(problem, self.program)
        self.columns = self._columns.of
        self._limits = [family for family in problem.families if not family.is_cut]
        self._cuts = [family for family in problem.families if family.is_cut]
        self._checked = np.zeros(0)  # the last values whose broken rows were all built
        self._calls = 0  # of `add_likely_rows`
        self._checks = dict.fromkeys(self._limits, (0, 0))  # the call of the last, and of the next
        self._has_no_cuts = not (self._cuts or problem.tighteners)
        self._unbuilt = {each: np.ones(len(each.most), bool) for each in problem.scaled_limits}
        self._rows: dict[Row, int] = {}
        self._found: dict[str, list[int]] = {"scenario_rows": [], "tightenings": []}
        self._build(list(self._first_rows()))

    @property
    def row_count(self) -> int:
        """How many scenario rows the model has."""
        return len(self._rows)

    def solve_fully(self, cutoff: float = -math.inf) -> tuple[float, Array]:
        """The optimum over all rows, or a value at most `cutoff`, and the variables' values."""
        before = math.inf
        while True:
            value = self.program.solve(cutoff)
            values = self.program.values()
            if value <= cutoff:
                return value, values
            idle = self.program.idle_rows(_IDLE_ROUNDS)
            if not self.add_broken_rows(values):
                return value, values
            if value < before - _HEADWAY_USD < math.inf:  # else rows might come and go for ever
                self.program.unload(idle)
            before = value

    def add_broken_rows(self, values: Array) -> bool:
        """Add each family's most broken row in each step, and say whether any was broken."""
        if not np.array_equal(values, self._checked):  # a plan is often solved for again
            at, self._checked = self.numbers(values), values
            broken = [row for each in self._limits for row in self._most_broken(each, at)]
        else:
            broken = []
        return self._build(broken) | (self._load_broken_rows(values) or self.tighten(values))

    def add_likely_rows(self, values: Array) -> None:
        """The same, but a family's checks come ever further apart while they find nothing.

        This is for blends, which need not hold. But the rows that they break lower the bounds
        of the whole search, and a check of every family takes half as long as a solve.
        """
        at, broken = self.numbers(values), []
        self._calls += 1
        for family, (last, due) in self._checks.items():
            if due <= self._calls:
                new = [row for row in self._most_broken(family, at) if row not in self._rows]
                pause = 1 if new else 2 * (self._calls - last)
                self._checks[family] = self._calls, self._calls + pause
                broken += new
        if not (self._build(broken) | self._load_broken_rows(values)):
            self.tighten(values)

    def _load_broken_rows(self, values: Array) -> bool:
        """Of the rows that are quick to check: the pool's, and the scaled limits."""
        found = self.program.load_broken_rows(values)
        for limit, is_unbuilt in self._unbuilt.items():
            allowed = limit.most * values[self.columns(limit.scale)][limit.steps]
            is_broken = is_unbuilt & (values[self.columns(limit.variable)] > allowed + FEASIBILITY)
            if is_broken.any():
                self._build_scaled(limit, np.flatnonzero(is_broken))
                found = True
        return found

    def take_found_rows(self) -> dict[str, list[Inequality]]:
        """By name, those that were added since the last call, but for scaled limits and cuts."""
        found, self._found = self._found, {name: [] for name in self._found}
        return {name: list(map(self.program.pool.row, rows)) for name, rows in found.items()}

    def add_all_rows(self) -> None:
        """Every scenario's. A mean of positive parts gets a variable for each."""
        count = self.problem.scenario_count
        for family in self._limits:
            if not family.averaged:
                differs = self._zero().everywhere(family.formula).shape[1] > 1
                scenarios = range(count if differs else 1)
                self._build([Row(family, t, (s,)) for t in family.steps for s in scenarios])
                continue
            assert family.slack
            owners, scenarios_of = np.divmod(np.arange(len(family.steps) * count), count)
            at = Points(self._columns, np.array(family.steps)[owners], scenarios_of)
            parts = at.linear(at.positive_part(family.formula(at)))
            slack = Linear.of_columns(self.columns(family.slack)[family.steps])
            means = parts.summed(owners, len(family.steps)) * self._share(family) - slack
            self._add(means.at_most_zero(), load=False)

    def _zero(self) -> Numbers:
        return self.numbers(np.zeros(len(self.program.variables)).clip(*self.program.bounds))

    def learn_from(self, other: "Relaxation") -> None:
        """Load the scenario rows that a problem with the same families has loaded."""
        own, loaded = {each.name: each for each in self._limits}, set(other.program.loaded.tolist())
        self._build(
            [
                Row(own[row.family.name], row.step, row.scenarios)
                for row, number in other._rows.items()
                if number in loaded and not row.family.is_cut
            ]
        )

    def _build_scaled(self, limit: ScaledLimit, members: Indices) -> None:
        self._unbuilt[limit][members] = False
        own, scales = self.columns(limit.variable), self.columns(limit.scale)[limit.steps]
        each = zip(*(a[members].tolist() for a in (own, scales, limit.most)), strict=True)
        self.program.add_inequalities(
            [Inequality([n, scale], [1.0, -most], -math.inf, 0.0) for n, scale, most in each]
        )

    def tighten(self, values: Array) -> bool:
        """Add the model's own cuts against a blend of choices, and say whether there were any."""
        if self._has_no_cuts:
            return False
        at = self.numbers(values)
        found = [row for find in self.problem.tighteners for row in find(at)]
        self._found["tightenings"] += self.program.add_rows(found)
        cuts = [row for each in self._cuts for row in self._most_broken(each, at, _WORTH_A_CUT)]
        # A cut may lean on a positive part, which only its scenario's cost holds down.
        costs = [Row(self._limits[0], 0, row.scenarios) for row in cuts]
        return self._build([*dict.fromkeys(costs), *cuts]) or bool(found)

    def drop_cuts(self) -> None:
        """For good. Cuts are made from the limits, so they would take a share of their prices."""
        self._has_no_cuts = True
        self.program.drop_cuts([n for row, n in self._rows.items() if row.family.is_cut])

    def numbers(self, values: Array) -> Numbers:
        return Numbers(values, self.columns)

    def optimum(self) -> Optimum:
        """Of the program just solved."""
        duals, number_of = self.program.duals(), self._number_of
        numbers = self.numbers(self.program.values())
        return Optimum(numbers, lambda rows: duals[[number_of[id(row)] for row in rows]])

    def prices(self) -> dict[str, Array]:
        """By family and step, the gain from lowering its formula by one in all scenarios at once.

        They come from the program just solved, which must have its choices fixed and no cuts.
        """
        duals = self.program.duals()
        prices = {each.name: np.zeros(self.problem.step_count) for each in self.problem.families}
        for row, number in self._rows.items():
            weight = len(row.scenarios) * self._share(row.family)
            prices[row.family.name][row.step] += max(duals[number], 0) * weight
        return prices

    def _first_rows(self) -> Iterator[Row]:
        """Without them the first plans would only move their load from step to step."""
        at = self._zero()
        for family in self._limits:
            if family.usually_binds:
                worst = at.everywhere(family.formula).argmax(axis=1).tolist()
                yield from (Row(family, t, (worst[t],)) for t in family.steps)

    def _most_broken(
        self, family: Family, at: Numbers, least: float = FEASIBILITY
    ) -> Iterator[Row]:
        excess = at.everywhere(family.formula)
        measured = np.maximum(excess, 0).mean(axis=1) if family.averaged else excess.max(axis=1)
        if family.slack:
            measured -= at.of(family.slack)
        if not np.count_nonzero(is_due := measured > least):
            return
        if family.accumulates:  # mending the worst step of a run tends to mend its neighbours
            is_rising = measured[1:] > measured[:-1]
            is_due[:-1] &= ~is_rising
            is_due[1:] &= is_rising
        for t in is_due.nonzero()[0].tolist():
            if t not in family.steps:
                continue
            if family.averaged:
                yield Row(family, t, tuple(np.flatnonzero(excess[t] > 0).tolist()))
            elif len(family.steps) > 1:
                yield Row(family, t, (int(excess[t].argmax()),))
            else:
                allowed = excess[t].max() - measured[t] + least
                worst = (-excess[t]).argsort(kind="stable")[:_ROWS_FOR_THE_DAY].tolist()
                yield from (Row(family, t, (s,)) for s in worst if excess[t, s] > allowed)

    def _share(self, family: Family) -> float:
        """What each of a row's scenarios counts for."""
        return 1 / self.problem.scenario_count if family.averaged else 1.0

    def _build(self, rows: list[Row]) -> bool:
        if not (rows := [row for row in rows if row not in self._rows]):
            return False
        built = [
            inequality
            for family, of_family in groupby(rows, lambda row: row.family)
            for inequality in self._inequalities(family, list(of_family))
        ]
        self._rows.update(zip(rows, self._add(built, load=True), strict=True))
        return True

    def _add(self, rows: list[Inequality], *, load: bool) -> list[int]:
        """With the floors of the positive parts in them, of which few bind."""
        floors, self._columns.floors = self._columns.floors, []
        numbers = self.program.add_inequalities(rows, load=load)
        self._found["scenario_rows"] += numbers + self.program.add_inequalities(floors, load=False)
        return numbers

    def _inequalities(self, family: Family, rows: list[Row]) -> list[Inequality]:
        steps = np.array([row.step for row in rows])
        owners = np.arange(len(rows)).repeat([len(row.scenarios) for row in rows])
        scenarios = np.array([scenario for row in rows for scenario in row.scenarios])
        at = Points(self._columns, steps[owners], scenarios)
        excesses = at.linear(family.formula(at))
        if family.averaged:
            excesses = excesses.summed(owners, len(rows)) * self._share(family)
        if family.slack:
            excesses -= Linear.of_columns(self.columns(family.slack)[steps])
        return excesses.at_most_zero()
