"""Branch and bound over the problem's choices.

The relaxation starts within tens of dollars of the optimum, and a hundred nodes usually close
that. A general solver spends longer on its preparations, and must start over whenever its plan
breaks a scenario row that was left out. Here such a row joins the search where it is found.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from dc_platform.optimization.formulas import Indices
from dc_platform.optimization.plan import Array
from dc_platform.optimization.search.choices import Choices
from dc_platform.optimization.search.program import Checkpoint
from dc_platform.optimization.search.progress import Progress

_IDLE_NODES = 10  # a row with slack at this many nodes in a row leaves the solver
_LOOKAHEAD = 2  # splits examined without finding a better one to branch on
_DIVE_SHARE = 0.5  # of the hoped-for gain, that a child may lose before the best node is taken
_OTHERS_SHARE = 0.5  # of the losses expected from a node's other blends, which overlap
_SMALL_LOSS_USD = 0.05
_TALLY_WEIGHT = 0.4  # a split on a tally settles no choice, and adds a row


class _Node(NamedTuple):
    bound_usd: float
    limits: Array  # [lower or upper, split]
    start: Checkpoint | None = None
    branch: tuple[int, int, float] | None = None  # side, split and distance, if not yet measured
    hope_usd: float = math.inf  # an estimate of its best plan
    values: Array | None = None  # its optimum, if it was measured


class Losses:
    """Pseudocosts: the mean loss per unit of distance, seen on each side of each split."""

    def __init__(self, choices: Choices) -> None:
        self._sums, self._counts = np.zeros((2, *choices.widest.shape))
        self._groups = np.zeros((len(choices.groups), choices.widest.shape[1]))
        for row, group in zip(self._groups, choices.groups, strict=True):
            row[group.span] = 1

    def record(self, side: int, split: int, usd_per_unit: float) -> None:
        if usd_per_unit < math.inf:
            self._sums[side, split] += max(usd_per_unit, 0)
            self._counts[side, split] += 1

    def is_known(self, split: int) -> bool:
        return bool(self._counts[0, split] and self._counts[1, split])

    def per_unit(self) -> Array:
        """A split not seen yet is taken to be like the others of its group."""
        by_group = (self._sums @ self._groups.T + 1) / (self._counts @ self._groups.T + 1)
        seen = self._sums / np.maximum(self._counts, 1)
        usd_per_unit: Array = np.where(self._counts > 0, seen, by_group @ self._groups)
        return usd_per_unit


class Frontier:
    """The nodes that are left to search within some limits, and what was learnt on the way."""

    def __init__(self, limits: Array, losses: Losses) -> None:
        self.losses = losses
        self.node: _Node | None = _Node(math.inf, limits)  # the next to be solved
        self.closed_usd = -math.inf  # no plan in a closed node is better
        self._waiting: list[tuple[float, int, _Node]] = []
        self._order = itertools.count()
        self._is_proving = False

    @property
    def bound_usd(self) -> float:
        nodes = [node for *_, node in self._waiting] + ([self.node] if self.node else [])
        return max([self.closed_usd, *(node.bound_usd for node in nodes)])

    def advance(self, children: list[_Node], value_usd: float) -> None:
        """To the node's first child while that stays promising, else to the most promising node."""
        dive = None
        if children:
            rivals = children + [node for *_, node in self._waiting[:1]]
            best_usd = max(map(self._rank_usd, rivals))
            if self._rank_usd(children[0]) >= best_usd - _DIVE_SHARE * abs(best_usd - value_usd):
                dive, *children = children
        for child in children:
            heapq.heappush(self._waiting, (-self._rank_usd(child), next(self._order), child))
        self.node = dive or (heapq.heappop(self._waiting)[2] if self._waiting else None)

    def turn_to_proof(self) -> None:
        """From now on the highest bound goes first, so that the gap narrows as time passes."""
        self._is_proving = True
        self._waiting = sorted((-node.bound_usd, order, node) for _, order, node in self._waiting)

    def _rank_usd(self, node: _Node) -> float:
        return node.bound_usd if self._is_proving else node.hope_usd


