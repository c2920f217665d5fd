"""Linear rows as arrays, so that all of them can be checked against a plan at once."""

from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dc_platform.optimization.formulas import Indices
from dc_platform.optimization.plan import Array


class Inequality(NamedTuple):
    """lower <= coefficients . x[columns] <= upper"""

    columns: list[int]
    coefficients: list[float]
    lower: float
    upper: float


class Pool:
    """A sparse matrix with bounds on each row. Rows are numbered in the order they were added."""

    def __init__(self) -> None:
        self.lower, self.upper = np.zeros(0), np.zeros(0)
        self._starts = np.zeros(1, np.intp)  # each row's first item, and then the end
        self._columns, self._coefficients = np.zeros(0, np.intp), np.zeros(0)

    def __len__(self) -> int:
        return len(self.upper)

    def extend(self, rows: list[Inequality]) -> Indices:
        numbers = np.arange(len(self), len(self) + len(rows))
        # No row is left empty, which `reduceat` would misread.
        columns = [row.columns or [0] for row in rows]
        coefficients = (row.coefficients or [0.0] for row in rows)
        ends = self._starts[-1] + np.fromiter(map(len, columns), np.intp).cumsum()
        self._starts = np.concatenate([self._starts, ends])
        self._columns = _extended(self._columns, chain(*columns))
        self._coefficients = _extended(self._coefficients, chain(*coefficients))
        self.lower = _extended(self.lower, (row.lower for row in rows))
        self.upper = _extended(self.upper, (row.upper for row in rows))
        return numbers

    def row(self, number: int) -> Inequality:
        items = slice(*self._starts[number : number + 2])
        columns, coefficients = self._columns[items].tolist(), self._coefficients[items].tolist()
        return Inequality(columns, coefficients, self.lower.item(number), self.upper.item(number))

    def activity(self, values: Array) -> Array:
        """Each row's left side at these values of the variables."""
        return np.add.reduceat(self._coefficients * values.take(self._columns), self._starts[:-1])

    def combine(self, rows: Indices, weights: Array, column_count: int) -> Array:
        """Weighted sums of these rows: `weights` is [sum, row], and the result [sum, column]."""
        sums, used = weights.nonzero()
        items, lengths = self._items(rows[used])
        terms = weights[sums, used].repeat(lengths) * self._coefficients[items]
        places = (sums * column_count).repeat(lengths) + self._columns[items]
        totals = np.bincount(places, terms, len(weights) * column_count)
        return totals.astype(float, copy=False).reshape(len(weights), column_count)

    def compressed(self, rows: Indices) -> tuple[Indices, Indices, Array]:
        """These rows in compressed form: each one's first item, then columns and coefficients."""
        items, lengths = self._items(rows)
        starts = (lengths.cumsum() - lengths).astype(np.int32)
        return starts, self._columns[items].astype(np.int32), self._coefficients[items]

    def padded(self, length: int) -> tuple[Indices, Indices, Array]:
        """The rows of at most this length, with their columns and coefficients as [item, row].

        A shorter row repeats its last column, with a coefficient of 0.
        """
        lengths = np.diff(self._starts)
        rows, places = np.flatnonzero(lengths <= length), np.arange(length)[:, None]
        items = self._starts[rows] + np.minimum(places, lengths[rows] - 1)
        return rows, self._columns[items], self._coefficients[items] * (places < lengths[rows])

    def _items(self, rows: Indices) -> tuple[Indices, Indices]:
        firsts = self._starts[rows]
        lengths = self._starts[rows + 1] - firsts
        shifts = (firsts - (lengths.cumsum() - lengths)).repeat(lengths)
        return np.arange(len(shifts)) + shifts, lengths


def _extended(array: NDArray[Any], more: Iterable[float]) -> NDArray[Any]:
    return np.concatenate([array, np.fromiter(more, array.dtype)])
