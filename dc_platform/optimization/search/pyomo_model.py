"""A relaxation, written as a mixed-integer Pyomo model for another solver."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from dc_platform.optimization.problem import Choice
from dc_platform.optimization.search.linear import relation
from dc_platform.optimization.search.relaxation import Relaxation


class PyomoModel:
    """It has all of the problem's own rows, and the scenario rows found by the last `update`."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, problem = relaxation, relaxation.problem
        self.model: Any = pyo.ConcreteModel()
        self.variables: list[Any] = []  # by the program's column
        m = self.model
        for name, _, bounds in problem.variables:
            m.add_component(name, variable := pyo.Var(range(bounds.shape[1])))
            for member, sides in zip(variable.values(), bounds.T.tolist(), strict=True):
                member.bounds = sides
                self.variables.append(member)
        self._own = dict(zip(map(id, relaxation.program.variables), self.variables, strict=False))
        m.positive_parts = pyo.VarList(bounds=(0, None))
        value_usd = replace_expressions(problem.value_usd, self._own)
        m.operating_value = pyo.Objective(expr=value_usd, sense=pyo.maximize)
        scaled = {limit.name: limit.rows() for limit in problem.scaled_limits}
        for name, rows in [*problem.rows.items(), *problem.spare_rows.items(), *scaled.items()]:
            self._add(name, (replace_expressions(row, self._own) for row in rows))
        m.rungs = pyo.VarList(domain=pyo.NonNegativeIntegers)
        for choice in problem.choices:
            self._add("ladders", self._ladders(choice))
        self.update()

    def update(self) -> None:
        """Add the rows that the relaxation has found since, and the positive parts in them."""
        missing = len(self._relaxation.program.variables) - len(self.variables)
        self.variables += [self.model.positive_parts.add() for _ in range(missing)]
        for name, rows in self._relaxation.take_found_rows().items():
            self._add(name, (relation(row, self.variables) for row in rows))

    def _ladders(self, choice: Choice) -> Iterable[object]:
        """Each choice climbs a ladder: of one integer if its rungs are even, else of binaries."""
        rises = np.diff(choice.allowed).tolist()
        rises, most = (rises[:1], len(rises)) if choice.is_even else (rises, 1)
        for index, member in enumerate(self._own[id(each)] for each in choice.variable.members):
            rungs = [self.model.rungs.add() for _ in rises]
            for rung in rungs:
                rung.ub = most
            climbed = sum(rise * rung for rise, rung in zip(rises, rungs, strict=True))
            yield member == choice.allowed[0] + climbed
            yield from (higher <= lower for lower, higher in pairwise(rungs))
            for use, is_open in zip(choice.uses or (), (member, 1 - member), strict=False):
                used = sum(self._own[id(each[index])] for each in use.variables)
                yield used <= use.rating * is_open

    def _add(self, name: str, rows: Iterable[object]) -> None:
        """Append rows to the constraint of that name, which the first one creates."""
        constraint = self.model.component(name)
        for row in rows:
            if constraint is None:
                self.model.add_component(name, constraint := pyo.Constraint(pyo.Any))
            constraint.add(len(constraint), row)
