"""Refuses, by row, what could poison a swarm."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from swarm.coordinator.observations import LARGEST
from swarm.errors import ObservationError
from swarm.numerics.arrays import Floats, Integers, Mask
from swarm.numerics.distributions.base import Support
from swarm.tables.times import Times

SUPPORTS: dict[Support, tuple[str, Callable[[Floats], Mask]]] = {
    "positive": ("positive numbers", lambda y: y <= 0),
    "unit": ("numbers between 0 and 1", lambda y: (y <= 0) | (y >= 1)),
    "count": ("whole numbers from 0 to 1e12", lambda y: (y < 0) | (y > 1e12) | (np.floor(y) < y)),
    "binary": ("0 and 1", lambda y: (y != 0) & (y != 1) & ~np.isnan(y)),
    "angle": ("angles in radians, from -2π to 2π", lambda y: np.abs(y) > 2 * math.pi),
}


def _refuse(wrong: Mask, problem: Callable[[int], str], rows: Integers | None = None) -> None:
    if wrong.any():
        first, others = int(wrong.argmax()), int(wrong.sum()) - 1
        more = f" ({others} more like it)" if others else ""
        raise ObservationError(first if rows is None else int(rows[first]), problem(first) + more)


def check_size(values: Floats, rows: Integers | None = None) -> None:
    _refuse(np.abs(values) > LARGEST, lambda i: f"{values[i]:g} is too large; the limit is {LARGEST:g}", rows)


def check_prices(prices: Floats) -> None:
    _refuse(
        prices <= 0,
        lambda i: (
            f"the price {prices[i]:g} is not positive, so it has no log return. "
            "For a series that reaches zero or below, use the transform 'difference'"
        ),
    )


def check_support(values: Floats, rows: Integers, support: Support, model: str) -> None:
    if support in SUPPORTS:
        allowed, is_outside = SUPPORTS[support]
        _refuse(is_outside(values), lambda i: f"{model} cannot produce {values[i]:g}, only {allowed}", rows)


def check_covariates(covariates: Floats, names: Sequence[str], rows: Integers | None = None) -> None:
    if names:
        wrong = ~(np.abs(covariates) <= LARGEST)
        _refuse(
            np.asarray(wrong.any(axis=1)),
            lambda i: f"the covariate {names[wrong[i].argmax()]!r} is missing or too large",
            rows,
        )


def check_order(times: Times, earlier: int) -> None:
    """`times` begins with `earlier` times that the swarm already has."""

    def problem(i: int) -> str:
        before, after = times[i : i + 2].labels()
        return f"the time {after} is not after {before}; times must increase"

    _refuse(np.diff(times.ticks) <= 0, problem, np.arange(1, len(times)) - earlier)
