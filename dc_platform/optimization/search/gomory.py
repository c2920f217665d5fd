"""Gomory cuts, read from the optimum's basis."""

import numpy as np
from numpy.typing import NDArray

from dc_platform.optimization.plan import Array
from dc_platform.optimization.search.choices import Side
from dc_platform.optimization.search.program import Program

_MOST_ROWS = 100
_NOISE = 1e-11
_TOLERANCE = 1e-6


class Vertex:
    """A basic solution. Its quantities are the variables, then the loaded rows' left sides."""

    def __init__(self, program: Program, values: Array) -> None:
        self._program, self._column_count = program, len(values)
        pool, loaded = program.pool, program.loaded
        lower, upper = np.hstack([program.bounds, [pool.lower[loaded], pool.upper[loaded]]])
        point = np.append(values, pool.activity(values)[loaded])
        self._basis = program.basis()
        at_upper = upper - point < point - lower
        self._inward = np.where(at_upper, -1.0, 1.0) * (lower < upper)
        bound = np.where(at_upper, upper, lower)
        self._is_loose = ~(np.abs(point - bound) <= _TOLERANCE)
        self._bound = np.where(self._is_loose, 0.0, bound)

    def cuts(self, splits: dict[int, list[Side]]) -> dict[int, tuple[Array, float]]:
        """Coefficients, and the least that their sum is wherever one of a split's sides holds."""
        weights = {split: self._weights(sides) for split, sides in splits.items()}
        short = {split: each for split, each in weights.items() if each}
        if not short:
            return {}
        sides = [side for split in short for side in splits[split]]
        reaches, is_sound = self._reaches(sides, np.concatenate(list(short.values())))
        reach = np.maximum(reaches[::2], reaches[1::2]) * self._inward
        count, pool, loaded = self._column_count, self._program.pool, self._program.loaded
        coefficients = pool.combine(loaded, reach[:, count:], count) + reach[:, :count]
        least = 1 + (reach * self._bound).sum(axis=1)
        is_kept = is_sound[::2] & is_sound[1::2]
        return {split: (coefficients[n], least[n]) for n, split in enumerate(short) if is_kept[n]}

    def _weights(self, sides: list[Side]) -> list[Array]:
        """For each side, the sum of rows that cancels what is basic. Empty if one is long."""
        found = []
        for side in sides:
            slopes = np.zeros(len(self._bound))
            slopes[side.columns] = side.sign
            weights = self._program.row_weights(slopes[self._basis])
            weights[np.abs(weights) <= _NOISE] = 0
            if np.count_nonzero(weights) > _MOST_ROWS:
                return []
            found.append(weights)
        return found

    def _reaches(self, sides: list[Side], weights: Array) -> tuple[Array, NDArray[np.bool_]]:
        """By side and quantity, the share of the way to that side that a unit inward would go."""
        count, pool, loaded = self._column_count, self._program.pool, self._program.loaded
        # Any weighted sum of rows is an identity, so the cut does not rest on the basis's accuracy.
        slopes = np.hstack([-pool.combine(loaded, weights, count), weights])
        for row, side in zip(slopes, sides, strict=True):
            row[side.columns] += side.sign  # now the side's sum is row . quantities
        slopes *= np.abs(slopes) > _NOISE
        ways = (slopes * self._bound).sum(axis=1) - [side.most for side in sides]
        is_sound = (ways > _TOLERANCE) & ~slopes[:, self._is_loose].any(axis=1)
        return slopes * self._inward / -np.where(is_sound, ways, 1)[:, None], is_sound
