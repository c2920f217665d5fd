"""The same Pyomo model, searched by another mixed-integer solver such as Gurobi or SCIP.

That solver makes the choices and proves the bound. HiGHS still solves the linear
programs around it, which gives shadow prices whether or not the other solver has duals.
"""

import math
import time
from typing import Any

import numpy as np
import pyomo.environ  # noqa: F401 (it registers the solvers)
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition

from dc_platform.errors import InputError, SolveError
from dc_platform.optimization.search.choices import Choices
from dc_platform.optimization.search.program import OutOfTime
from dc_platform.optimization.search.progress import Progress
from dc_platform.optimization.search.pyomo_model import PyomoModel

# Plain "highs" is this package's search, on HiGHS's linear programs.
_HIGHS_OWN_SEARCH = "highs_mip"


def find_solver(name: str) -> Any:
    """Pyomo's interface to a solver that takes an absolute gap. Raises InputError without one."""
    known = [each for each in SolverFactory if "abs_gap" in SolverFactory.get_class(each).CONFIG]
    wanted = ("highs",) if name == _HIGHS_OWN_SEARCH else (name, f"{name}_direct")
    interface = next((each for each in wanted if each in known), None)
    if interface is None:
        names = ", ".join(sorted({_HIGHS_OWN_SEARCH, *(each.split("_")[0] for each in known)}))
        raise InputError(f"solver: {name!r} is not one of {names}")
    solver = SolverFactory(interface)
    if not solver.available():
        raise InputError(
            f"solver: {name!r} is not installed here, or has no licence; "
            'install its Python package, or use "highs"'
        )
    return solver


def search_with(name: str, choices: Choices, progress: Progress) -> None:
    """Solve, add the scenario rows that the plan breaks, and repeat until the gap is closed."""
    solver, relaxation = find_solver(name), choices.relaxation
    choices.restrict(choices.widest)
    written = PyomoModel(relaxation)
    deadline = relaxation.program.deadline
    relaxation.program.deadline = math.inf  # a plan found at the last moment is still repaired
    gap_usd = 0.9 * progress.gap_usd  # room for the two solvers' rounding to differ
    while not progress.is_done:
        written.update()
        results = _solve(name, solver, written.model, gap_usd, deadline)
        if results.objective_bound is not None and math.isfinite(results.objective_bound):
            progress.prove(results.objective_bound)
        if results.incumbent_objective is None:
            raise OutOfTime
        results.solution_loader.load_vars()
        values = np.array([variable.value or 0.0 for variable in written.variables])
        rows_before = relaxation.row_count
        relaxation.add_broken_rows(values)
        progress.offer(choices.complete(choices.nearest(values)))
        if results.termination_condition == TerminationCondition.maxTimeLimit:
            raise OutOfTime
        if relaxation.row_count == rows_before:
            return  # the solver saw every row that matters, so its proof stands


def _solve(name: str, solver: Any, model: Any, gap_usd: float, deadline: float) -> Any:
    left = deadline - time.perf_counter()
    if left <= 0:
        raise OutOfTime
    try:
        results = solver.solve(
            model,
            threads=1,
            rel_gap=0.0,
            abs_gap=gap_usd,
            time_limit=left if math.isfinite(left) else None,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
    except Exception as error:  # each solver has exceptions of its own
        raise SolveError(f"the solver {name} failed: {error}") from error
    ended = results.termination_condition
    if ended not in (
        TerminationCondition.convergenceCriteriaSatisfied,
        TerminationCondition.maxTimeLimit,
    ):
        raise SolveError(f"the solver {name} stopped without a plan: {ended.name}")
    return results
