"""The prior of one parameter: its text form, and its map to an unconstrained scale."""

import math
import re
from collections.abc import Callable
from dataclasses import astuple, dataclass, is_dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from swarm.errors import InputError, ModelError, suggestion
from swarm.models.distributions.base import Distribution
from swarm.models.distributions.bounded import Beta, Gamma, HalfNormal, LogNormal, Uniform
from swarm.models.distributions.real import Normal
from swarm.numerics.arrays import Floats

FARTHEST = 37.0  # beyond this many standard deviations, a normal tail underflows


class Family(NamedTuple):
    distribution: Any
    requirement: str
    is_valid: Callable[..., bool]
    # The quantile at Φ(z), and its inverse. Each tail is reached from its own end, for precision.
    from_normal: Callable[..., Floats]
    to_normal: Callable[..., Floats]


def _by_tails(z: Floats, lower: Callable[..., Floats], upper: Callable[..., Floats], *shape: float) -> Floats:
    tail = special.ndtr(-np.abs(z))
    return np.where(z < 0, lower(*shape, tail), upper(*shape, tail))


def _from_tails(lower: Any, upper: Any) -> Floats:
    return np.asarray(np.where(lower < upper, special.ndtri(lower), -special.ndtri(upper)))


FAMILIES = {
    "normal": Family(
        Normal,
        "sd > 0",
        lambda mean, sd: sd > 0,
        lambda z, mean, sd: mean + sd * z,
        lambda x, mean, sd: (x - mean) / sd,
    ),
    "uniform": Family(
        Uniform,
        "low < high",
        lambda low, high: low < high,
        lambda z, low, high: low + (high - low) * special.ndtr(z),
        lambda x, low, high: special.ndtri(np.clip((x - low) / (high - low), 0, 1)),
    ),
    "halfnormal": Family(
        HalfNormal,
        "scale > 0",
        lambda scale: scale > 0,
        lambda z, scale: scale * math.sqrt(2) * _by_tails(z, special.erfinv, special.erfcinv),
        lambda x, scale: _from_tails(special.erf(x / scale / math.sqrt(2)), 2 * special.ndtr(-x / scale)),
    ),
    "lognormal": Family(
        LogNormal,
        "log_sd > 0",
        lambda mean, sd: sd > 0,
        lambda z, mean, sd: np.exp(mean + sd * z),
        lambda x, mean, sd: (np.log(x) - mean) / sd,
    ),
    "beta": Family(
        Beta,
        "a > 0 and b > 0",
        lambda a, b: min(a, b) > 0,
        lambda z, a, b: _by_tails(z, special.betaincinv, special.betainccinv, a, b),
        lambda x, a, b: _from_tails(special.betainc(a, b, x), special.betaincc(a, b, x)),
    ),
    "gamma": Family(
        Gamma,
        "shape > 0 and rate > 0",
        lambda shape, rate: min(shape, rate) > 0,
        lambda z, shape, rate: _by_tails(z, special.gammaincinv, special.gammainccinv, shape) / rate,
        lambda x, a, rate: _from_tails(special.gammainc(a, x * rate), special.gammaincc(a, x * rate)),
    ),
}


@dataclass(frozen=True)
class Prior:
    """shift + stretch × a variable of one of the families."""

    family: str
    arguments: tuple[float, ...]
    shift: float = 0.0
    stretch: float = 1.0

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise InputError(f"there is no prior called {self.family!r}. {suggestion(self.family, FAMILIES)}")
        distribution, requirement, is_valid, *_ = FAMILIES[self.family]
        usage = f"{self.family}({', '.join(names := distribution.__match_args__)})"
        if len(self.arguments) != len(names):
            raise InputError(f"{self} has the wrong number of arguments; write {usage}")
        if not is_valid(*self.arguments) or not all(abs(argument) < 1e150 for argument in self.arguments):
            raise InputError(f"{self} is not a distribution: {usage} needs finite numbers with {requirement}")

    @classmethod
    def parse(cls, text: str) -> "Prior | float":
        """Read "normal(0, 2)" and the like, or a number, which fixes the parameter."""
        call = re.fullmatch(r"\s*([A-Za-z_-]+)\s*\(([^()]*)\)\s*", text)
        try:
            numbers = tuple(map(float, call[2].split(",") if call else [text]))
        except ValueError:
            raise InputError(f"{text!r} is neither a number nor a prior such as 'normal(0, 2)'") from None
        if call:
            return cls(re.sub("[_-]", "", call[1].lower()), numbers)
        if not math.isfinite(numbers[0]):
            raise InputError(f"{text!r} is not a finite number")
        return numbers[0]

    @classmethod
    def of(cls, distribution: Distribution) -> "Prior":
        name = type(distribution).__name__.lower()
        if name not in FAMILIES or not is_dataclass(distribution):
            raise ModelError(
                f"{type(distribution).__name__} cannot be a prior. Use one of: {', '.join(FAMILIES)}."
            )
        return cls(name, tuple(map(float, astuple(distribution))))

    def __str__(self) -> str:
        return f"{self.family}({', '.join(repr(a).removesuffix('.0') for a in self.arguments)})"

    @cached_property
    def bounds(self) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            low, high = self._evaluate("from_normal", np.array([-np.inf, np.inf])) * self.stretch + self.shift
        return float(low), float(high)

    def from_normal(self, z: Floats) -> Floats:
        """The value that has the same rank under this prior as `z` has under the standard normal."""
        return self.shift + self.stretch * self._evaluate("from_normal", np.clip(z, -FARTHEST, FARTHEST))

    def to_normal(self, values: Floats) -> Floats:
        z = self._evaluate("to_normal", (np.clip(values, *self.bounds) - self.shift) / self.stretch)
        return np.clip(z, -FARTHEST, FARTHEST)

    def log_density(self, values: Floats) -> Floats:
        standard: Any = (values - self.shift) / self.stretch
        density = FAMILIES[self.family].distribution(*self.arguments).log_density(standard)
        return np.asarray(density) - math.log(self.stretch)

    def _evaluate(self, function: str, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(getattr(FAMILIES[self.family], function)(values, *self.arguments))
