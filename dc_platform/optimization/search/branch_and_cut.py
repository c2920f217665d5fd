"""The built-in search: cut, branch and, if that takes long, improve the plan piece by piece."""

import copy
import itertools
import math

from dc_platform.errors import SolveError
from dc_platform.optimization.plan import Array
from dc_platform.optimization.search.choices import Choices
from dc_platform.optimization.search.cuts import add_cuts
from dc_platform.optimization.search.dive import dive
from dc_platform.optimization.search.progress import Progress
from dc_platform.optimization.search.tree import Frontier, Losses, Tree

OUT_OF_SCALE = "the solver found no plan that holds; look for figures out of scale with the rest"

_CUT_ROUNDS = 30
_WORTH_A_ROUND = 0.015  # of what the rounds of cuts have gained so far
_SMALL_SHARE = 0.03  # of the gap: a gain below this is not worth another round or node
_FIRST_NODES = 400
_WINDOW_STEPS = 8
_WINDOW_SHARE = 0.2  # of the steps, if that is more
_WINDOW_NODES = 20


def solve_root(choices: Choices, progress: Progress) -> Array:
    """Bound the problem with all choices free to blend, and return the variables' values."""
    choices.restrict(choices.widest)
    bound_usd, blend = choices.relaxation.solve_fully()
    if bound_usd == -math.inf:
        raise SolveError(OUT_OF_SCALE)
    progress.prove(bound_usd)
    program = choices.relaxation.program
    program.unload(program.idle_rows(1))
    return blend


def branch_and_cut(choices: Choices, progress: Progress, frontier: Frontier | None = None) -> None:
    """Search until the gap is closed. Work is counted in nodes, so that the plan is repeatable.

    A frontier is what is left of an earlier search, on a relaxation with the same choices.
    """
    _cut_the_root(choices, progress)
    dive(choices, progress)
    frontier = frontier or Frontier(choices.widest, Losses(choices))
    tree = Tree(choices, progress, frontier)
    for turn in itertools.count():
        tree.search(_FIRST_NODES * 2**turn)
        if tree.is_done:
            return
        # A copy, because losses with most choices held would mislead the full search.
        _improve(choices, progress, copy.deepcopy(frontier.losses), turn)
        frontier.turn_to_proof()


def _cut_the_root(choices: Choices, progress: Progress) -> None:
    relaxation, program = choices.relaxation, choices.relaxation.program
    choices.restrict(choices.widest)
    bounds_usd: list[float] = []
    while len(bounds_usd) < _CUT_ROUNDS and not progress.is_done:
        bound_usd = program.solve()
        progress.prove(bound_usd)
        if bounds_usd:
            worth_usd = _WORTH_A_ROUND * (bounds_usd[0] - bounds_usd[-1])
            if bounds_usd[-1] - bound_usd <= max(worth_usd, _SMALL_SHARE * progress.gap_usd):
                return
        bounds_usd.append(bound_usd)
        values = program.values()
        if not add_cuts(program, choices, values):
            return
        program.unload(program.idle_rows(3))
        relaxation.add_broken_rows(values)


def _improve(choices: Choices, progress: Progress, losses: Losses, turn: int) -> None:
    """Search overlapping windows of steps, each with the best plan's other choices held."""
    steps = choices.relaxation.problem.step_count
    width = max(_WINDOW_STEPS, int(_WINDOW_SHARE * steps)) + 2 * turn
    for first in range(0, steps, width * 3 // 4):
        if progress.best is None or progress.is_done:
            return
        limits = choices.holding(progress.best.choices, (choices.steps - first) % steps < width)
        local = Progress(_SMALL_SHARE * progress.gap_usd)  # its bound is the window's alone
        local.offer(progress.best)
        try:
            Tree(choices, local, Frontier(limits, losses)).search(_WINDOW_NODES * (turn + 1))
        finally:
            progress.offer(local.best)
