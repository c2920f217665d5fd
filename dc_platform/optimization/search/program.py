"""A problem's linear program, kept in HiGHS between solves.

A search solves hundreds of nearly equal programs, each in under a millisecond. Pyomo's own
interface takes longer than that to look for changes, and a solve costs in proportion to the
rows loaded. So rows are translated once into a pool, and HiGHS holds only those that bind.
"""

import logging
import math
import time
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from dc_platform.errors import SolveError
from dc_platform.optimization.formulas import Indices
from dc_platform.optimization.plan import Array
from dc_platform.optimization.problem import Problem
from dc_platform.optimization.search.linear import coefficients, inequality
from dc_platform.optimization.search.pool import Inequality, Pool

FEASIBILITY = 1e-7  # HiGHS's own tolerance

_Status = highspy.HighsModelStatus
_DEVEX, _EXACT_WEIGHTS = 1, 2  # exact ones save pivots, but cost more than a short solve
_LONG_SOLVE = 0.25  # pivots for each row: the next solve is then likely to be long too
_WIDE = 25  # columns for each row: every pivot is then dear
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "simplex_scale_strategy": 0,  # MW and USD are well scaled; scaling took a third more pivots
    "simplex_dual_edge_weight_strategy": _DEVEX,
}
_LAST_RESORT = {
    "threads": 0,  # HiGHS refuses a count other than the one this process first used
    "simplex_scale_strategy": 4,
    "objective_bound": math.inf,
}
_FEWEST_ROWS_TO_UNLOAD = 15

log = logging.getLogger(__name__)


class OutOfTime(Exception):
    """The deadline passed before the program was solved."""


class Checkpoint(NamedTuple):
    """A basis, with the rows and the number of columns that it belongs to."""

    basis: Any
    loaded: Indices
    column_count: int
    pool: Pool


class Slopes(NamedTuple):
    """An optimum's reduced costs: the gain from one more of each variable that is at a bound."""

    columns: Indices
    usd_per_unit: Array
    values: Array

    def gains_usd(self, bounds: Array) -> Array:
        """By column. Moving to these bounds could add at most their sum to the optimum."""
        best = bounds[(self.usd_per_unit > 0).astype(int), self.columns]
        gains_usd = np.zeros(bounds.shape[1])
        gains_usd[self.columns] = self.usd_per_unit * (best - self.values)
        return gains_usd


def new_highs() -> Any:
    """Set up for many short solves."""
    highs: Any = highspy.Highs()
    set_options(highs, _OPTIONS)
    return highs


def set_options(highs: Any, options: dict[str, Any]) -> None:
    """They bear on time and never on the optimum, so one that is refused stops nothing."""
    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            _warn_of_refusal(highs.version(), name)


@cache
def _warn_of_refusal(version: str, option: str) -> None:
    log.warning("HiGHS %s refuses the option %s, so plans may take longer", version, option)


