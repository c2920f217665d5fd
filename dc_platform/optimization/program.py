"""A Pyomo model's linear program, kept in HiGHS between solves.

A search solves hundreds of nearly equal programs, each in under a millisecond. Pyomo's own
interface takes longer than that to look for changes, and a solve costs in proportion to the
rows loaded. So rows are translated once into a pool, and HiGHS holds only those that bind.
"""

import math
import time
from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.repn.linear import LinearRepnVisitor

from dc_platform.errors import SolveError
from dc_platform.optimization.plan import Array

Indices = NDArray[np.int32]
FEASIBILITY = 1e-7  # HiGHS's own tolerance

_Status = highspy.HighsModelStatus
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,  # Devex: exact weights cost more than a short solve
}
_LAST_RESORT = {
    "threads": 0,  # HiGHS refuses a count other than the one this process first used
    "simplex_scale_strategy": 4,
    "objective_bound": math.inf,
}
_FEWEST_ROWS_TO_UNLOAD = 15


class OutOfTime(Exception):
    """The deadline passed before the program was solved."""


class Program:
    """Maximizes the model's objective. Rows are numbered in the order they were added."""

    def __init__(self, model: Any) -> None:
        self.deadline = math.inf  # on the clock of time.perf_counter
        self.variables: list[Any] = []
        self._highs: Any = highspy.Highs()
        self._set_options(_OPTIONS)
        self._column_of: dict[int, int] = {}
        self._visitor = LinearRepnVisitor({})
        # The pool: one item for each coefficient, then one for each row.
        self._rows, self._columns = np.zeros(0, np.intp), np.zeros(0, np.intp)
        self._coefficients = np.zeros(0)
        self._lower, self._upper, self._idle_solves = np.zeros(0), np.zeros(0), np.zeros(0)
        self._loaded = np.zeros(0, np.intp)  # the pool's row behind each of HiGHS's

        self.add_variables([v for var in model.component_objects(pyo.Var) for v in var.values()])
        objective = self._visitor.walk_expression(model.operating_value.expr).linear
        self.gains = np.zeros(len(self.variables))
        self.gains[[self._column_of[key] for key in objective]] = list(objective.values())
        self.set_gains(self.gains)

    def columns(self, variables: Iterable[Any]) -> Indices:
        return np.array([self._column_of[id(variable)] for variable in variables], np.int32)

    def add_variables(self, variables: list[Any]) -> None:
        self._column_of.update((id(v), n) for n, v in enumerate(variables, len(self.variables)))
        self.variables += variables
        if variables:
            self._highs.addVars(len(variables), *_sides([v.bounds for v in variables]))

    def add_rows(self, rows: list[Any], *, load: bool = True, pin: bool = False) -> range:
        """Put constraints in the pool and number them. Pinned ones are never unloaded."""
        added = range(len(self._upper), len(self._upper) + len(rows))
        if not rows:
            return added
        sides, constants, lengths, keys, coefficients = [], [], [], [], []
        for row in rows:
            low, body, high = row.to_bounded_expression(evaluate_bounds=True)
            terms = self._visitor.walk_expression(body)
            sides.append((low, high))
            constants.append(terms.constant)
            lengths.append(len(terms.linear))
            keys += terms.linear.keys()
            coefficients += terms.linear.values()
        lower, upper = _sides(sides) - constants
        columns = np.array([self._column_of[key] for key in keys], np.intp)
        self._rows = np.append(self._rows, np.repeat(np.arange(added.start, added.stop), lengths))
        self._columns = np.append(self._columns, columns)
        self._coefficients = np.append(self._coefficients, coefficients)
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)
        self._idle_solves = np.append(self._idle_solves, [-math.inf if pin else 0] * len(rows))
        if load:
            self._load(np.arange(len(self._upper)) >= added.start)
        return added

    def load_broken_rows(self, values: Array) -> bool:
        """Load the pool's rows that these values break, and say whether there were any."""
        activity = np.bincount(
            self._rows, self._coefficients * values[self._columns], len(self._upper)
        )
        slack = np.minimum(self._upper - activity, activity - self._lower)
        self._idle_solves += 1
        self._idle_solves[(slack < 100 * FEASIBILITY) & (self._idle_solves > 0)] = 0
        broken = slack < -FEASIBILITY
        broken[self._loaded] = False
        if not broken.any():
            return False
        self._load(broken)
        return True

    def unload_idle_rows(self, solves: int) -> None:
        """Return to the pool the rows that had slack in each of the last `solves` checks."""
        idle = np.flatnonzero(self._idle_solves[self._loaded] >= solves)
        if len(idle) >= _FEWEST_ROWS_TO_UNLOAD:
            self._highs.deleteRows(len(idle), idle.astype(np.int32))
            self._loaded = np.delete(self._loaded, idle)

    def set_bounds(self, columns: Indices, lower: Array, upper: Array) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def set_gains(self, gains: Array) -> None:
        # HiGHS minimizes the loss, because only then can it stop early at a cutoff.
        self._highs.changeColsCost(len(gains), np.arange(len(gains), dtype=np.int32), -gains)

    def solve(self, cutoff: float = -math.inf) -> float:
        """The loaded rows' optimum; -inf if they are infeasible, or proven no better than cutoff."""
        left = self.deadline - time.perf_counter()
        if left <= 0:
            raise OutOfTime
        limit = self._highs.getRunTime() + left  # HiGHS's clock runs on from solve to solve
        self._set_options({"objective_bound": -cutoff, "time_limit": limit})
        for is_retry in (False, True):
            if is_retry:
                self._highs.clearSolver()
                self._set_options(_LAST_RESORT)
            self._highs.run()
            status = self._highs.getModelStatus()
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
        return np.array(self._highs.getSolution().col_value)

    def duals(self) -> Array:
        """The gain from raising each row's right side by one; 0 for a row that is not loaded."""
        duals = np.zeros(len(self._upper))
        duals[self._loaded] = -np.array(self._highs.getSolution().row_dual)
        return duals

    def _load(self, chosen: NDArray[np.bool_]) -> None:
        rows, items = np.flatnonzero(chosen), np.flatnonzero(chosen[self._rows])
        status = self._highs.addRows(
            len(rows),
            self._lower[rows],
            self._upper[rows],
            len(items),
            np.searchsorted(self._rows[items], rows).astype(np.int32),
            self._columns[items].astype(np.int32),
            self._coefficients[items],
        )
        if status == highspy.HighsStatus.kError:
            raise SolveError(
                "the day's prices, penalties and sizes multiply to more than HiGHS takes"
            )
        self._loaded = np.append(self._loaded, rows)

    def _set_options(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)


def _sides(pairs: list[tuple[float | None, float | None]]) -> Array:
    """Lower and upper bounds as two arrays, infinite where Pyomo has None."""
    sides = np.array(pairs, float).T
    return np.where(np.isnan(sides), [[-math.inf], [math.inf]], sides)
