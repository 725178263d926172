"""The law of a forecast's error, in units of its scale: Johnson's (1949) S_U, with a mean of zero.

    error = (sinh(tail × u + skew) - mean) / (tail × cosh(skew)),   u standard normal

It runs from the normal to very heavy and lopsided laws, and needs no special function but the normal's own.
One value in ten thousand counts as a gross error, with Cauchy's law, so that a single spike cannot decide θ.
Forecasts leave those out.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from swarm.numerics.arrays import Floats
from swarm.numerics.jit import compiled, inlined
from swarm.numerics.lanes import Lanes, clip, exp, log, maximum, minimum, polynomial, where

GROSS = 1e-4
ROOT_2_PI = math.sqrt(2 * math.pi)
FARTHEST = 1e60  # an error's square has to stay finite


def _mills_series() -> tuple[float, ...]:
    """P(U > u) / φ(u) is t times this polynomial in t = 4 / (4 + u), to nine digits."""
    ratio = np.polynomial.Chebyshev.interpolate(
        lambda t: math.sqrt(math.pi / 2) * special.erfcx((4 / t - 4) / math.sqrt(2)) / t, 13, (0, 1)
    )
    return tuple(ratio.convert(kind=np.polynomial.Polynomial).coef.tolist())


MILLS_SERIES = _mills_series()


class Shape(NamedTuple):
    tail: Lanes
    skew: Lanes
    mean: Lanes  # of the sinh
    stretch: Lanes


class Weighed(NamedTuple):
    """A value, as its forecast sees it. Where only an interval is known, the last two are expectations."""

    likelihood: Lanes
    error: Lanes
    squared_normal: Lanes


@inlined
def shape_of(tail: Lanes, skew: Lanes) -> Shape:
    grown = exp(skew)
    sinh, cosh = (grown - 1 / grown) / 2, (grown + 1 / grown) / 2
    return Shape(tail, skew, sinh * exp(tail * tail / 2), tail * cosh)


@inlined
def from_normal(shape: Shape, u: Lanes) -> Lanes:
    grown = exp(shape.tail * u + shape.skew)
    return ((grown - 1 / grown) / 2 - shape.mean) / shape.stretch


@inlined
def _to_normal(shape: Shape, error: Lanes) -> tuple[Lanes, Lanes]:
    """Also its derivative."""
    sinh = error * shape.stretch + shape.mean
    cosh = math.sqrt(1 + sinh * sinh)
    angle = math.copysign(log(abs(sinh) + cosh), sinh)
    return (angle - shape.skew) / shape.tail, shape.stretch / (shape.tail * cosh)


@inlined
def _bell(u: Lanes) -> Lanes:
    return exp(-0.5 * u * u) * (1 / ROOT_2_PI)


@inlined
def _gross(error: Lanes) -> Lanes:
    return GROSS / math.pi / (1 + error * error)


@inlined
def at_point(shape: Shape, error: Lanes) -> Weighed:
    error = clip(error, -FARTHEST, FARTHEST)
    u, slope = _to_normal(shape, error)
    return Weighed((1 - GROSS) * _bell(u) * slope + _gross(error), error, u * u)


@inlined
def _beyond(u: Lanes, bell: Lanes) -> Lanes:
    """The probability of the tail on u's own side."""
    t = 4 / (4 + abs(u))
    return bell * t * polynomial(t, MILLS_SERIES)


@compiled
def within(shape: Shape, low: Lanes, high: Lanes) -> Weighed:
    """For a value that was rounded, or that stopped at a bound."""
    low, high = clip(low, -FARTHEST, FARTHEST), clip(high, -FARTHEST, FARTHEST)
    a, b = _to_normal(shape, low)[0], _to_normal(shape, high)[0]
    bell_a, bell_b = _bell(a), _bell(b)
    tail_a, tail_b = _beyond(a, bell_a), _beyond(b, bell_b)
    mass = where((a < 0) * (b > 0), 1 - tail_a - tail_b, abs(tail_a - tail_b)) + 1e-100
    u = clip((bell_a - bell_b) / mass, a, b)
    squared = maximum(1 + (a * bell_a - b * bell_b) / mass, u * u)
    gross = _gross(clip(0.0, low, high)) * minimum(high - low, 1.0)
    return Weighed((1 - GROSS) * mass + gross, clip(from_normal(shape, u), low, high), squared)


def quantiles(tail: Floats, skew: Floats, normals: Floats) -> Floats:
    """`from_normal`, for NumPy."""
    return np.asarray(
        (np.sinh(tail * normals + skew) - np.sinh(skew) * np.exp(tail**2 / 2)) / (tail * np.cosh(skew))
    )


def cdf(tail: Floats, skew: Floats, errors: Floats) -> Floats:
    sinh = errors * tail * np.cosh(skew) + np.sinh(skew) * np.exp(tail**2 / 2)
    return np.asarray(special.ndtr((np.arcsinh(sinh) - skew) / tail))
