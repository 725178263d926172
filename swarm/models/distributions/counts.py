"""Distributions of whole numbers."""

import math
from dataclasses import dataclass

from swarm.models.distributions.base import Distribution, Noise
from swarm.models.distributions.bounded import Gamma
from swarm.models.functions import floor, lgamma, log, where
from swarm.models.operations import apply


def _times_log(count: float, value: float) -> float:
    """count × log(value), where a count of zero wins over a value of zero."""
    return where((count == 0) & (value == 0), 0.0, count * log(value))


@dataclass(frozen=True)
class Poisson(Distribution):
    rate: float
    support = "count"

    def draw(self, noise: Noise) -> float:
        return apply("draw_poisson", self.rate, noise.uniform(), noise.uniform())

    def log_density(self, value: float) -> float:
        return _times_log(value, self.rate) - self.rate - lgamma(value + 1)

    def cdf(self, value: float) -> float:
        return where(value < 0, 0.0, 1 - apply("gammainc", floor(value) + 1, self.rate))

    def moments(self) -> tuple[float, float]:
        return self.rate, self.rate


@dataclass(frozen=True)
class NegativeBinomial(Distribution):
    """A count with variance mean + mean² / size. A large size makes it Poisson."""

    mean: float
    size: float
    support = "count"

    def draw(self, noise: Noise) -> float:
        return Poisson(self.mean * Gamma(self.size, self.size).draw(noise)).draw(noise)

    def log_density(self, value: float) -> float:
        ways = lgamma(value + self.size) - lgamma(self.size) - lgamma(value + 1)
        constant = ways + self.size * log(self.size)
        return constant + _times_log(value, self.mean) - (value + self.size) * log(self.size + self.mean)

    def cdf(self, value: float) -> float:
        below = apply("betainc", self.size, floor(value) + 1, self.size / (self.size + self.mean))
        return where(value < 0, 0.0, below)

    def moments(self) -> tuple[float, float]:
        return self.mean, self.mean + self.mean**2 / self.size


@dataclass(frozen=True)
class Bernoulli(Distribution):
    probability: float
    support = "binary"

    def draw(self, noise: Noise) -> float:
        return 1.0 * (noise.uniform() < self.probability)

    def log_density(self, value: float) -> float:
        inside = (self.probability >= 0) & (self.probability <= 1)
        mass = where(value == 1, self.probability, where(value == 0, 1 - self.probability, 0.0))
        return where(inside, log(mass), math.nan)

    def cdf(self, value: float) -> float:
        return where(value < 0, 0.0, where(value < 1, 1 - self.probability, 1.0))

    def moments(self) -> tuple[float, float]:
        return self.probability, self.probability * (1 - self.probability)
