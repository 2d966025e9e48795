"""Pyomo's expressions, read into the rows of a sparse matrix. A product of two variables gets a column."""

from itertools import product
from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import (
    DivisionExpression,
    EqualityExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.repn import generate_standard_repn


class RowReader:
    def __init__(self, variables: list[Any]) -> None:
        self.column = {id(var): k for k, var in enumerate(variables)}
        self.count = len(variables)
        self.products: dict[tuple[int, int], int] = {}
        self.starts, self.columns = [0], list[int]()
        self.values: list[float] = []
        self.rhs: list[float] = []
        self.equal: list[bool] = []

    def terms(self, expression: Any, owner: Any) -> tuple[list[int], list[float], float]:
        repn = generate_standard_repn(expression, quadratic=True)
        if repn.nonlinear_expr is not None:
            raise ValueError(
                f"{owner.name} is neither linear nor quadratic. Restate it with sums and products."
            )
        columns, values = [self.column[id(var)] for var in repn.linear_vars], list(repn.linear_coefs)
        for (left, right), value in zip(repn.quadratic_vars, repn.quadratic_coefs, strict=True):
            columns.append(self._product((self.column[id(left)], self.column[id(right)])))
            values.append(value)
        return columns, values, repn.constant

    def _gather(self, expression: Any, factor: float, terms: dict[Any, float]) -> None:
        """Add its terms, by column or pair of columns, and its constant under None."""
        kind = type(expression)
        if kind is MonomialTermExpression:
            coefficient, variable = expression.args
            column = self.column[id(variable)]
            terms[column] = terms.get(column, 0.0) + factor * coefficient
        elif kind is LinearExpression or kind is SumExpression:
            for term in expression.args:
                self._gather(term, factor, terms)
        elif kind in native_numeric_types:
            terms[None] = terms.get(None, 0.0) + factor * expression
        elif kind is NegationExpression:
            self._gather(expression.args[0], -factor, terms)
        elif kind is DivisionExpression:
            self._gather(expression.args[0], factor / expression.args[1], terms)
        elif kind is ProductExpression:
            self._gather_product(expression.args[0], expression.args[1], factor, terms)
        else:
            column = self.column[id(expression)]
            terms[column] = terms.get(column, 0.0) + factor

    def _gather_product(self, left: Any, right: Any, factor: float, terms: dict[Any, float]) -> None:
        sides: tuple[dict[Any, float], ...] = {}, {}
        self._gather(left, factor, sides[0])
        self._gather(right, 1.0, sides[1])
        for (one, first), (other, second) in product(sides[0].items(), sides[1].items()):
            key = other if one is None else one if other is None else (one, other)
            terms[key] = terms.get(key, 0.0) + first * second

    def own_constraint(self, constraint: Any) -> None:
        """As ``constraint``, in half the time, since the model's own rows take only a few forms."""
        relation, terms = constraint.expr, dict[Any, float]()
        for side, sign in zip(relation.args, (1.0, -1.0), strict=True):
            self._gather(side, sign, terms)
        limit = -terms.pop(None, 0.0)
        columns = [self._product(key) if type(key) is tuple else key for key, value in terms.items() if value]
        values = [value for value in terms.values() if value]
        self.add(columns, values, limit if type(relation) is EqualityExpression else None, limit)

    def _product(self, pair: tuple[int, int]) -> int:
        if pair not in self.products:
            self.products[pair] = self.new_column()
        return self.products[pair]

    def new_column(self) -> int:
        self.count += 1
        return self.count - 1

    def add(self, columns: list[int], values: list[float], low: float | None, high: float | None) -> None:
        """One row for an equation, and one for each side of an inequality."""
        for sign, limit in ((1, high), (-1, None if low == high else low)):
            if limit is not None:
                self.columns += columns
                self.values += values if sign > 0 else [-value for value in values]
                self.starts.append(len(self.columns))
                self.rhs.append(sign * limit)
                self.equal.append(low == high)

    def constraint(self, constraint: Any) -> None:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        columns, values, constant = self.terms(body, constraint)
        self.add(
            columns,
            values,
            None if low is None else low - constant,
            None if high is None else high - constant,
        )
