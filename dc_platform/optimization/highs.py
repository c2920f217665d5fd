"""A Pyomo model kept in HiGHS, so that it can grow and be solved again from the last basis."""

from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from dc_platform.optimization.plan import Array

INF = highspy.kHighsInf
Status = highspy.HighsModelStatus


class Program:
    def __init__(self, model: Any) -> None:
        self.h = highspy.Highs()
        self.h.setOptionValue("output_flag", False)
        self.h.setOptionValue("threads", 1)
        self.variables: list[Any] = []
        self._column: dict[int, int] = {}
        self.add_variables(v for var in model.component_objects(pyo.Var) for v in var.values())
        self.add_rows(
            [r for rows in model.component_objects(pyo.Constraint) for r in rows.values()]
        )
        repn = generate_standard_repn(model.operating_value.expr, quadratic=False)
        columns = self.columns(repn.linear_vars)
        self.h.changeColsCost(len(columns), columns, np.array(repn.linear_coefs, float))
        self.h.changeObjectiveSense(highspy.ObjSense.kMaximize)

    def columns(self, variables: Iterable[Any]) -> Any:
        return np.array([self._column[id(v)] for v in variables], np.int32)

    def add_variables(self, variables: Iterable[Any]) -> None:
        lower, upper = [], []
        for variable in variables:
            if id(variable) in self._column:
                continue
            self._column[id(variable)] = len(self.variables)
            self.variables.append(variable)
            low, high = variable.bounds
            lower.append(-INF if low is None else low)
            upper.append(INF if high is None else high)
        self.h.addVars(len(lower), np.array(lower, float), np.array(upper, float))

    def add_rows(self, rows: list[Any]) -> range:
        lower, upper, starts, columns, coefficients = [], [], [], [], []
        for row in rows:
            low, body, high = row.to_bounded_expression(evaluate_bounds=True)
            repn = generate_standard_repn(body, quadratic=False)
            lower.append(-INF if low is None else low - repn.constant)
            upper.append(INF if high is None else high - repn.constant)
            starts.append(len(columns))
            columns += [self._column[id(v)] for v in repn.linear_vars]
            coefficients += repn.linear_coefs
        first = self.h.getNumRow()
        self.h.addRows(len(rows), lower, upper, len(columns), starts, columns, coefficients)
        return range(first, first + len(rows))

    def values(self) -> Array:
        return np.array(self.h.getSolution().col_value)
