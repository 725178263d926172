"""Distributions made from another: cut off at bounds, or with extra zeros."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real
from operator import mul
from typing import ClassVar

import numpy as np

from swarm.models.distributions.base import (
    DISCRETE,
    Distribution,
    Either,
    Mixture,
    Noise,
    Requirement,
    Support,
    parts_of,
    probability_below,
)
from swarm.models.distributions.counts import CountFamily
from swarm.models.functions import clip, exp, floor, log, log1p, log_add_exp, maximum, minimum, sqrt, where
from swarm.models.operations import apply, exactly

# The tanh-sinh rule on (0, 1), as places and weights. It copes with a density that is infinite at an end.
_STEPS = np.arange(-26, 27) / 10
_PLACES = 1 / (1 + np.exp(-math.pi * np.sinh(_STEPS)))
_RULE = list(zip(_PLACES.tolist(), (_PLACES * (1 - _PLACES) * np.cosh(_STEPS)).tolist(), strict=True))
_NEGLIGIBLE_TAIL = 1e-30


@dataclass(frozen=True)
class _Bounded(Distribution):
    law: Distribution
    low: float = -math.inf
    high: float = math.inf

    def __post_init__(self) -> None:
        if not (isinstance(self.law, Distribution) and _can_be_cut(self.law)):
            raise TypeError(
                f"{type(self).__name__} takes a continuous distribution on the line, a Poisson, a Binomial "
                "or a NegativeBinomial, or a mixture of such. Put ZeroInflated outside it"
            )
        vars(self).update(
            low=-math.inf if self.low is None else self.low, high=math.inf if self.high is None else self.high
        )
        super().__post_init__()
        exactly(self.low, self.high)

    @property
    def support(self) -> Support:  # type: ignore[override]
        return self.law.support

    @property
    def _gap(self) -> float:
        """From a value to the one below it."""
        return float(self.law.support in DISCRETE)

    def _requirements(self) -> Iterator[Requirement]:
        yield Requirement("low < high", self.low < self.high + self._gap)
        for bound in (self.low, self.high) if self._gap else ():
            yield Requirement("whole numbers as bounds", floor(bound) == bound)

    def _log_beyond(self, value: float, upper: bool) -> float:
        if isinstance(value, Real) and math.isinf(value):
            return 0.0 if (value < 0) == upper else -math.inf
        return where(
            abs(value) < math.inf, self.law._log_tail(value, upper), log(1.0 * ((value < 0) == upper))
        )

    def _log_mass(self, up_to: float) -> float:
        """Of the law from `low` up to a value, by the side on which the tails are small and so exact."""
        start = self.low - self._gap
        above, below = ([self._log_beyond(end, upper) for end in (start, up_to)] for upper in (True, False))
        is_far_up = above[0] < below[1]
        larger, smaller = where(is_far_up, above[0], below[1]), where(is_far_up, above[1], below[0])
        return where(smaller < larger, larger + log(-apply("expm1", smaller - larger)), -math.inf)


def _can_be_cut(law: Distribution) -> bool:
    if isinstance(law, Mixture):
        return (
            all(map(_can_be_cut, parts_of(law))) and len({p.support in DISCRETE for p in parts_of(law)}) == 1
        )
    return isinstance(law, CountFamily) or not (law._has_atoms() or law.support == "angle")


@dataclass(frozen=True)
class Truncated(_Bounded):
    """The law, given that it lies from `low` to `high`."""

    def draw(self, noise: Noise) -> float:
        if isinstance(self.law, Mixture):
            return self._by_component(self.law).draw(noise)
        uniform = noise.uniform()
        if not self._gap:
            return self._between(uniform, 1 - uniform)
        mean, variance = self.law.moments()
        start = clip(floor(mean), self.low, self.high)
        mass, excess = exp(self.log_density(start)), uniform - self.cdf(start)
        return clip(
            apply("walk_counts", start, mass, excess, mean, _dispersion(mean, variance)), self.low, self.high
        )

    def log_density(self, value: float) -> float:
        inside = self.law.log_density(value) - self._log_mass(self.high)
        return where((value >= self.low) & (value <= self.high), inside, -math.inf)

    def cdf(self, value: float) -> float:
        return minimum(exp(self._log_mass(minimum(value, self.high)) - self._log_mass(self.high)), 1.0)

    def moments(self) -> tuple[float, float]:
        if isinstance(self.law, Mixture):
            return self._by_component(self.law).moments()
        return self._count_moments() if self._gap else self._integrated_moments()

    def _requirements(self) -> Iterator[Requirement]:
        yield from super()._requirements()
        yield Requirement("some probability between its bounds", self._log_mass(self.high) > -math.inf, False)

    def _by_component(self, law: Mixture) -> Mixture:
        first, second = (replace(self, law=part) for part in parts_of(law))
        if isinstance(law, Either):
            return Either(law.probability, first, second)
        share = law.probability * exp(first._log_mass(self.high) - self._log_mass(self.high))
        return Either(share > 0, Either(share < 1, Mixture(share, first, second), first), second)

    def _between(self, share_below: float, share_above: float) -> float:
        """A quantile, from the nearer tail."""
        log_mass = self._log_mass(self.high)
        below = log_add_exp(self._log_beyond(self.low, False), log(share_below) + log_mass)
        above = log_add_exp(self._log_beyond(self.high, True), log(share_above) + log_mass)
        return clip(self.law._quantile(minimum(below, above), 1.0 * (above < below)), self.low, self.high)

    def _count_moments(self) -> tuple[float, float]:
        """Summed by parts: in this family, Σ (y - mean) p(y) over y ≥ k is dispersion × k × p(k)."""
        mean, variance = self.law.moments()
        dispersion, log_mass = _dispersion(mean, variance), self._log_mass(self.high)
        first = second = 0.0
        for sign, end in ((1, maximum(self.low, 0.0)), (-1, self.high + 1)):
            term = sign * dispersion * end * exp(self.law.log_density(end) - log_mass)
            first += where(end < math.inf, term, 0.0)
            second += where(end < math.inf, term * (end - 1 - mean), 0.0)
        return mean + first, maximum(second + dispersion * (mean + first) - first**2, 0.0)

    def _integrated_moments(self) -> tuple[float, float]:
        """Each half by quadrature, in steps that widen from the median as sinh does."""
        median = self._between(0.5, 0.5)
        peak = self.law.log_density(median)
        width, first, second = exp(self._log_mass(self.high) - peak), 0.0, 0.0
        for sign, end in (
            (-1, self._between(_NEGLIGIBLE_TAIL, 1.0)),
            (1, self._between(1.0, _NEGLIGIBLE_TAIL)),
        ):
            reach = abs(end - median) / width
            span = log(reach + sqrt(reach**2 + 1))
            growths = [(exp(place * span), weight) for place, weight in _RULE]
            gaps = [sign * width * (growth - 1 / growth) / 2 for growth, _ in growths]
            heights = [exp(self.law.log_density(median + gap) - peak) for gap in gaps]
            masses = [
                where(height < math.inf, height * weight * (growth + 1 / growth), 0.0)
                for height, (growth, weight) in zip(heights, growths, strict=True)
            ]
            first += sum(map(mul, masses, gaps)) / sum(masses) / 2
            second += sum(map(mul, masses, map(mul, gaps, gaps))) / sum(masses) / 2
        is_infinite = (self.law.moments()[1] == math.inf) & (self.high - _lowest(self) == math.inf)
        return median + first, where(is_infinite, math.inf, maximum(second - first**2, 0.0))


def _lowest(bounded: _Bounded) -> float:
    return bounded.low if bounded.law.support == "real" else 0.0


def _dispersion(mean: float, variance: float) -> float:
    return where(mean > 0, apply("divide", variance, mean), 1.0)


@dataclass(frozen=True)
class Censored(_Bounded):
    """The law, with what lies below `low` recorded as `low`, and what lies above `high` as `high`."""

    def draw(self, noise: Noise) -> float:
        return clip(self.law.draw(noise), self.low, self.high)

    def log_density(self, value: float) -> float:
        density = where((value < self.low) | (value > self.high), -math.inf, self.law.log_density(value))
        density = where(value == self.low, self._log_beyond(self.low, False), density)
        return where(value == self.high, self._log_beyond(self.high - self._gap, True), density)

    def cdf(self, value: float) -> float:
        return where(value < self.low, 0.0, where(value < self.high, self.law.cdf(value), 1.0))

    def moments(self) -> tuple[float, float]:
        parts = [
            (exp(self._log_beyond(self.low - self._gap, False)), self.low, 0.0),
            (exp(self._log_mass(self.high)), *Truncated(self.law, self.low, self.high).moments()),
            (exp(self._log_beyond(self.high, True)), self.high, 0.0),
        ]
        mean = sum(where(mass > 0, mass * centre, 0.0) for mass, centre, _ in parts)
        return mean, sum(
            where(mass > 0, mass * (own + (centre - mean) ** 2), 0.0) for mass, centre, own in parts
        )

    def _has_atoms(self) -> bool:
        return True

    def _requirements(self) -> Iterator[Requirement]:
        yield from super()._requirements()
        yield Requirement("low < high", self.low < self.high, False)


@dataclass(frozen=True)
class ZeroInflated(Distribution):
    """0 with the given probability, and otherwise a value from the law."""

    probability: float
    law: Distribution
    _ranges: ClassVar = {"probability": "probability"}

    def __post_init__(self) -> None:
        if not isinstance(self.law, Distribution):
            raise TypeError("ZeroInflated takes a probability and then a distribution")
        super().__post_init__()

    @property
    def support(self) -> Support:  # type: ignore[override]
        return "non-negative" if self.law.support in ("positive", "unit") else self.law.support

    def draw(self, noise: Noise) -> float:
        return where(noise.uniform() < self.probability, 0.0, self.law.draw(noise))

    def log_density(self, value: float) -> float:
        log_rest, is_discrete = log1p(-self.probability), self.support in DISCRETE
        own = (
            self.law.log_density(0.0)
            if is_discrete
            else log(maximum(self.law.cdf(0.0) - probability_below(self.law, 0.0), 0.0))
        )
        return where(
            value == 0,
            log_add_exp(log(self.probability), log_rest + own),
            log_rest + self.law.log_density(value),
        )

    def cdf(self, value: float) -> float:
        return self.probability * (value >= 0) + (1 - self.probability) * self.law.cdf(value)

    def moments(self) -> tuple[float, float]:
        (mean, variance), rest = self.law.moments(), 1 - self.probability
        return rest * mean, rest * (variance + self.probability * mean**2)

    def _has_atoms(self) -> bool:
        return True