class Program:
    """Maximizes the model's objective."""

    def __init__(self, problem: Problem, deadline: float) -> None:
        self.deadline = deadline  # on the clock of time.perf_counter
        self.variables: list[Any] = []
        self._highs = new_highs()
        self._column_of: dict[int, int] = {}
        self.pool = Pool()
        self.bounds = np.zeros((2, 0))  # [lower or upper, column], as they stand
        self.loaded: Indices = np.zeros(0, np.intp)  # the pool's row behind each of HiGHS's
        self._idle_checks = np.zeros(0)  # how long each row has had slack; -inf if it is pinned
        self._cuts: list[int] = []
        self._pivots = math.inf  # of the last solve
        self._current: Checkpoint | None = None  # if nothing has been solved since it was taken

        members = [member for each in problem.variables for member in each.variable.members]
        self.add_variables(members, *np.hstack([each.bounds for each in problem.variables]))
        objective = coefficients(problem.value_usd)
        self.gains = np.zeros(len(self.variables))
        self.gains[[self._column_of[key] for key in objective]] = list(objective.values())
        self.set_gains(self.gains)

    def columns(self, variables: Iterable[Any]) -> Indices:
        return np.array([self._column_of[id(variable)] for variable in variables], np.int32)

    def add_variables(
        self, variables: Sequence[Any], lower: ArrayLike = 0.0, upper: ArrayLike = math.inf
    ) -> None:
        self._column_of.update((id(v), n) for n, v in enumerate(variables, len(self.variables)))
        self.variables += variables
        if variables:
            bounds = np.array([np.full(len(variables), side) for side in (lower, upper)])
            self._highs.addVars(len(variables), *bounds)
            self.bounds = np.hstack([self.bounds, bounds])

    def add_rows(self, rows: list[Any], *, load: bool = True, pin: bool = False) -> list[int]:
        """Put Pyomo's relations in the pool and number them. Pinned ones are never unloaded."""
        return self.add_inequalities(
            [inequality(row, self._column_of) for row in rows], load=load, pin=pin
        )

    def add_cuts(self, cuts: list[Inequality]) -> None:
        """Rows that every plan keeps, but that are no part of the model."""
        self._cuts += self.add_inequalities(cuts)

    def drop_cuts(self, more_rows: list[int]) -> None:
        """Free the cuts, and these rows with them, of their bounds."""
        if not (rows := self._cuts + more_rows):
            return
        self.pool.lower[rows], self.pool.upper[rows] = -math.inf, math.inf
        for position in np.flatnonzero(np.isin(self.loaded, rows)):
            self._highs.changeRowBounds(position, -math.inf, math.inf)

    def load_broken_rows(self, values: Array) -> bool:
        """Load the pool's rows that these values break, and say whether there were any."""
        if missing := len(self.variables) - len(values):  # added since, and at 0 until a solve
            values = np.append(values, np.zeros(missing))
        activity = self.pool.activity(values)
        slack = np.minimum(self.pool.upper - activity, activity - self.pool.lower)
        slack[self.loaded] = 0
        broken = np.flatnonzero(slack < -FEASIBILITY)
        if len(broken):
            self._idle_checks[broken] = 0
            self._load(broken)
        return len(broken) > 0

    def idle_rows(self, checks: int) -> Indices:
        """The positions of the rows that the optimum did not rest on at so many calls running."""
        basic = self._highs.getBasicVariables()[1]
        is_idle = np.zeros(len(self.loaded), bool)
        is_idle[-1 - basic[basic < 0]] = True
        before = self._idle_checks[self.loaded]
        self._idle_checks[self.loaded] = now = np.where(is_idle, before + 1, np.minimum(before, 0))
        return (now >= checks).nonzero()[0]

    def unload(self, idle: Indices) -> None:
        """Return these rows to the pool. The basis stays, but the solution is lost."""
        if len(idle) >= _FEWEST_ROWS_TO_UNLOAD:
            self._highs.deleteRows(len(idle), idle.astype(np.int32))
            self.loaded = np.delete(self.loaded, idle)

    def checkpoint(self) -> Checkpoint:
        self._current = Checkpoint(
            self._highs.getBasis(), self.loaded, len(self.variables), self.pool
        )
        return self._current

    def fits(self, checkpoint: Checkpoint) -> bool:
        """Whether it is of this program, with the variables that it has now."""
        return checkpoint.pool is self.pool and checkpoint.column_count == len(self.variables)

    def restore(self, checkpoint: Checkpoint) -> None:
        """Start the next solve from where an earlier one ended, if that was of this program."""
        basis, loaded, column_count, pool = checkpoint
        if checkpoint is self._current or pool is not self.pool:
            return
        if loaded is not self.loaded:
            shared = min(len(loaded), len(self.loaded))
            kept = int(np.append(loaded[:shared] != self.loaded[:shared], True).argmax())
            dropped = np.arange(kept, len(self.loaded), dtype=np.int32)
            self._highs.deleteRows(len(dropped), dropped)
            self._load(loaded[kept:])
            self.loaded = loaded
        if column_count < len(self.variables):
            missing = len(self.variables) - len(statuses := basis.col_status)
            basis.col_status = statuses + [highspy.HighsBasisStatus.kLower] * missing
        self._highs.setBasis(basis)

    def set_bounds(self, columns: Indices, lower: Array, upper: Array) -> None:
        was_lower, was_upper = self.bounds
        changed = ((was_lower[columns] != lower) | (was_upper[columns] != upper)).nonzero()[0]
        if len(changed):
            columns, lower, upper = columns[changed], lower[changed], upper[changed]
            was_lower[columns], was_upper[columns] = lower, upper
            self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def set_row_bounds(self, rows: Indices, bounds: Array, is_needed: NDArray[np.bool_]) -> None:
        """`bounds` is [lower or upper, row]. The needed rows are loaded, and stay so for now."""
        pool, (lower, upper) = self.pool, bounds
        for n in ((pool.lower[rows] != lower) | (pool.upper[rows] != upper)).nonzero()[0].tolist():
            pool.lower[rows[n]], pool.upper[rows[n]] = lower[n], upper[n]
            for position in (self.loaded == rows[n]).nonzero()[0].tolist():
                self._highs.changeRowBounds(position, lower[n], upper[n])
        if len(needed := rows[is_needed]):
            self._idle_checks[needed] = 0
            is_loaded = np.zeros(len(pool), bool)
            is_loaded[self.loaded] = True
            if len(missing := needed[~is_loaded[needed]]):
                self._load(missing)

    def set_gains(self, gains: Array) -> None:
        # HiGHS minimizes the loss, because only then can it stop early at a cutoff.
        self._highs.changeColsCost(len(gains), np.arange(len(gains), dtype=np.int32), -gains)

    def solve(self, cutoff: float = -math.inf) -> float:
        """The loaded rows' optimum; -inf if infeasible or proven no better than the cutoff."""
        left = self.deadline - time.perf_counter()
        if left <= 0:
            raise OutOfTime
        self._current = None
        limit = self._highs.getRunTime() + left  # HiGHS's clock runs on from solve to solve
        rows = len(self.loaded)
        is_dear = self._pivots > _LONG_SOLVE * rows or len(self.variables) > _WIDE * rows
        weights = _EXACT_WEIGHTS if is_dear else _DEVEX
        limits = {"objective_bound": -cutoff, "time_limit": limit}
        set_options(self._highs, {**limits, "simplex_dual_edge_weight_strategy": weights})
        for is_retry in (False, True):
            if is_retry:
                self._highs.clearSolver()
                set_options(self._highs, _LAST_RESORT)
            self._highs.run()
            status = self._highs.getModelStatus()
            self._pivots = self._highs.getInfoValue("simplex_iteration_count")[1]
            if status == _Status.kOptimal:
                return -float(self._highs.getObjectiveValue())
            if status in (_Status.kInfeasible, _Status.kObjectiveBound):
                return -math.inf
            if status == _Status.kTimeLimit:
                raise OutOfTime
        raise SolveError(
            f"HiGHS could not solve the day ({self._highs.modelStatusToString(status)}); "
            "look for a price, penalty or size that is out of scale with the rest"
        )

    def values(self) -> Array:
        return np.fromiter(self._highs.getSolution().col_value, float, len(self.variables))

    def duals(self) -> Array:
        """The gain from raising each row's right side by one; 0 for a row that is not loaded."""
        duals = np.zeros(len(self.pool))
        duals[self.loaded] = -np.array(self._highs.getSolution().row_dual)
        return duals

    def slopes(self) -> Slopes:
        usd_per_unit = -np.fromiter(self._highs.getSolution().col_dual, float)
        columns = np.flatnonzero(np.abs(usd_per_unit) > FEASIBILITY)
        return Slopes(columns, usd_per_unit[columns], self.values()[columns])

    def basis(self) -> Indices:
        """What is basic at each position: a column, or the column count plus a loaded row."""
        basic: Indices = self._highs.getBasicVariables()[1]
        return np.where(basic >= 0, basic, len(self.variables) - 1 - basic)

    def row_weights(self, by_position: Array) -> Array:
        """The weights of the loaded rows whose sum has these coefficients on what is basic."""
        weights: Array = self._highs.getBasisTransposeSolve(by_position)[1]
        return weights

    def add_inequalities(
        self, rows: list[Inequality], *, load: bool = True, pin: bool = False
    ) -> list[int]:
        if not rows:
            return []
        numbers = self.pool.extend(rows)
        self._idle_checks = np.append(self._idle_checks, [-math.inf if pin else 0] * len(rows))
        if load:
            self._load(numbers)
        return list(range(len(self.pool) - len(rows), len(self.pool)))

    def _load(self, rows: Indices) -> None:
        starts, columns, entries = self.pool.compressed(rows)
        lower, upper = self.pool.lower[rows], self.pool.upper[rows]
        status = self._highs.addRows(
            len(rows), lower, upper, len(columns), starts, columns, entries
        )
        if status == highspy.HighsStatus.kError:
            raise SolveError("the day's prices and sizes multiply to more than HiGHS takes")
        self.loaded = np.append(self.loaded, rows)
