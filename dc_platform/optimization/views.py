"""Two readings of the model's formulas: as one Pyomo row, and as numbers for all rows at once.

A formula is a function of `(x, t, s)`: the decisions, a step and a scenario. Given `Symbols`
it returns a Pyomo expression. Given `Numbers` it returns a [step, scenario] array, which is
how the rows that a candidate plan breaks are found without building them.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from dc_platform.optimization.instance import Instance
from dc_platform.optimization.plan import Array

Formula = Callable[[Any, Any, Any], Any]
ALL_STEPS = slice(None)


class Symbols(SimpleNamespace):
    """Pyomo variables and step data, as lists by step."""

    def __init__(self, instance: Instance, model: Any, **by_step: Any) -> None:
        super().__init__(instance=instance, model=model, new_variables=[], new_rows=[], **by_step)

    def share(self, factor: float, quantity: Any) -> Any:
        """A product whose factor is often 0; Pyomo would carry such terms along."""
        return factor * quantity if factor else 0.0

    def previous(self, formula: Formula, t: int, s: Any, initial: float) -> Any:
        return formula(self, t - 1, s) if t else initial

    def so_far(self, formula: Formula, t: int, s: Any) -> Any:
        sums = s.running_sums.setdefault(formula, [0.0])
        for step in range(len(sums) - 1, t + 1):
            sums.append(sums[-1] + formula(self, step, s))
        return sums[t + 1]

    def total(self, formula: Formula, s: Any) -> Any:
        return self.so_far(formula, self.instance.step_count - 1, s)

    def positive_part(self, *expressions: Any) -> Any:
        """A variable that is at least 0 and each expression; its cost holds it down."""
        part = self.model.positive_parts.add()
        floors = self.model.positive_part_floors
        self.new_variables.append(part)
        self.new_rows.extend(floors.add(each - part <= 0) for each in expressions)
        return part

    def positive_peak(self, formula: Formula, s: Any) -> Any:
        return self.positive_part(*(formula(self, t, s) for t in range(self.instance.step_count)))


class Numbers(SimpleNamespace):
    """The variables' values and step data, as columns by step."""

    def __init__(self, instance: Instance, **by_step: Array) -> None:
        super().__init__(instance=instance, **by_step)

    def share(self, factor: Array, quantity: Array) -> Any:
        return factor * quantity

    def previous(self, formula: Formula, t: slice, s: Any, initial: float) -> Array:
        values = formula(self, t, s)
        shifted: Array = np.empty_like(values)
        shifted[0], shifted[1:] = initial, values[:-1]
        return shifted

    def so_far(self, formula: Formula, t: slice, s: Any) -> Any:
        return formula(self, t, s).cumsum(axis=0)

    def total(self, formula: Formula, s: Any) -> Any:
        return formula(self, ALL_STEPS, s).sum(axis=0, keepdims=True)

    def positive_part(self, values: Array) -> Any:
        return np.maximum(values, 0)

    def positive_peak(self, formula: Formula, s: Any) -> Any:
        return np.maximum(formula(self, ALL_STEPS, s).max(axis=0, keepdims=True), 0)
