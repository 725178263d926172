"""Draws by rejection, which need as many random numbers as they happen to need.

Each draw is given two uniforms from its particle's address. They become the key of a small stream of
its own, so that the draw is still a function of that address alone.
"""

import math

from swarm.numerics.jit import compiled
from swarm.numerics.random import threefry

SMALL_RATE = 10.0
HUGE_RATE = 1e12


@compiled
def _uniforms(first: float, second: float, attempt: int) -> tuple[float, float, float, float]:
    a, b, c, d = threefry((int(first * 2.0**24), int(second * 2.0**24), 0, 0), (attempt, 0, 0, 0))
    unit = 2.0**-32
    return (a + 0.5) * unit, (b + 0.5) * unit, (c + 0.5) * unit, (d + 0.5) * unit


@compiled
def _normal(radius: float, angle: float) -> float:
    return math.sqrt(-2 * math.log(radius)) * math.cos(2 * math.pi * angle)


@compiled
def draw_log_gamma(shape: float, first: float, second: float) -> float:
    """The log of a gamma variate of rate 1 (Marsaglia and Tsang 2000). Small shapes would underflow."""
    if not 0 < shape < math.inf:
        return math.nan
    centre = (shape if shape >= 1 else shape + 1) - 1 / 3
    attempt = 0
    while True:
        radius, angle, test, boost = _uniforms(first, second, attempt)
        normal = _normal(radius, angle)
        root = 1 + normal / math.sqrt(9 * centre)
        if root > 0:
            log_cube = 3 * math.log(root)
            if math.log(test) < normal * normal / 2 + centre * (1 - root * root * root + log_cube):
                return math.log(centre) + log_cube + (0.0 if shape >= 1 else math.log(boost) / shape)
        attempt += 1


@compiled
def draw_poisson(rate: float, first: float, second: float) -> float:
    if not rate >= 0:
        return math.nan
    if rate < SMALL_RATE:
        return _poisson_by_inversion(rate, _uniforms(first, second, 0)[0])
    if rate < HUGE_RATE:
        return _poisson_by_rejection(rate, first, second)
    radius, angle, _, _ = _uniforms(first, second, 0)
    return (rate + math.sqrt(rate) * _normal(radius, angle) + 0.5) // 1


@compiled
def _poisson_by_inversion(rate: float, uniform: float) -> float:
    count, mass = 0.0, math.exp(-rate)
    while uniform > mass > 0:
        uniform -= mass
        count += 1
        mass *= rate / count
    return count


@compiled
def _poisson_by_rejection(rate: float, first: float, second: float) -> float:
    """Transformed rejection, with the constants of Hörmann (1993)."""
    b = 0.931 + 2.53 * math.sqrt(rate)
    a = -0.059 + 0.02483 * b
    attempt = 0
    while True:
        position, test, _, _ = _uniforms(first, second, attempt)
        margin = 0.5 - abs(position - 0.5)
        count = ((2 * a / margin + b) * (position - 0.5) + rate + 0.43) // 1
        if margin >= 0.07 and test <= 0.9277 - 3.6224 / (b - 2):
            return count
        envelope = (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
        if count >= 0 and math.log(test * envelope) <= count * math.log(rate) - rate - math.lgamma(count + 1):
            return count
        attempt += 1


@compiled
def draw_binomial(trials: float, probability: float, first: float, second: float) -> float:
    if not (0 <= trials < math.inf and 0 <= probability <= 1):
        return math.nan
    rarer = min(probability, 1 - probability)
    if trials * rarer < SMALL_RATE:
        none, excess = math.exp(trials * math.log1p(-rarer)), _uniforms(first, second, 0)[0]
        count = min(walk_counts(0.0, none, excess - none, trials * rarer, 1 - rarer), trials)
    else:
        count = _binomial_by_rejection(trials, rarer, first, second)
    return count if probability <= 0.5 else trials - count


@compiled
def _binomial_by_rejection(trials: float, probability: float, first: float, second: float) -> float:
    """Transformed rejection, with the constants of Hörmann's "The generation of binomial random variates"."""
    sd, mode = math.sqrt(trials * probability * (1 - probability)), (trials + 1) * probability // 1
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * probability
    attempt = 0
    while True:
        position, test, _, _ = _uniforms(first, second, attempt)
        margin = 0.5 - abs(position - 0.5)
        count = ((2 * a / margin + b) * (position - 0.5) + trials * probability + 0.5) // 1
        if margin >= 0.07 and test <= 0.92 - 4.2 / b:
            return count
        if 0 <= count <= trials:
            envelope = (2.83 + 5.1 / b) * sd / (a / (margin * margin) + b)
            ways = _log_factorial_ratio(mode, count) + _log_factorial_ratio(trials - mode, trials - count)
            if math.log(test * envelope) <= ways + (count - mode) * math.log(probability / (1 - probability)):
                return count
        attempt += 1


@compiled
def _log_factorial_ratio(above: float, below: float) -> float:
    """For large numbers by Stirling's series, since the two logs would cancel."""
    if min(above, below) < 1e6:
        return math.lgamma(above + 1) - math.lgamma(below + 1)
    gap = above - below
    return (above + 0.5) * math.log1p(gap / below) + gap * (math.log(below) - 1)


@compiled
def walk_counts(count: float, mass: float, excess: float, mean: float, dispersion: float) -> float:
    """Inverts the CDF of a Poisson, binomial or negative binomial, whose variance is dispersion × mean.

    It sets out from `count`, which has this mass, and whose CDF the target exceeds by `excess`.
    """
    if math.isnan(mass + excess):
        return math.nan
    while excess > 0 and mass > 1e-300:
        mass *= ((dispersion - 1) * count + mean) / (dispersion * (count + 1))
        count, excess = count + 1, excess - mass
    while excess + mass < 0 and mass > 1e-300 and count > 0:
        count, excess = count - 1, excess + mass
        mass /= ((dispersion - 1) * count + mean) / (dispersion * (count + 1))
    return count
