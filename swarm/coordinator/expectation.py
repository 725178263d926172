"""Expectations of any function of the state and θ (Brown's equations 8 and 9)."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from swarm.coordinator.forecasting import standard_error
from swarm.coordinator.state import State
from swarm.errors import InputError
from swarm.filters.projection import BLOCKS
from swarm.filters.shard import Batch
from swarm.learning.weighted import normalise, weighted_sum
from swarm.numerics.arrays import Floats


class Estimate(float):
    """A number with its Monte Carlo standard error."""

    mc_error: float

    def __new__(cls, value: float, mc_error: float = 0.0) -> Self:
        estimate = super().__new__(cls, value)
        estimate.mc_error = mc_error
        return estimate


class Theta(dict[str, float]):
    """One filter's parameters, as `theta.phi` or `theta["phi"]`."""

    def __getattr__(self, name: str) -> float:
        if name not in self:
            raise AttributeError(f"θ has no parameter {name!r}, only {', '.join(self)}")
        return self[name]


def expectation(state: State, function: Callable[[Any, Theta], Any], normalised: bool) -> Estimate:
    """The particles are fetched and `function` runs here, so it may be any Python at all."""
    program, weights = state.plan.program, state.weights
    if not normalised:
        if state.generation.source != "prior" or state.plan.spec.weighting != "fixed":
            raise InputError(
                "Only the source 'prior' with fixed weighting has weights that need no normalising."
            )
        weights = np.exp(state.log_weights)
    fleet = state.fleet
    if not state.series.steps:  # a missing value makes the filters draw their first state
        fleet, _ = fleet.advance(Batch(np.full(1, np.nan), np.zeros((1, program.covariates))))
    shard = fleet.gather()
    means, variances = np.zeros(len(weights)), np.zeros(len(weights))
    for index in np.flatnonzero(weights):
        shares = normalise(shard.particles.log_weights[index].astype(float))
        components = shard.particles.states[index, : len(program.state_names)][:, shares > 0]
        theta = Theta(zip(program.parameter_names, shard.theta[index].tolist(), strict=True))
        values, shares = _evaluate(function, components, theta), shares[shares > 0]
        means[index] = mean = shares @ values
        blocks = np.array_split(shares * (values - mean), BLOCKS)
        variances[index] = sum(block.sum() ** 2 for block in blocks) * BLOCKS / (BLOCKS - 1)
    value = float(weighted_sum(weights, means))
    if normalised:
        return Estimate(value, standard_error(weights, means - value, variances))
    count = len(weights)
    terms = count * weights  # as written, each filter's term is dπ/dρ × its mean, and they count equally
    return Estimate(
        value, standard_error(np.full(count, 1 / count), terms * means - value, terms**2 * variances)
    )


def _evaluate(function: Callable[[Any, Theta], Any], components: Floats, theta: Theta) -> Floats:
    def call(x: Floats) -> Any:
        return function(x[0] if len(x) == 1 else tuple(x), theta)

    try:
        values = np.asarray(call(components), float)
    except (TypeError, ValueError):  # written for one particle, with `math` or `if`
        values = np.array([call(particle) for particle in components.T], float)
    if values.shape not in ((), components.shape[1:]):
        raise InputError(
            f"The function must give one number for each particle, but gave the shape {values.shape}."
        )
    return np.broadcast_to(values, components.shape[1:])
