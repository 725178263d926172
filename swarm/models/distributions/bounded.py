"""Continuous distributions on a half-line or an interval."""

import math
from abc import abstractmethod
from dataclasses import dataclass

from swarm.models.distributions.base import Distribution, Noise
from swarm.models.distributions.real import LogGamma, Normal
from swarm.models.functions import exp, lgamma, log, maximum, minimum, where
from swarm.models.operations import apply


def _clip_to_unit(value: float) -> float:
    return minimum(maximum(value, 0.0), 1.0)


@dataclass(frozen=True)
class Uniform(Distribution):
    low: float
    high: float

    def draw(self, noise: Noise) -> float:
        return self.low + (self.high - self.low) * noise.uniform()

    def log_density(self, value: float) -> float:
        return where((value >= self.low) & (value <= self.high), -log(self.high - self.low), -math.inf)

    def cdf(self, value: float) -> float:
        return _clip_to_unit((value - self.low) / (self.high - self.low))

    def moments(self) -> tuple[float, float]:
        return (self.low + self.high) / 2, (self.high - self.low) ** 2 / 12


@dataclass(frozen=True)
class HalfNormal(Distribution):
    scale: float
    support = "positive"

    def draw(self, noise: Noise) -> float:
        return self.scale * abs(noise.normal())

    def log_density(self, value: float) -> float:
        return where(value >= 0, Normal(0, self.scale).log_density(value) + math.log(2), -math.inf)

    def cdf(self, value: float) -> float:
        return maximum(2 * Normal(0, self.scale).cdf(value) - 1, 0.0)

    def moments(self) -> tuple[float, float]:
        return self.scale * math.sqrt(2 / math.pi), self.scale**2 * (1 - 2 / math.pi)


class _Exponentiated(Distribution):
    """A positive variable that is defined by the law of its log."""

    support = "positive"

    @abstractmethod
    def _log(self) -> Distribution: ...

    def draw(self, noise: Noise) -> float:
        return exp(self._log().draw(noise))

    def log_density(self, value: float) -> float:
        return where(value > 0, self._log().log_density(log(value)) - log(value), -math.inf)

    def cdf(self, value: float) -> float:
        return self._log().cdf(log(maximum(value, 0.0)))


@dataclass(frozen=True)
class LogNormal(_Exponentiated):
    log_mean: float
    log_sd: float

    def _log(self) -> Distribution:
        return Normal(self.log_mean, self.log_sd)

    def moments(self) -> tuple[float, float]:
        mean = exp(self.log_mean + self.log_sd**2 / 2)
        return mean, mean**2 * (exp(self.log_sd**2) - 1)


@dataclass(frozen=True)
class Gamma(_Exponentiated):
    shape: float
    rate: float

    def _log(self) -> Distribution:
        return LogGamma(self.shape, self.rate)

    def moments(self) -> tuple[float, float]:
        return self.shape / self.rate, self.shape / self.rate**2


@dataclass(frozen=True)
class Beta(Distribution):
    a: float
    b: float
    support = "unit"

    def draw(self, noise: Noise) -> float:
        return 1 / (1 + exp(LogGamma(self.b, 1).draw(noise) - LogGamma(self.a, 1).draw(noise)))

    def log_density(self, value: float) -> float:
        constant = lgamma(self.a + self.b) - lgamma(self.a) - lgamma(self.b)
        inside = constant + (self.a - 1) * log(value) + (self.b - 1) * log(1 - value)
        return where((value > 0) & (value < 1), inside, -math.inf)

    def cdf(self, value: float) -> float:
        return apply("betainc", self.a, self.b, _clip_to_unit(value))

    def moments(self) -> tuple[float, float]:
        mean = self.a / (self.a + self.b)
        return mean, mean * (1 - mean) / (self.a + self.b + 1)
