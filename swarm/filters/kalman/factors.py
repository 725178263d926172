"""Covariances as L D Lᵀ, which rounding cannot make negative.

A covariance is a sum of w v vᵀ over its independent sources of noise. Rotating two such columns into each
other leaves the sum as it is, and enough rotations make L triangular with a unit diagonal. The rotations
are Gentleman's (1973), which take no square root. Only the entries that can differ from zero are held, so
a state that mostly shifts is cheap.
"""

import math
from typing import Any, NamedTuple

from swarm.compiler.expression import Expression
from swarm.compiler.linearity import dot, is_zero
from swarm.models.functions import where
from swarm.models.operations import apply


class Column(NamedTuple):
    variance: Any
    entries: dict[int, Any]  # by row

    def without(self, row: int) -> dict[int, Any]:
        return {i: entry for i, entry in self.entries.items() if i != row}


def mapped(matrix: list[dict[int, Any]], columns: list[Column]) -> list[Column]:
    """The sources of noise of a matrix times the vector. Each row of the matrix is given by its entries."""
    result = []
    for variance, entries in columns:
        products = (dot((row[i], entries[i]) for i in row if i in entries) for row in matrix)
        result.append(Column(variance, {i: entry for i, entry in enumerate(products) if not is_zero(entry)}))
    return result


def triangular(columns: list[Column], rows: range) -> list[Column]:
    """One column for each row, which has 1 in that row and nothing above it."""
    result = []
    for row in rows:
        pivot, columns = eliminated(columns, row)
        result.append(pivot)
    return result


def eliminated(columns: list[Column], row: int, active: Any = 1.0) -> tuple[Column, list[Column]]:
    """One column that holds all the row's variance, and the others. Unless `active`, the row just leaves."""
    # A column gains the entries of those before it, so those that start lowest go first.
    within = sorted(
        (column for column in columns if row in column.entries),
        key=lambda c: -min(c.without(row), default=math.inf),
    )
    rest = [column for column in columns if row not in column.entries]
    alone = [column for column in within if len(column.entries) == 1]
    variance, below = dot((w, dot([(entries[row],) * 2])) for w, entries in alone), dict[int, Any]()
    within = within[len(alone) :]
    # Only a fixed number is sure not to be zero, and so can be divided by.
    fixed = (n for n, column in enumerate(within) if not isinstance(column.entries[row], Expression))
    if not alone and not isinstance(active, Expression) and active and (n := next(fixed, None)) is not None:
        first = within.pop(n)
        variance = dot([(first.variance, first.entries[row] ** 2)])
        below = {i: dot([(entry, 1 / first.entries[row])]) for i, entry in first.without(row).items()}
    for column in within:
        (weight, entries), others = column, column.without(row)
        weighted = dot([(weight, entries[row])])
        before, variance = variance, _sum_of_products(1.0, variance, weighted, entries[row])
        inverse = where(dot([(active, variance)]), apply("divide", 1.0, variance), 0.0)
        kept, taken = where(inverse, dot([(before, inverse)]), 1.0), dot([(weighted, inverse)])
        places, minus = sorted(below.keys() | others.keys()), dot([(-1.0, entries[row])])
        left = {i: _sum_of_products(1.0, others.get(i, 0.0), minus, below.get(i, 0.0)) for i in places}
        below = {i: _sum_of_products(kept, below.get(i, 0.0), taken, others.get(i, 0.0)) for i in places}
        rest.append(Column(dot([(weight, kept)]), left))
    return Column(variance, below | {row: 1.0}), rest


def _sum_of_products(a: Any, b: Any, c: Any, d: Any) -> Any:
    """a b + c d, as one operation where it can be."""
    first, second = ([x for x in pair if isinstance(x, Expression) or x != 1] for pair in ((a, b), (c, d)))
    if all(isinstance(x, Expression) for x in first + second) and len(first) and len(second) == 2:
        return apply("two_products" if len(first) == 2 else "plus_product", *first, *second)
    return dot([(a, b), (c, d)])
