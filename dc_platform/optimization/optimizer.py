"""Builds the model and searches it. Pyomo stays out of programs that only read plans."""

import math
import time
from typing import Any

from dc_platform.errors import InputError
from dc_platform.optimization.instance import Instance
from dc_platform.optimization.plan import Plan

DEFAULT_GAP_USD_PER_MW = 0.10


def require_solver(name: str) -> None:
    """Raise InputError unless this solver can be used here."""
    if name != "highs":
        from dc_platform.optimization.search.other_solvers import find_solver

        find_solver(name)


def to_pyomo(instance: Instance) -> Any:
    """The whole mixed-integer model, with every scenario's rows, for any solver that Pyomo knows.

    Its objective `operating_value` has the optimum of `solve`. Variables are indexed by step.
    """
    from dc_platform.optimization.model.assembly import DayModel
    from dc_platform.optimization.search.pyomo_model import PyomoModel
    from dc_platform.optimization.search.relaxation import Relaxation

    relaxation = Relaxation(DayModel(instance).problem)
    relaxation.add_all_rows()
    return PyomoModel(relaxation).model


def solve(
    instance: Instance,
    *,
    gap_usd: float | None = None,
    time_limit_seconds: float = 60,
    solver: str = "highs",
    start: Plan | None = None,
    known_bound_usd: float | None = None,
) -> Plan:
    """A plan within `gap_usd` of the best, or the best one found in the time allowed.

    The default gap is $0.10 per MW of the highest load limit. `start` is a similar instance's
    plan, whose levels and modes are tried first. `known_bound_usd` is an upper bound that the
    caller has proven, such as a looser instance's. Raises SolveError if no plan is found.
    """
    if gap_usd is None:
        gap_usd = DEFAULT_GAP_USD_PER_MW * max(instance.grid.load_limit_mw)
    if not 0 <= gap_usd < math.inf:
        raise InputError(f"gap_usd: must be 0 or more, not {gap_usd}")
    if not time_limit_seconds > 0:
        raise InputError(f"time_limit_seconds: must be more than 0, not {time_limit_seconds}")
    if known_bound_usd is not None and math.isnan(known_bound_usd):
        raise InputError("known_bound_usd: must be a number")
    require_solver(solver)
    from pyomo.common.gc_manager import PauseGC

    from dc_platform.optimization.model.assembly import DayModel
    from dc_platform.optimization.search.progress import Progress
    from dc_platform.optimization.search.run import search

    began = time.perf_counter()
    with PauseGC():  # a model is many small objects, none of which is garbage until the end
        model = DayModel(instance)
        solution = search(
            model.problem,
            Progress(gap_usd, known_bound_usd),
            began=began,
            time_limit_seconds=time_limit_seconds,
            solver=solver,
            start=start if start and len(start.steps.dvfs_level) == instance.step_count else None,
        )
        return model.read(solution, time.perf_counter() - began)
