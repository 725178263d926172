"""Mathematical functions for models. Each takes a number, an array or an expression."""

import math
from collections.abc import Sequence
from functools import partial, reduce

from swarm.models.operations import apply, library_formula


def exp(x: float) -> float:
    return apply("exp", x)


def log(x: float) -> float:
    return apply("log", x)


def sqrt(x: float) -> float:
    return apply("sqrt", x)


def sin(x: float) -> float:
    return apply("sin", x)


def cos(x: float) -> float:
    return apply("cos", x)


def atan2(y: float, x: float) -> float:
    return apply("arctan2", y, x)


def floor(x: float) -> float:
    return apply("floor", x)


def lgamma(x: float) -> float:
    return apply("gammaln", x)


@library_formula
def tanh(x: float) -> float:
    return 1 - 2 / (exp(2 * x) + 1)


def where(condition: float, if_true: float, if_false: float) -> float:
    """`if_true if condition else if_false`. Both are computed."""
    return apply("where", condition, if_true, if_false)


def minimum(*values: float) -> float:
    return reduce(lambda a, b: apply("minimum", a, b), values)


def maximum(*values: float) -> float:
    return reduce(lambda a, b: apply("maximum", a, b), values)


def pick(table: Sequence[float], index: float) -> float:
    """`table[index]` for an index that changes while filtering; NaN outside the table."""
    return _pick(tuple(table), index)


@partial(library_formula, name="pick")
def _pick(table: tuple[float, ...], index: float) -> float:
    chosen = math.nan
    for position, value in enumerate(table):
        chosen = where(index == position, value, chosen)
    return chosen


def standardise(gap: float, scale: float) -> float:
    """gap / scale, to six digits, which is all that a density needs."""
    return apply("standardise", gap, scale)


def is_finite(x: float) -> bool:
    return abs(x) < math.inf


def log_add_exp(a: float, b: float) -> float:
    larger = maximum(a, b)
    return where(larger == -math.inf, larger, larger + log(1 + exp(-abs(a - b))))


@library_formula
def normal_cdf(z: float) -> float:
    return 0.5 * apply("erfc", -z / math.sqrt(2))
