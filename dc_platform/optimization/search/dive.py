"""A quick way to a good plan: settle the clearest blends in batches, and undo what proves dear.

On short steps the bound is often within the gap of the optimum already, so that finding the plan
is all the work. Most of what a dive loses, it loses on a few choices that it settled wrongly.
"""

import itertools
import math
from typing import NamedTuple

from dc_platform.optimization.plan import Array
from dc_platform.optimization.search.choices import Candidate, Choices
from dc_platform.optimization.search.progress import Progress

_BATCH_SHARE = 0.4  # of the blends that are left
# A batch is dear if it loses more than both of these.
_SHARE_OF_GAP = 0.15
_SHARE_OF_LOSSES = 0.2  # of the dive's so far
_TURNS_TO_ROUND = 5


class _Stage(NamedTuple):
    """The optimum within some limits."""

    limits: Array
    value_usd: float
    values: Array


def dive(choices: Choices, progress: Progress) -> None:
    """Offer the plan that it finds, if any, and leave the program with the root's basis."""
    if not progress.is_done and (root := _solve(choices, choices.widest, progress.cutoff_usd)):
        start = choices.relaxation.program.checkpoint()
        progress.offer(_descend(choices, progress, root))
        choices.relaxation.program.restore(start)


def _descend(choices: Choices, progress: Progress, root: _Stage) -> Candidate | None:
    relaxation, program = choices.relaxation, choices.relaxation.program
    enough_usd = min(root.value_usd, progress.bound_usd) - progress.gap_usd
    stage: _Stage | None = root
    turns = itertools.count()
    while stage:
        blends = choices.blends(stage.values, stage.limits)
        targets, distances = (each[:, : choices.count] for each in blends)
        if not distances.any():
            if not relaxation.add_broken_rows(stage.values):
                return choices.candidate(stage.value_usd, stage.values)
            stage = _solve(choices, stage.limits, progress.value_usd)
            continue
        relaxation.add_likely_rows(stage.values)
        # A blend that costs nothing to settle may move on from step to step, one solve each.
        if stage.value_usd > enough_usd and not next(turns) % _TURNS_TO_ROUND:
            start = program.checkpoint()
            if rounded := choices.complete(choices.nearest(stage.values), enough_usd):
                return rounded
            program.restore(start)
        lost_usd = root.value_usd - stage.value_usd
        dear_usd = max(_SHARE_OF_GAP * progress.gap_usd, _SHARE_OF_LOSSES * lost_usd)
        stage = _settle_batch(choices, stage, targets, distances, dear_usd, progress.value_usd)
    return None


def _settle_batch(
    choices: Choices,
    stage: _Stage,
    targets: Array,
    distances: Array,
    dear_usd: float,
    cutoff_usd: float,
) -> _Stage | None:
    """Each to its nearer side. If that is dear, the one most to blame is tried on its other.

    A batch may also be impossible, as under a row that was loaded since. Then one goes alone.
    """
    blended = distances[0].nonzero()[0]
    clearest = distances[:, blended].min(axis=0).argsort(kind="stable")
    batch = blended[clearest[: math.ceil(_BATCH_SHARE * len(blended))]]
    sides, limits = distances[:, batch].argmin(axis=0), stage.limits.copy()
    limits[1 - sides, batch] = targets[sides, batch]
    settled = _solve(choices, limits, cutoff_usd)
    if settled is None and cutoff_usd == -math.inf:
        return _settle_one(choices, stage, targets, batch[-1], sides[-1])
    if settled is None or stage.value_usd - settled.value_usd <= dear_usd:
        return settled
    start, dearest = choices.relaxation.program.checkpoint(), choices.blame_usd()[batch].argmax()
    choice, side, limits = batch[dearest], sides[dearest], limits.copy()
    limits[:, choice] = stage.limits[:, choice]
    limits[side, choice] = targets[1 - side, choice]
    if turned := _solve(choices, limits, settled.value_usd):
        return turned
    choices.relaxation.program.restore(start)
    return settled


def _settle_one(
    choices: Choices, stage: _Stage, targets: Array, choice: int, nearer: int
) -> _Stage | None:
    for side in (nearer, 1 - nearer):
        limits = stage.limits.copy()
        limits[1 - side, choice] = targets[side, choice]
        if settled := _solve(choices, limits, -math.inf):
            return settled
    return None


def _solve(choices: Choices, limits: Array, cutoff_usd: float) -> _Stage | None:
    """None unless the optimum is above the cutoff."""
    choices.restrict(limits)
    program = choices.relaxation.program
    value_usd = program.solve(cutoff_usd)
    return _Stage(limits, value_usd, program.values()) if value_usd > cutoff_usd else None