class Tree:
    """Works through a frontier until no node can beat the best plan by more than the gap.

    The bound that it gives to `progress` covers the choices within the frontier's first limits.
    """

    def __init__(self, choices: Choices, progress: Progress, frontier: Frontier) -> None:
        self._relaxation, self._program = choices.relaxation, choices.relaxation.program
        self._choices, self._progress = choices, progress
        self._frontier, self._losses = frontier, frontier.losses
        self._weights = np.full(choices.widest.shape[1], _TALLY_WEIGHT)
        self._weights[: choices.count] = 1

    @property
    def is_done(self) -> bool:
        return self._frontier.node is None or self._progress.is_done

    def search(self, node_count: int) -> None:
        """Go on for up to this many nodes. An interruption leaves the frontier whole."""
        frontier = self._frontier
        try:
            for _ in range(node_count):
                if frontier.node is None or self._progress.is_done:
                    return
                frontier.advance(self._expand(frontier.node), self._progress.value_usd)
        finally:
            self._progress.prove(frontier.bound_usd)

    def _solve(self, limits: Array, start: Checkpoint | None = None) -> float:
        """An upper bound on the plans within these limits."""
        if start is not None:
            self._program.restore(start)
        self._choices.restrict(limits)
        cutoff_usd = self._progress.cutoff_usd
        value_usd = self._program.solve(cutoff_usd)
        return cutoff_usd if value_usd == -math.inf else value_usd

    def _closes(self, bound_usd: float) -> bool:
        if bound_usd > self._progress.cutoff_usd:
            return False
        self._frontier.closed_usd = max(self._frontier.closed_usd, bound_usd)
        return True

    def _expand(self, node: _Node) -> list[_Node]:
        """Solve a node, and return its open children with the more promising one first."""
        if self._closes(node.bound_usd):
            return []
        if node.values is not None and node.start and self._program.fits(node.start):
            self._program.restore(node.start)
            return self._go_on(node, node.bound_usd, node.values)
        value_usd = self._solve(node.limits, node.start)
        if node.branch:
            side, split, distance = node.branch
            self._losses.record(side, split, (node.bound_usd - value_usd) / distance)
        if self._closes(value_usd):
            return []
        values = self._program.values()
        self._program.unload(self._program.idle_rows(_IDLE_NODES))
        return self._go_on(node, value_usd, values)

    def _go_on(self, node: _Node, value_usd: float, values: Array) -> list[_Node]:
        """From a node's optimum: to its children or, if its choices are whole, to a plan."""
        while True:
            targets, distances = self._choices.blends(values, node.limits)
            if distances[0, : self._choices.count].any():
                self._relaxation.add_likely_rows(values)  # for the children; this bound stands
                bound_usd = min(value_usd, node.bound_usd)
                here = _Node(bound_usd, node.limits, self._program.checkpoint())
                children = self._branch(here, targets, distances)
                return [child for child in children if not self._closes(child.bound_usd)]
            if self._relaxation.add_broken_rows(values):
                value_usd, values = self._solve(node.limits), self._program.values()
            else:
                self._progress.offer(self._choices.candidate(value_usd, values))
            if self._closes(value_usd):
                return []

    def _branch(self, node: _Node, targets: Array, distances: Array) -> list[_Node]:
        """Split where most is expected to be lost on both sides. A new split is tried out first."""

        def child(side: int, split: int) -> _Node:
            limits = node.limits.copy()
            limits[1 - side, split] = targets[side, split]
            return _Node(node.bound_usd, limits, node.start, (side, split, distances[side, split]))

        blended = distances[0].nonzero()[0]
        loss_usd = self._losses.per_unit() * distances
        tried: dict[int, list[_Node]] = {}
        best, best_score, misses = 0, -1.0, 0
        for split in blended[(-self._score(loss_usd, blended)).argsort(kind="stable")].tolist():
            if not self._losses.is_known(split):
                tried[split] = [self._measured(child(side, split)) for side in (0, 1)]
                loss_usd[:, split] = [node.bound_usd - each.bound_usd for each in tried[split]]
                if min(each.bound_usd for each in tried[split]) <= self._progress.cutoff_usd:
                    best = split
                    break
            if (score := float(self._score(loss_usd, split))) > best_score:
                best, best_score, misses = split, score, 0
            elif (misses := misses + 1) == _LOOKAHEAD:
                break
        others = blended[(blended != best) & (blended < self._choices.count)]
        hope_usd = node.bound_usd - _OTHERS_SHARE * loss_usd[:, others].min(axis=0).sum()
        pair = tried.get(best) or [child(side, best) for side in (0, 1)]
        order = (1, 0) if loss_usd[1, best] < loss_usd[0, best] else (0, 1)
        return [pair[side]._replace(hope_usd=hope_usd - loss_usd[side, best]) for side in order]

    def _measured(self, child: _Node) -> _Node:
        assert child.branch
        side, split, distance = child.branch
        bound_usd = min(self._solve(child.limits, child.start), child.bound_usd)
        self._losses.record(side, split, (child.bound_usd - bound_usd) / distance)
        if bound_usd <= self._progress.cutoff_usd:
            return _Node(bound_usd, child.limits)
        start, values = self._program.checkpoint(), self._program.values()
        return _Node(bound_usd, child.limits, start, values=values)

    def _score(self, loss_usd: Array, splits: Indices | int) -> Array:
        """The smaller loss counts twice: a side that loses nothing is the same node over again."""
        down, up = np.maximum(loss_usd[:, splits], _SMALL_LOSS_USD)
        scores: Array = down * up * np.minimum(down, up) * self._weights[splits]
        return scores
