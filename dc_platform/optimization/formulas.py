"""A formula is written once and read in three ways, so that no rule has a twin.

A formula is a function of a `View`. Given `Symbols`, which stand at one step, it returns a Pyomo
expression. Given `Numbers` it returns a [step, scenario] array, which is how the rows that a
candidate plan breaks are found without building them. The search's `Points` then give those rows'
coefficients.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression

from dc_platform.optimization.plan import Array

Indices = NDArray[np.integer]
_ONLY_IN_FAMILIES = "a sum over steps or a positive part belongs in a family's formula"


class Term(Protocol):
    """What a view gives. Each kind adds and multiplies, and formulas do no more."""

    def __add__(self, other: "Amount", /) -> "Term": ...
    def __radd__(self, other: "Amount", /) -> "Term": ...
    def __sub__(self, other: "Amount", /) -> "Term": ...
    def __rsub__(self, other: "Amount", /) -> "Term": ...
    def __mul__(self, other: "Amount", /) -> "Term": ...
    def __rmul__(self, other: "Amount", /) -> "Term": ...
    def __neg__(self) -> "Term": ...
    def __le__(self, other: "Amount", /) -> object: ...
    def __ge__(self, other: "Amount", /) -> object: ...
    def __eq__(self, other: object, /) -> bool: ...  # a row, whatever the annotation must say


Amount: TypeAlias = Term | float
Formula: TypeAlias = Callable[["View"], Amount]


@dataclass(frozen=True, eq=False)
class Variable:
    """Pyomo variables of one kind. As a formula, it has one for each step or one for the day."""

    members: Sequence[Term]

    @classmethod
    def new(cls, count: int) -> "Variable":
        """Its members belong to no Pyomo model, which would take longer to make than to solve."""
        return cls([VarData() for _ in range(count)])

    def __getitem__(self, index: int) -> Term:
        return self.members[index]

    def __call__(self, at: "View") -> Amount:
        return at.variable(self)


class Total:
    """In each step, a weighted sum of the members of a variable that belong to that step."""

    def __init__(
        self, variable: Variable, steps: Sequence[int], step_count: int, weights: ArrayLike = 1.0
    ) -> None:
        self.variable, self.steps, self.step_count = variable, np.array(steps, np.intp), step_count
        self.weights: Array = np.full(len(steps), weights)
        self.terms: list[list[Term]] = [[] for _ in range(step_count)]
        for t, weight, member in zip(steps, self.weights.tolist(), variable.members, strict=True):
            self.terms[t].append(member if weight == 1 else weight * member)

    def __call__(self, at: "View") -> Amount:
        return at.step_total(self)


class Data:
    """Known figures, given as [step] or [scenario, step]."""

    def __init__(self, values: ArrayLike) -> None:
        self.values: Array = np.ascontiguousarray(np.array(values, float, ndmin=2).T)
        self.is_ever_nonzero = bool(self.values.any())

    def __call__(self, at: "View") -> Amount:
        return at.data(self)


class View(ABC):
    """Where a formula is read."""

    def __init__(self) -> None:
        self._known: dict[Formula, Amount] = {}

    def once(self, formula: Formula) -> Amount:
        """A formula that several others use, worked out only the first time."""
        if formula not in self._known:
            self._known[formula] = formula(self)
        return self._known[formula]

    @abstractmethod
    def variable(self, variable: Variable) -> Amount: ...

    @abstractmethod
    def step_total(self, total: Total) -> Amount: ...

    @abstractmethod
    def data(self, data: Data) -> Amount: ...

    @abstractmethod
    def share(self, factor: Amount, quantity: Amount) -> Amount:
        """A product whose factor is often 0; Pyomo would carry such terms along."""

    @abstractmethod
    def previous(self, formula: Formula, initial: float) -> Amount:
        """The formula one step earlier."""

    def for_day(self, formula: Formula) -> Amount:
        """A formula of the whole day, which all steps share."""
        raise TypeError(_ONLY_IN_FAMILIES)

    def so_far(self, formula: Formula) -> Amount:
        """The formula's sum up to and including this step."""
        raise TypeError(_ONLY_IN_FAMILIES)

    def over_day(self, formula: Formula) -> Amount:
        """The formula's sum over all steps."""
        raise TypeError(_ONLY_IN_FAMILIES)

    def positive_part(self, amount: Amount) -> Amount:
        """max(0, amount). Only for costs, which is what holds it down in the model."""
        raise TypeError(_ONLY_IN_FAMILIES)

    def positive_peak(self, formula: Formula, steps: list[int]) -> Amount:
        """The largest positive part in these steps. Only for costs."""
        raise TypeError(_ONLY_IN_FAMILIES)


class Symbols(View):
    """Pyomo's variables in one step, with the first scenario's data."""

    def __init__(self, step: int, before: "Symbols | None") -> None:
        super().__init__()
        self._step, self._before = step, before

    @classmethod
    def each_step(cls, count: int) -> list["Symbols"]:
        steps: list[Symbols] = []
        for step in range(count):
            steps.append(cls(step, steps[-1] if steps else None))
        return steps

    def variable(self, variable: Variable) -> Amount:
        return variable.members[self._step]

    def step_total(self, total: Total) -> Amount:
        terms = total.terms[self._step]
        return cast(Amount, LinearExpression(terms.copy())) if terms else 0.0

    def data(self, data: Data) -> Amount:
        return float(data.values[self._step, 0])

    def share(self, factor: Amount, quantity: Amount) -> Amount:
        return factor * quantity if factor else 0.0

    def previous(self, formula: Formula, initial: float) -> Amount:
        return self._before.once(formula) if self._before else initial


class Numbers(View):
    """The variables' values, in all steps and scenarios at once."""

    def __init__(self, values: Array, columns: Callable[[Variable], Indices]) -> None:
        super().__init__()
        self._values, self._columns = values, columns

    def of(self, variable: Variable) -> Array:
        """A value for each of its members."""
        return self._values[self._columns(variable)]

    def everywhere(self, formula: Formula) -> Array:
        """As [step, scenario], with one column if no scenario differs."""
        return cast(Array, self.once(formula))

    def variable(self, variable: Variable) -> Amount:
        return cast(Amount, self._values.take(self._columns(variable))[:, None])

    def step_total(self, total: Total) -> Amount:
        terms = total.weights * self.of(total.variable)
        return _amount(np.bincount(total.steps, terms, total.step_count)[:, None])

    def data(self, data: Data) -> Amount:
        return cast(Amount, data.values)

    def share(self, factor: Amount, quantity: Amount) -> Amount:
        return factor * quantity

    def previous(self, formula: Formula, initial: float) -> Amount:
        values = self.everywhere(formula)
        shifted = np.empty_like(values)
        shifted[0], shifted[1:] = initial, values[:-1]
        return _amount(shifted)

    def for_day(self, formula: Formula) -> Amount:
        return self.once(formula)

    def so_far(self, formula: Formula) -> Amount:
        return _amount(self.everywhere(formula).cumsum(axis=0))

    def over_day(self, formula: Formula) -> Amount:
        return _amount(self.everywhere(formula).sum(axis=0, keepdims=True))

    def positive_part(self, amount: Amount) -> Amount:
        return _amount(np.maximum(_array(amount), 0))

    def positive_peak(self, formula: Formula, steps: list[int]) -> Amount:
        return _amount(self.everywhere(formula)[steps].max(axis=0, keepdims=True, initial=0))


def _array(amount: Amount) -> Array:
    return cast(Array, amount)


def _amount(array: object) -> Amount:
    return cast(Amount, array)
