"""What every distribution offers, and the ways to build one from others."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Protocol, TypeAlias

from swarm.models.functions import log, log_add_exp, where
from swarm.models.operations import library_formula

Support: TypeAlias = Literal["real", "positive", "unit", "count", "binary", "angle"]
DISCRETE: tuple[Support, ...] = ("count", "binary")


class Noise(Protocol):
    """Hands out independent random numbers: a new one at each call."""

    def normal(self) -> float: ...

    def uniform(self) -> float: ...


class Distribution(ABC):
    """The law of one number. Adding, subtracting or multiplying by a number gives another."""

    __array_ufunc__ = None  # so that a NumPy scalar on the left leaves the operators to us
    support: ClassVar[Support] = "real"

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for method in ("draw", "log_density", "cdf", "moments") if is_ours(cls) else ():
            setattr(cls, method, library_formula(getattr(cls, method)))

    @abstractmethod
    def draw(self, noise: Noise) -> float: ...

    @abstractmethod
    def log_density(self, value: float) -> float: ...

    @abstractmethod
    def cdf(self, value: float) -> float: ...

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The mean and the variance."""

    def __add__(self, shift: float) -> "Distribution":
        return Affine(self, shift, 1.0)

    def __sub__(self, shift: float) -> "Distribution":
        return Affine(self, -shift, 1.0)

    def __rsub__(self, shift: float) -> "Distribution":
        return Affine(self, shift, -1.0)

    def __mul__(self, factor: float) -> "Distribution":
        return Affine(self, 0.0, factor)

    __radd__ = __add__
    __rmul__ = __mul__


def is_ours(kind: type) -> bool:
    """Whether a class of distributions is the library's, and not a user's."""
    return kind.__module__.startswith(f"{__package__}.")


@dataclass(frozen=True)
class Affine(Distribution):
    """shift + factor × a continuous variable."""

    base: Distribution
    shift: float
    factor: float

    def __post_init__(self) -> None:
        if self.base.support in DISCRETE:
            raise TypeError("a distribution of counts cannot be shifted or scaled")
        if isinstance(self.shift, Distribution) or isinstance(self.factor, Distribution):
            raise TypeError("two distributions cannot be added or multiplied")

    def draw(self, noise: Noise) -> float:
        return self.shift + self.factor * self.base.draw(noise)

    def log_density(self, value: float) -> float:
        return self.base.log_density((value - self.shift) / self.factor) - log(abs(self.factor))

    def cdf(self, value: float) -> float:
        below = self.base.cdf((value - self.shift) / self.factor)
        return where(self.factor > 0, below, 1 - below)

    def moments(self) -> tuple[float, float]:
        mean, variance = self.base.moments()
        return self.shift + self.factor * mean, self.factor**2 * variance


@dataclass(frozen=True)
class Exactly(Distribution):
    """A component of the state that takes no noise. A model returns it as a plain number."""

    value: float

    def draw(self, noise: Noise) -> float:
        return self.value

    def log_density(self, value: float) -> float:
        return where(value == self.value, 0.0, -math.inf)

    def cdf(self, value: float) -> float:
        return 1.0 * (value >= self.value)

    def moments(self) -> tuple[float, float]:
        return self.value, 0.0


@dataclass(frozen=True)
class Mixture(Distribution):
    """`first` with the given probability, and otherwise `second`."""

    probability: float
    first: Distribution
    second: Distribution

    def __post_init__(self) -> None:
        if not (isinstance(self.first, Distribution) and isinstance(self.second, Distribution)):
            raise TypeError("Mixture takes a probability and two distributions")

    @property
    def support(self) -> Support:  # type: ignore[override]
        supports = {self.first.support, self.second.support}
        if len(supports) == 1:
            return self.first.support
        return "count" if supports == set(DISCRETE) else "real"

    def draw(self, noise: Noise) -> float:
        return where(noise.uniform() < self.probability, self.first.draw(noise), self.second.draw(noise))

    def log_density(self, value: float) -> float:
        return log_add_exp(
            log(self.probability) + self.first.log_density(value),
            log(1 - self.probability) + self.second.log_density(value),
        )

    def cdf(self, value: float) -> float:
        return self._blend(self.first.cdf(value), self.second.cdf(value))

    def moments(self) -> tuple[float, float]:
        (mean_1, variance_1), (mean_2, variance_2) = self.first.moments(), self.second.moments()
        mean = self._blend(mean_1, mean_2)
        return mean, self._blend(variance_1 + (mean_1 - mean) ** 2, variance_2 + (mean_2 - mean) ** 2)

    def _blend(self, first: float, second: float) -> float:
        return self.probability * first + (1 - self.probability) * second


class Either(Mixture):
    """The two sides of a model's `if`. The side that is not taken may be NaN, and must leave no trace."""

    def draw(self, noise: Noise) -> float:
        return self._blend(self.first.draw(noise), self.second.draw(noise))

    def log_density(self, value: float) -> float:
        return self._blend(self.first.log_density(value), self.second.log_density(value))

    def _blend(self, first: float, second: float) -> float:
        return where(self.probability, first, second)
