"""The problem's whole-number decisions, and the sums of them that a search may also split on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dc_platform.optimization.formulas import Indices
from dc_platform.optimization.plan import Array, Plan
from dc_platform.optimization.problem import Choice
from dc_platform.optimization.search.pool import Inequality
from dc_platform.optimization.search.program import FEASIBILITY, Checkpoint
from dc_platform.optimization.search.relaxation import Relaxation

_WHOLE = 1e-8
_WHOLE_TALLY = 0.01
_SHORTEST_TALLY = 3
_FROM_ZERO = np.array([[0.0], [1.0]])


@dataclass(frozen=True)
class Candidate:
    """Choices with which a plan of this value holds in every scenario."""

    value_usd: float
    choices: Array
    start: Checkpoint  # where its program was solved


class Side(NamedTuple):
    """One side of a split: `sign` times the sum of these columns is at most `most`."""

    columns: Indices
    sign: float
    most: float


class Kind:
    """The members of one `Choice`, which lie side by side in the array."""

    def __init__(self, choice: Choice, first: int, relaxation: Relaxation) -> None:
        self.choice, self.allowed = choice, np.array(choice.allowed, float)
        self.columns = relaxation.columns(choice.variable)
        self.span = slice(first, first + len(self.columns))
        self.widest: Array = np.repeat(self.allowed[[0, -1], None], len(self.columns), axis=1)
        uses = choice.uses or ()
        self.used = [np.array([relaxation.columns(each) for each in u.variables]) for u in uses]
        self._ratings = np.array([[use.rating or 1.0] for use in uses])
        self._pairs = np.array([self.allowed[:-1], self.allowed[1:]])
        self._most = [relaxation.program.bounds[1, used] for used in self.used]
        limits = relaxation.problem.scaled_limits
        self._scaled = [each for each in limits if choice.sets and each.scale is choice.sets[0]]
        self.bounded = [self.columns, *(used.ravel() for used in self.used)]
        self.bounded += [relaxation.columns(each.variable) for each in self._scaled]

    def bounds(self, limits: Array) -> Iterator[Array]:
        """For each of `bounded`, its [lower or upper, column] within these limits.

        What a choice shuts or scales follows it as a bound, which costs far less than a row.
        """
        own = limits[:, self.span]
        yield own
        for most, is_open in zip(self._most, (own[1], 1 - own[0]), strict=False):
            yield _FROM_ZERO * (most * is_open).ravel()
        if self.choice.sets:
            highest = self.choice.sets[1](own)
            yield from (_FROM_ZERO * (each.most * highest[each.steps]) for each in self._scaled)

    def total(self, by_column: Array) -> Array:
        """For each member, the sum over the columns that it bounds."""
        totals: Array = by_column[self.columns] + sum(by_column[u].sum(axis=0) for u in self.used)
        for limit, columns in zip(self._scaled, self.bounded[1 + len(self.used) :], strict=True):
            steps = self.choice.steps
            totals += np.bincount(limit.steps, by_column[columns], steps[-1] + 1)[steps]
        return totals

    def neighbours(self, values: Array) -> tuple[Array, Array]:
        if self.used:  # a side's distance is the share of the other's rating that it would forbid
            return self.widest, [values[used].sum(axis=0) for used in self.used] / self._ratings
        here = values[self.columns]
        low, high = targets = self._pairs[:, self.allowed[1:-1].searchsorted(here)]
        return targets, [here - low, high - here] / (high - low)

    def sides(self, member: int, targets: Array, values: Array | None) -> list[Side]:
        if self.used:
            used = [each[:, member] for each in self.used]
            if values is not None:
                used = [each[values[each] > FEASIBILITY] for each in used]
            return [Side(each, 1, 0) for each in used]
        return _either_side(self.columns[[member]], targets)

    def of_plan(self, plan: Plan) -> Array:
        wanted = np.array(self.choice.in_plan(plan), float)
        nearest: Array = self.allowed[np.abs(wanted[:, None] - self.allowed).argmin(axis=1)]
        return nearest


class Tallies:
    """Sums of evenly spaced choices over the day, its halves, their halves and so on.

    Suppose that a day needs 20.3 notches of slowing, and that many steps would serve equally well.
    A split on one step only moves the 0.3 to the next. A split on the sum, at most 20 or at least
    21, settles it at once. A tally is a row of the program, loaded only while it is narrowed.
    """

    def __init__(self, kind: Kind, first: int, relaxation: Relaxation) -> None:
        self._program, self._notch = relaxation.program, kind.allowed[1] - kind.allowed[0]
        runs = [kind.columns[list(run)] for run in kind.choice.tallied]
        self._members = [run[each] for run in runs for each in _halves(0, len(run))]
        self._columns = kind.columns
        is_added = [(kind.columns[:, None] == each).any(axis=1) for each in self._members]
        self._adds = np.array(is_added, float)
        self.span = slice(first, first + len(self._members))
        self.widest: Array = kind.allowed[[0, -1], None] * self._adds.sum(axis=1)
        rows = [
            Inequality(each.tolist(), [1.0] * len(each), *limits)
            for each, limits in zip(self._members, self.widest.T.tolist(), strict=True)
        ]
        self._rows = np.array(self._program.add_inequalities(rows, load=False))

    @staticmethod
    def suit(kind: Kind) -> bool:
        is_long = any(len(run) >= _SHORTEST_TALLY for run in kind.choice.tallied)
        return is_long and kind.choice.is_even

    def restrict(self, limits: Array) -> None:
        self._program.set_row_bounds(self._rows, limits, (limits != self.widest).any(axis=0))

    def neighbours(self, values: Array) -> tuple[Array, Array]:
        notches = (self._adds @ values[self._columns] - self.widest[0]) / self._notch
        below = np.floor(notches)
        distances = np.array([notches - below, below + 1 - notches])
        distances *= distances > _WHOLE_TALLY
        return self.widest[0] + self._notch * np.array([below, below + 1]), distances

    def sides(self, member: int, targets: Array, values: Array | None) -> list[Side]:
        return _either_side(self._members[member], targets)


class Choices:
    """Reads and sets the choices in a relaxation.

    A split is a choice or a tally. Arrays of limits and distances have the choices first.
    """

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.count = relaxation, 0
        self.kinds: list[Kind] = []
        for choice in relaxation.problem.choices:
            self.kinds.append(Kind(choice, self.count, relaxation))
            self.count = self.kinds[-1].span.stop
        self.groups: list[Kind | Tallies] = list(self.kinds)
        self._tallies: list[Tallies] = []
        for kind in filter(Tallies.suit, self.kinds):
            self._tallies.append(Tallies(kind, self.groups[-1].span.stop, relaxation))
            self.groups.append(self._tallies[-1])
        self.columns = np.concatenate([kind.columns for kind in self.kinds])
        self._bounded = np.concatenate([each for kind in self.kinds for each in kind.bounded])
        self.steps = np.concatenate([kind.choice.steps for kind in self.kinds])
        self.widest = np.hstack([group.widest for group in self.groups])

    def restrict(self, limits: Array) -> None:
        """`limits` is [lower or upper, split]."""
        self.relaxation.program.set_bounds(self._bounded, *self._bounds(limits))
        for tallies in self._tallies:
            tallies.restrict(limits[:, tallies.span])

    def _bounds(self, limits: Array) -> Array:
        return np.concatenate([each for kind in self.kinds for each in kind.bounds(limits)], axis=1)

    def blame_usd(self) -> Array:
        """For each choice, the most that freeing it could add to the optimum just found."""
        program = self.relaxation.program
        bounds = program.bounds.copy()
        bounds[:, self._bounded] = self._bounds(self.widest)
        gains_usd = program.slopes().gains_usd(bounds)
        return np.concatenate([kind.total(gains_usd) for kind in self.kinds])

    def holding(self, choices: Array, is_free: ArrayLike = False) -> Array:
        """Limits that hold these choices, but for the free ones."""
        limits = self.widest.copy()
        limits[:, : self.count] = np.where(is_free, limits[:, : self.count], choices)
        return limits

    def neighbours(self, values: Array) -> tuple[Array, Array]:
        """The allowed values on either side of these, and the distances to them.

        Both are [below or above, split].
        """
        targets, distances = np.empty((2, *self.widest.shape))
        for group in self.groups:
            targets[:, group.span], distances[:, group.span] = group.neighbours(values)
        return targets, distances * (distances > _WHOLE)

    def blends(self, values: Array, limits: Array) -> tuple[Array, Array]:
        """The same, with distances of 0 wherever the values need no split within these limits."""
        targets, distances = self.neighbours(values)
        # Within the solver's tolerance, values may lie just past the limits.
        is_inside = (targets[0] >= limits[0]) & (targets[1] <= limits[1])
        return targets, distances * (is_inside & (distances.min(axis=0) > 0))

    def sides(self, split: int, targets: Array, values: Array | None = None) -> list[Side]:
        """Every plan is on one of these sides. With values, they hold only the columns in use."""
        group = next(group for group in self.groups if split < group.span.stop)
        return group.sides(split - group.span.start, targets[:, split], values)

    def nearest(self, values: Array) -> Array:
        """The nearest allowed choices. One with neither side in use stays as it leans."""
        targets, (down, up) = (each[:, : self.count] for each in self.neighbours(values))
        goes_up = np.where(up == down, values[self.columns] > 0.5, up < down)
        nearest: Array = np.where(goes_up, targets[1], targets[0])
        return nearest

    def candidate(self, value_usd: float, values: Array) -> Candidate:
        """The optimum just found, whose choices are whole and which breaks no row."""
        return Candidate(value_usd, self.nearest(values), self.relaxation.program.checkpoint())

    def rounded(self, blend: Array) -> Candidate | None:
        """The plan with the nearest choices or, if those overspend a budget, with them at rest."""
        nearest = self.nearest(blend)
        rested = nearest.copy()
        for kind in self.kinds:
            if kind.choice.rest is not None:
                rested[kind.span] = kind.choice.rest
        return self.complete(nearest) or self.complete(rested)

    def of_plan(self, plan: Plan) -> Array:
        """Another instance's choices, moved to the nearest values that this one allows."""
        return np.concatenate([kind.of_plan(plan) for kind in self.kinds])

    def complete(self, choices: Array, cutoff: float = -math.inf) -> Candidate | None:
        """The best plan with these choices, if there is one above the cutoff."""
        self.restrict(self.holding(choices))
        value_usd, _ = self.relaxation.solve_fully(cutoff)
        if value_usd <= cutoff:
            return None
        return Candidate(value_usd, choices, self.relaxation.program.checkpoint())


def _either_side(columns: Indices, targets: Array) -> list[Side]:
    return [Side(columns, 1, targets[0]), Side(columns, -1, -targets[1])]


def _halves(first: int, stop: int) -> Iterator[slice]:
    if stop - first >= _SHORTEST_TALLY:
        yield slice(first, stop)
        yield from _halves(first, (first + stop) // 2)
        yield from _halves((first + stop) // 2, stop)
