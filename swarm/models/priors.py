"""The prior of one parameter: its text form, and its map to an unconstrained scale."""

import inspect
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, is_dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from swarm.errors import InputError, ModelError, suggestion
from swarm.models.distributions.base import Distribution, arguments_of
from swarm.models.distributions.bounded import (
    Beta,
    Exponential,
    Gamma,
    HalfNormal,
    InverseGamma,
    LogNormal,
    Uniform,
)
from swarm.models.distributions.real import Normal, StudentT
from swarm.models.distributions.restricted import Truncated
from swarm.models.operations import Line, at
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


def _truncated_normal(mean: float, sd: float, low: float, high: float) -> Any:
    return Truncated(Normal(mean, sd), low, high)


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
        lambda a, b: (a > 0) & (b > 0),
        lambda z, a, b: _by_tails(z, special.betaincinv, special.betainccinv, a, b),
        lambda x, a, b: _from_tails(special.betainc(a, b, x), special.betaincc(a, b, x)),
    ),
    "gamma": Family(
        Gamma,
        "shape > 0 and rate > 0",
        lambda shape, rate: (shape > 0) & (rate > 0),
        lambda z, shape, rate: _by_tails(z, special.gammaincinv, special.gammainccinv, shape) / rate,
        lambda x, a, rate: _from_tails(special.gammainc(a, x * rate), special.gammaincc(a, x * rate)),
    ),
    "exponential": Family(
        Exponential,
        "rate > 0",
        lambda rate: rate > 0,
        lambda z, rate: -special.log_ndtr(-z) / rate,
        lambda x, rate: -special.ndtri_exp(-x * rate),
    ),
    "inversegamma": Family(
        InverseGamma,
        "shape > 0 and scale > 0",
        lambda shape, scale: (shape > 0) & (scale > 0),
        lambda z, shape, scale: scale / _by_tails(z, special.gammainccinv, special.gammaincinv, shape),
        lambda x, a, scale: _from_tails(special.gammaincc(a, scale / x), special.gammainc(a, scale / x)),
    ),
    "studentt": Family(
        StudentT,
        "df > 0 and scale > 0",
        lambda df, location, scale: (df > 0) & (scale > 0),
        lambda z, df, location, scale: (
            location
            + scale * np.copysign(np.where(np.isinf(z), z, special.stdtrit(df, special.ndtr(-np.abs(z)))), z)
        ),
        lambda x, df, centre, scale: _from_tails(
            *(special.stdtr(df, side * (x - centre) / scale) for side in (1, -1))
        ),
    ),
    "truncatednormal": Family(
        _truncated_normal,
        "sd > 0 and low < high",
        lambda mean, sd, low, high: (sd > 0) & (low < high),
        lambda z, *arguments: _truncated_normal(*arguments)._between(special.ndtr(z), special.ndtr(-z)),
        lambda x, mean, sd, low, high: _from_tails(
            _truncated_normal(mean, sd, low, high).cdf(x), _truncated_normal(-mean, sd, -high, -low).cdf(-x)
        ),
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
        usage = f"{self.family}({', '.join(names := inspect.signature(distribution).parameters)})"
        if len(self.arguments) != len(names):
            raise InputError(f"{self} has the wrong number of arguments; write {usage}")
        sizes = (
            self.arguments[:2] if distribution is _truncated_normal else self.arguments
        )  # a bound may be inf
        if not is_valid(*self.arguments) or not all(abs(argument) < 1e150 for argument in sizes):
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
        family, arguments = family_of(distribution)
        if any(not isinstance(argument, Real) for argument in arguments):
            raise ModelError(
                "A prior's arguments must be numbers. For one that depends on another parameter, "
                "write prior(lambda self: Normal(0, self.tau))."
            )
        return cls(family, tuple(map(float, arguments)))

    def __str__(self) -> str:
        return f"{self.family}({', '.join(repr(a).removesuffix('.0') for a in self.arguments)})"

    @cached_property
    def bounds(self) -> tuple[float, float]:
        low, high = self.shift + self.stretch * self._evaluate(
            "from_normal", np.array([-np.inf, np.inf]), None
        )
        return float(low), float(high)

    def from_normal(self, z: Floats, theta: Any = None) -> Floats:
        """The value that has the same rank under this prior as `z` has under the standard normal.

        Here and below, `theta` knows the other parameters, for a prior that depends on them.
        """
        return self.shift + self.stretch * self._evaluate(
            "from_normal", np.clip(z, -FARTHEST, FARTHEST), theta
        )

    def to_normal(self, values: Floats, theta: Any = None) -> Floats:
        z = self._evaluate("to_normal", (np.clip(values, *self.bounds) - self.shift) / self.stretch, theta)
        return np.clip(z, -FARTHEST, FARTHEST)

    def log_density(self, values: Floats, theta: Any = None) -> Floats:
        family, arguments = self._given(theta)
        density = family.distribution(*arguments).log_density((values - self.shift) / self.stretch)
        return np.asarray(density) - math.log(self.stretch)

    def _given(self, theta: Any) -> tuple[Family, tuple[Any, ...]]:
        return FAMILIES[self.family], self.arguments

    def _evaluate(self, function: str, values: Floats, theta: Any) -> Floats:
        with np.errstate(all="ignore"):
            family, arguments = self._given(theta)
            return np.where(
                family.is_valid(*arguments), getattr(family, function)(values, *arguments), np.nan
            )


@dataclass(frozen=True)
class DependentPrior(Prior):
    """Its law is a function of the other parameters."""

    family: str = ""
    arguments: tuple[float, ...] = ()
    law: Callable[[Any], Distribution] = field(kw_only=True)

    def __post_init__(self) -> None:
        """It can be checked only when its arguments are known."""

    def __str__(self) -> str:
        return "depends on other parameters"

    @cached_property
    def bounds(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _given(self, theta: Any) -> tuple[Family, tuple[Any, ...]]:
        try:
            family, arguments = theta.law_of(self.law)
        except (TypeError, ValueError, AttributeError, LookupError) as error:
            line = Line(self.law.__code__.co_filename, self.law.__code__.co_firstlineno)
            if isinstance(error, ModelError):
                raise ModelError(f"{error}{at(line)}") from None
            raise ModelError(
                f"A prior cannot be worked out: {str(error).rstrip('.')}. It may use parameters, arithmetic "
                f"and the functions that swarm exports, with where(...) for an `if`.{at(line)}"
            ) from None
        return FAMILIES[family], arguments


def family_of(law: Distribution) -> tuple[str, tuple[Any, ...]]:
    if isinstance(law, Truncated) and type(law.law) is Normal:
        return "truncatednormal", (law.law.mean, law.law.sd, law.low, law.high)
    name = type(law).__name__.lower()
    if name not in FAMILIES or not is_dataclass(law):
        raise ModelError(f"{type(law).__name__} cannot be a prior. Use one of: {', '.join(FAMILIES)}.")
    return name, tuple(arguments_of(law).values())
