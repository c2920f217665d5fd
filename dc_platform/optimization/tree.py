"""Branch and bound over the battery modes and DVFS levels.

The relaxation starts within tens of dollars of the optimum, and a hundred nodes usually close
that. A general solver spends longer on its preparations, and must start over whenever its plan
breaks a scenario row that was left out. Here such a row joins the search where it is found.
"""

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from dc_platform.optimization.choices import Choices
from dc_platform.optimization.plan import Array
from dc_platform.optimization.progress import Progress
from dc_platform.optimization.relaxation import Relaxation

_IDLE_SOLVES = 10  # a row with slack in this many solves in a row leaves the solver
_LOOKAHEAD = 4  # choices examined without finding a better one to branch on
_DIVE_SHARE = 0.5  # of the open gap, that a child may fall before the best node is taken instead
_SMALL_LOSS_USD = 0.05
_SEP = 0
_REL = 1
_FIRST = 0


@dataclass(frozen=True)
class _Node:
    bound_usd: float
    limits: Array  # [lower or upper, choice]
    branch: tuple[int, int, float] | None = None  # side, choice and distance, if not yet measured


class _Losses:
    """The mean loss of value per unit of distance, seen on each side of each choice."""

    def __init__(self, choices: Choices) -> None:
        self._sums, self._counts = np.zeros((2, *choices.widest.shape))
        self._kinds = np.array([~choices.is_level, choices.is_level], float)

    def record(self, side: int, choice: int, usd_per_unit: float) -> None:
        self._sums[side, choice] += max(usd_per_unit, 0)
        self._counts[side, choice] += 1

    def is_known(self, choice: int) -> bool:
        return bool(self._counts[:, choice].min() >= _REL)

    def per_unit(self) -> Array:
        """A choice not seen yet is taken to be like the others of its kind."""
        by_kind = (self._sums @ self._kinds.T + 1) / (self._counts @ self._kinds.T + 1)
        seen = self._sums / np.maximum(self._counts, 1)
        return np.where(self._counts > 0, seen, by_kind @ self._kinds)


class Tree:
    """Dives from the best open node until no open node can beat the best plan by the gap."""

    def __init__(self, relaxation: Relaxation, choices: Choices, progress: Progress) -> None:
        self._relaxation, self._program = relaxation, relaxation.program
        self._choices, self._progress = choices, progress
        self._losses = _Losses(choices)
        self._open: list[tuple[float, int, _Node]] = []
        self._order = itertools.count()
        self._closed_bound_usd = -math.inf  # no plan in a closed node is better
        self.n = 0

    def search(self) -> None:
        """Run until the gap is closed. `progress` stays true if the deadline interrupts."""
        node: _Node | None = _Node(self._progress.bound_usd, self._choices.widest)
        while node is not None and not self._progress.is_done:
            node = self._next(self._expand(node))
            bounds = [self._closed_bound_usd, self._best_open_usd()]
            self._progress.lower_bound(max(*bounds, node.bound_usd if node else -math.inf))

    def _best_open_usd(self) -> float:
        return self._open[0][2].bound_usd if self._open else -math.inf

    def _next(self, children: list[_Node]) -> _Node | None:
        """The first child while it stays promising, else the best open node."""
        dive = None
        if children:
            best_usd = max(self._best_open_usd(), *(child.bound_usd for child in children))
            allowed_usd = _DIVE_SHARE * (best_usd - self._progress.value_usd)
            if children[0].bound_usd >= best_usd - allowed_usd:
                dive, *children = children
        for child in children:
            heapq.heappush(self._open, (-child.bound_usd, next(self._order), child))
        return dive or (heapq.heappop(self._open)[2] if self._open else None)

    def _solve(self, limits: Array) -> float:
        """An upper bound on the plans within these limits."""
        self._choices.restrict(*limits)
        cutoff_usd = self._progress.cutoff_usd
        value_usd = self._program.solve(cutoff_usd)
        return cutoff_usd if value_usd == -math.inf else value_usd

    def _closes(self, bound_usd: float) -> bool:
        if bound_usd > self._progress.cutoff_usd:
            return False
        self._closed_bound_usd = max(self._closed_bound_usd, bound_usd)
        return True

    def _expand(self, node: _Node) -> list[_Node]:
        """Solve a node, and return its open children with the more promising one first."""
        if self._closes(node.bound_usd):
            return []
        self.n += 1
        value_usd = self._solve(node.limits)
        if node.branch and value_usd > -math.inf:
            side, choice, distance = node.branch
            self._losses.record(side, choice, (node.bound_usd - value_usd) / distance)
        while not self._closes(value_usd):
            values = self._program.values()
            targets, distances = self._choices.neighbours(values)
            # Within the solver's tolerance, values may lie just past the node's limits.
            splits = (targets[0] >= node.limits[0]) & (targets[1] <= node.limits[1])
            distances *= splits & (distances.min(axis=0) > 0)
            if distances.any():
                if _SEP and self.n % _SEP == 0:
                    self._relaxation.add_broken_rows(values)
                else:
                    self._program.load_broken_rows(values)
                self._program.unload_idle_rows(_IDLE_SOLVES)
                here = _Node(min(value_usd, node.bound_usd), node.limits)
                children = self._branch(here, targets, distances)
                return [child for child in children if not self._closes(child.bound_usd)]
            if self._relaxation.add_broken_rows(values):
                value_usd = self._solve(node.limits)
            else:
                self._progress.offer(value_usd, self._choices.nearest(values))
        return []

    def _branch(self, node: _Node, targets: Array, distances: Array) -> list[_Node]:
        """Split on the choice that loses most on both sides; solve both for one not seen yet."""
        losses_usd = self._losses.per_unit() * distances
        scores = np.maximum(losses_usd, _SMALL_LOSS_USD).prod(axis=0)
        candidates = np.flatnonzero(distances[0])
        best_score, best, misses = -1.0, [], 0
        for choice in candidates[np.argsort(-scores[candidates], kind="stable")].tolist():
            children, loss_usd = [], losses_usd[:, choice]
            is_known = self._losses.is_known(choice) or (_FIRST and self._progress.best is None)
            for side in (0, 1):
                limits, distance = node.limits.copy(), distances[side, choice]
                limits[1 - side, choice] = targets[side, choice]
                if is_known:
                    children.append(_Node(node.bound_usd, limits, (side, choice, distance)))
                    continue
                children.append(_Node(min(self._solve(limits), node.bound_usd), limits))
                loss_usd[side] = node.bound_usd - children[side].bound_usd
                if loss_usd[side] < math.inf:
                    self._losses.record(side, choice, loss_usd[side] / distance)
            if loss_usd[1] < loss_usd[0]:
                children.reverse()
            if children[1].bound_usd <= self._progress.cutoff_usd:
                return children
            score = np.maximum(loss_usd, _SMALL_LOSS_USD).prod()
            if score > best_score:
                best_score, best, misses = score, children, 0
            elif (misses := misses + 1) == _LOOKAHEAD:
                break
        return best
