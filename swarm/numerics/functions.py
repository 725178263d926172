"""Mathematical functions for models. Each takes a number, an array or an expression."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

from swarm.numerics.expression import apply, numpy_equivalents, split_exponential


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
    chosen = math.nan
    for position, value in enumerate(table):
        chosen = where(index == position, value, chosen)
    return chosen


def standardise(gap: float, scale: float) -> float:
    """gap / scale, to six digits, which is all that a density needs."""
    if parts := split_exponential(scale):
        factor, exponent = parts
        return gap / factor * apply("rough_exp", -exponent)
    return gap / scale


def is_finite(x: float) -> bool:
    return abs(x) < math.inf


def log_add_exp(a: float, b: float) -> float:
    larger = maximum(a, b)
    return where(larger == -math.inf, larger, larger + log(1 + exp(-abs(a - b))))


def normal_cdf(z: float) -> float:
    return 0.5 * apply("erfc", -z / math.sqrt(2))


def digamma(x: float) -> float:
    """By the recurrence and then the asymptotic series; within 1e-9 for x > 0."""
    far = x + 8
    series = log(far) - 1 / (2 * far) - 1 / (12 * far**2) + 1 / (120 * far**4) - 1 / (252 * far**6)
    return series - sum(1 / (x + k) for k in range(8))


def trigamma(x: float) -> float:
    far = x + 8
    series = 1 / far + 1 / (2 * far**2) + 1 / (6 * far**3) - 1 / (30 * far**5) + 1 / (42 * far**7)
    return series + sum(1 / (x + k) ** 2 for k in range(8))


def _truncate(x: float) -> float:
    return where(x < 0, -floor(-x), floor(x))


def _clip(x: float, low: float | None, high: float | None) -> float:
    return minimum(maximum(x, -math.inf if low is None else low), math.inf if high is None else high)


def _reversed(operation: str) -> Any:
    return lambda a, b: apply(operation, b, a)


numpy_equivalents.update(
    where=where,
    clip=_clip,
    round=round,
    radians=lambda x: x * (math.pi / 180),
    degrees=lambda x: x * (180 / math.pi),
    tanh=tanh,
    trunc=_truncate,
    isfinite=is_finite,
    logaddexp=log_add_exp,
    ndtr=normal_cdf,
    fabs=abs,
    greater=_reversed("less"),
    greater_equal=_reversed("less_equal"),
    not_equal=lambda a, b: apply("logical_not", apply("equal", a, b)),
    square=lambda x: x * x,
    sign=lambda x: (x > 0) - (x < 0),
    ceil=lambda x: -floor(-x),
    isnan=lambda x: x != x,
    hypot=lambda a, b: sqrt(a * a + b * b),
    arctan=lambda x: atan2(x, 1),
    sinh=lambda x: (exp(x) - exp(-x)) / 2,
    cosh=lambda x: (exp(x) + exp(-x)) / 2,
    log2=lambda x: log(x) / math.log(2),
    log10=lambda x: log(x) / math.log(10),
    erf=lambda x: 1 - apply("erfc", x),
    expit=lambda x: 1 / (1 + exp(-x)),
)
