"""Which filter a model gets."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Literal, TypeAlias, cast, get_args

from swarm.compiler.linearity import Obstacle, Structure
from swarm.compiler.tracing import TracedModel
from swarm.errors import ModelError
from swarm.filters.exact import ExactFactory
from swarm.filters.particle.filters import ParticleFactory
from swarm.filters.particle.market import MarketFactory
from swarm.filters.particle.methods import ParticleMethod
from swarm.filters.particle.program import Program, write_marginal_program, write_program
from swarm.filters.particle.resampling import Scheme
from swarm.models.builtin.market import RoundedReturns

Method: TypeAlias = Literal["auto", "kalman", "rao-blackwell", "recursion", ParticleMethod]
EXACT: tuple[Method, ...] = ("kalman", "recursion")
MOST_LINEAR = 256  # a covariance grows with the square of this, in memory and in the time to write it out


def obstacles(structure: Structure) -> dict[Method, Obstacle | None]:
    """The methods that need no particles or fewer, the best first, each with what prevents it."""
    recursion: dict[Method, Obstacle | None] = {"recursion": structure.noisy}
    kalman: dict[Method, Obstacle | None] = {"kalman": structure.not_linear}
    exact = recursion | kalman if structure.recurs else kalman | recursion
    found = exact | {"rao-blackwell": structure.nothing_linear}
    for method in ("kalman", "rao-blackwell"):
        if not found[method] and len(structure.linear_rows(with_lags=method == "kalman")) > MOST_LINEAR:
            found[method] = Obstacle(f"its linear part has more than {MOST_LINEAR} components", None)
    return found


def best_method(structure: Structure) -> Method:
    return next((method for method, obstacle in obstacles(structure).items() if not obstacle), "bootstrap")


def best_for_missing(structure: Structure) -> Method:
    """The best method that needs no stand-ins for a missing value."""
    found = obstacles(structure)
    if not found["kalman"] and structure.lags.issubset(structure.linear_rows(with_lags=True)):
        return "kalman"
    return "bootstrap" if found["rao-blackwell"] else "rao-blackwell"


def supported_methods(structure: Structure) -> Iterator[Method]:
    yield from (method for method, obstacle in obstacles(structure).items() if not obstacle)
    for method in get_args(ParticleMethod):
        with suppress(ModelError):
            write_program(structure.traced, method)
            yield method


def why_not_exact(structure: Structure) -> str | None:
    return None if best_method(structure) in EXACT else str(obstacles(structure)["kalman"])


def in_words(method: str, reason: str | None) -> str:
    return f"{method}. It is not exact, since {reason}" if reason else f"{method}, which is exact."


def make_factory(
    structure: Structure,
    method: Method,
    resampling: Scheme = "systematic",
    resample_below: float = 0.5,
    matches: int = 1,
) -> ParticleFactory:
    if method in get_args(ParticleMethod):
        program = write_program(structure.traced, cast(ParticleMethod, method))
    elif obstacle := obstacles(structure)[method]:
        raise ModelError(f"The {method} method cannot filter {structure.traced.name}, since {obstacle}")
    else:
        program = write_marginal_program(structure, method)
    return (ExactFactory if method in EXACT else ParticleFactory)(
        program, resampling, resample_below, matches
    )


def for_market(plain: ParticleFactory) -> MarketFactory:
    return MarketFactory(**vars(plain), rounded=_rounded_program())


@cache
def _rounded_program() -> Program:
    return write_program(TracedModel(RoundedReturns, ["below", "above"]))
