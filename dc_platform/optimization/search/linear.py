"""Reads Pyomo's linear expressions as coefficients.

Pyomo's own visitor must allow for any expression, and takes four times as long. Formulas only add
and multiply by numbers, so the few kinds of node below are all that a model can hold.
"""

import math
from typing import Any

from pyomo.core.base.var import VarData
from pyomo.core.expr import (
    EqualityExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)

from dc_platform.optimization.search.pool import Inequality


def inequality(row: Any, column_of: dict[int, int]) -> Inequality:
    """`column_of` is keyed by a variable's `id`."""
    (left, right), terms = row.args, dict[int, float]()
    upper = -_collect(left, 1.0, terms) - _collect(right, -1.0, terms)
    lower = upper if isinstance(row, EqualityExpression) else -math.inf
    columns = [column_of[key] for key, coefficient in terms.items() if coefficient]
    return Inequality(columns, list(filter(None, terms.values())), lower, upper)


def relation(row: Inequality, variables: list[Any]) -> object:
    """The way back, for a row with an upper bound alone. `variables` are by column."""
    members = [variables[column] for column in row.columns]
    left = LinearExpression(linear_coefs=row.coefficients, linear_vars=members)
    return left <= row.upper


def coefficients(expression: Any) -> dict[int, float]:
    """By the variable's `id`, and without the expression's constant."""
    terms: dict[int, float] = {}
    _collect(expression, 1.0, terms)
    return terms


def _collect(node: Any, factor: float, terms: dict[int, float]) -> float:
    """Add `factor` times the node to the terms, and return the constant that is left."""
    kind = type(node)
    if kind is LinearExpression or kind is SumExpression:
        constant = 0.0
        for part in node.args:
            if type(part) is MonomialTermExpression:  # most are, and a call costs more than this
                coefficient, variable = part.args
                terms[id(variable)] = terms.get(id(variable), 0.0) + factor * coefficient
            elif type(part) is VarData:
                terms[id(part)] = terms.get(id(part), 0.0) + factor
            else:
                constant += _collect(part, factor, terms)
        return constant
    if kind is VarData:
        terms[id(node)] = terms.get(id(node), 0.0) + factor
        return 0.0
    if kind is MonomialTermExpression or kind is ProductExpression:
        number, other = node.args
        if isinstance(other, float | int):
            number, other = other, number
        return _collect(other, factor * _number(number), terms)
    if kind is NegationExpression:
        return _collect(node.args[0], -factor, terms)
    return factor * _number(node)


def _number(node: Any) -> float:
    if not isinstance(node, float | int):
        raise TypeError(f"the model must be linear, but holds {node}")
    return node
