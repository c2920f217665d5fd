"""A search from start to finish: bound the problem, make its choices, and break ties."""

import math

import numpy as np

from dc_platform.errors import SolveError
from dc_platform.optimization.plan import Array, Plan
from dc_platform.optimization.problem import Problem, Solution
from dc_platform.optimization.search.branch_and_cut import OUT_OF_SCALE, branch_and_cut, solve_root
from dc_platform.optimization.search.choices import Choices
from dc_platform.optimization.search.program import OutOfTime
from dc_platform.optimization.search.progress import Progress
from dc_platform.optimization.search.relaxation import Relaxation
from dc_platform.optimization.search.sketches import search_sketches

_TIE_BREAK_USD = 1e-5  # for each unit of activity: just above HiGHS's tolerance
_SURE_LOSS_USD = 0.01


def search(
    problem: Problem,
    progress: Progress,
    *,
    began: float,
    time_limit_seconds: float,
    solver: str,
    start: Plan | None,
) -> Solution:
    """`began` is on the clock of `time.perf_counter`, and `start` has the problem's steps."""
    relaxation = Relaxation(problem, began + time_limit_seconds)
    choices, program = Choices(relaxation), relaxation.program
    in_time = _choose(choices, progress, solver, start)
    if progress.best is None:
        too_late = f"no plan was found in {time_limit_seconds:g} s; raise the time limit"
        raise SolveError(OUT_OF_SCALE if in_time else too_late)
    program.restore(progress.best.start)
    relaxation.drop_cuts()
    _rest(choices, progress.best.choices, progress.gap_usd)
    prices = relaxation.prices()
    values = _least_active(relaxation)

    value_usd = float(program.gains @ values[: len(program.gains)])
    bound_usd = max(progress.bound_usd, value_usd)
    warnings = list(progress.warnings)
    if not in_time:
        warnings.append(
            f"the search stopped at its {time_limit_seconds:g} s limit; "
            f"a plan up to {bound_usd - value_usd:,.2f} USD better may exist"
        )
    return Solution(relaxation.numbers(values), value_usd, bound_usd, in_time, warnings, prices)


def _choose(choices: Choices, progress: Progress, solver: str, start: Plan | None) -> bool:
    """Leave the best choices in `progress`, and say whether they are proven in time."""
    relaxation, blend = choices.relaxation, None
    program, sketcher = relaxation.program, relaxation.problem.sketcher
    try:
        if start:
            progress.offer(choices.complete(choices.of_plan(start)))
            if progress.is_done:  # by the caller's bound
                return True
        if sketcher and solver == "highs":
            search_sketches(sketcher, choices, progress)
            return True
        blend = solve_root(choices, progress)
        if solver == "highs":
            branch_and_cut(choices, progress)
        else:
            from dc_platform.optimization.search.other_solvers import search_with

            search_with(solver, choices, progress)
        return True
    except OutOfTime:
        program.deadline = math.inf
        if blend is not None:  # the first dive may not have reached a plan
            progress.offer(choices.rounded(blend))
        return progress.is_done
    finally:
        program.deadline = math.inf


def _rest(choices: Choices, best: Array, gap_usd: float) -> None:
    """Undo departures from rest that gain nothing, which hide in the gap if they cost less.

    The program is left solved at the choices that result.
    """
    program, kept = choices.relaxation.program, choices.complete(best)
    if kept is None:
        raise SolveError(OUT_OF_SCALE)
    slopes, is_solved = program.slopes(), True
    for kind in choices.kinds:
        if (rest := kind.choice.rest) is None:
            continue
        allowed, usd_per_unit = kind.allowed, np.full(len(kind.columns), kind.choice.usd_per_unit)
        for member, index in enumerate(range(kind.span.start, kind.span.stop)):
            while (here := kept.choices[index]) != rest:
                trial = kept.choices.copy()
                trial[index] = allowed[np.searchsorted(allowed, here) + (1 if here < rest else -1)]
                if usd_per_unit[member] * abs(trial[index] - here) > gap_usd:
                    break
                choices.restrict(choices.holding(trial))
                is_solved = False
                if slopes.gains_usd(program.bounds).sum() < -_SURE_LOSS_USD:
                    break
                rested = choices.complete(trial, cutoff=kept.value_usd - _TIE_BREAK_USD)
                if rested is None:
                    break
                kept, slopes, is_solved = rested, program.slopes(), True
    if not is_solved:
        program.restore(kept.start)
        if not choices.complete(kept.choices):
            raise SolveError(OUT_OF_SCALE)


def _least_active(relaxation: Relaxation) -> Array:
    """Among equally good plans, the one with the least activity."""
    gains = relaxation.program.gains.copy()
    for variable, weights in relaxation.problem.activity:
        gains[relaxation.columns(variable)] -= _TIE_BREAK_USD * np.asarray(weights)
    relaxation.program.set_gains(gains)
    value_usd, values = relaxation.solve_fully()
    if value_usd == -math.inf:
        raise SolveError(OUT_OF_SCALE)
    return values
