"""Cuts: rows that remove a blend of two choices, and no real plan.

A blend can use both sides of a choice in one step. Its gain is small and local to the step, but
there is one in most steps, and branching alone would have to try their combinations. Only short
cuts are kept: they are the local ones, they are cheap to carry, and their arithmetic is sound.
"""

import math

import numpy as np

from dc_platform.optimization.plan import Array
from dc_platform.optimization.search.choices import Choices
from dc_platform.optimization.search.gomory import Vertex
from dc_platform.optimization.search.lift_and_project import ShortRows
from dc_platform.optimization.search.pool import Inequality
from dc_platform.optimization.search.program import Program

_MOST_TERMS = 60
_LEAST_DISTANCE = 0.01  # from a whole choice; dividing by less would magnify rounding
_MANY_BLENDS = 30  # with fewer, branching is quicker than a small program for each
_WIDEST_RANGE = 1e6  # between a cut's coefficients
_NOISE = 1e-14
_SAFETY = 1e-6  # each cut is loosened by this, which is far more than its rounding


def add_cuts(program: Program, choices: Choices, values: Array) -> bool:
    """Cut off the optimum just found, which has these values. Says whether any cut was made."""
    targets, distances = choices.neighbours(values)
    blended = np.flatnonzero(distances.min(axis=0) > _LEAST_DISTANCE).tolist()
    if not blended:
        return False
    read = Vertex(program, values).cuts({n: choices.sides(n, targets, values) for n in blended})
    found = {n: _if_sound(read.get(n)) for n in blended}
    if len(single := [n for n in blended if n < choices.count]) >= _MANY_BLENDS:
        rows = ShortRows(program, values)
        for n in single:
            found[n] = found[n] or _if_sound(rows.cut(choices.sides(n, targets)))
    cuts = [cut for cut in found.values() if cut]
    program.add_cuts(cuts)
    return bool(cuts)


def _if_sound(cut: tuple[Array, float] | None) -> Inequality | None:
    """A cut is a coefficient for each column, and the least that their sum may be."""
    if cut is None:
        return None
    coefficients, least = cut
    sizes = np.abs(coefficients)
    largest = sizes.max()
    columns = np.flatnonzero(sizes > _NOISE * largest)
    if not 0 < len(columns) <= _MOST_TERMS or largest > _WIDEST_RANGE * sizes[columns].min():
        return None
    scaled = coefficients[columns] / largest
    return Inequality(columns.tolist(), scaled.tolist(), least / largest - _SAFETY, math.inf)
