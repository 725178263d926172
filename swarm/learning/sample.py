"""Weighted θ's from a prior, a proposal or a table of draws."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from swarm.errors import InputError
from swarm.learning.sobol import sobol_normals
from swarm.learning.weighted import resample
from swarm.models.priors import Prior
from swarm.models.space import ParameterSpace
from swarm.numerics.arrays import Floats


class Sample(NamedTuple):
    theta: Floats
    log_weights: Floats  # their exps sum to an estimate of the target's mass

    def thinned(self, weights: Floats, count: int, log_mass: float, rng: np.random.Generator) -> "Sample":
        """`count` of the θ's, chosen by weight and then weighted equally."""
        chosen = resample(weights, count, rng.random())
        return Sample(self.theta[chosen], np.full(count, log_mass - math.log(count)))


def from_prior(
    space: ParameterSpace, proposal: Mapping[str, Prior], count: int, rng: np.random.Generator
) -> Sample:
    """Draw from ρ and weigh by dπ/dρ (Brown's Algorithm 2). ρ is π for what `proposal` leaves out."""
    rho = ParameterSpace({**space.entries, **proposal})
    theta = rho.from_normal(sobol_normals(count, len(rho.free), rng))
    log_ratio = np.zeros(count)
    for name, proposed in proposal.items():
        values = theta[:, space.names.index(name)]
        with np.errstate(invalid="ignore"):
            log_ratio += space.free[name].log_density(values) - proposed.log_density(values)
    log_ratio = np.where(log_ratio < np.inf, log_ratio, -np.inf)
    if log_ratio.max() == -np.inf:
        raise InputError(
            f"None of the {count} draws from the proposal lies where the prior does. "
            "Use more filters, or a proposal that is closer to the prior."
        )
    return Sample(theta, log_ratio - math.log(count))


def from_draws(
    space: ParameterSpace,
    columns: Mapping[str, Sequence[float]],
    weights: Sequence[float],
    count: int,
    rng: np.random.Generator,
) -> Sample:
    """The user's own draws: as they are if there are `count` of them, and resampled if not."""
    size, shares = len(weights), np.divide(weights, max(weights))
    with np.errstate(divide="ignore"):
        sample = Sample(
            space.assemble({name: np.array(column) for name, column in columns.items()}, size),
            np.log(shares / shares.sum()),
        )
    return sample if size == count else sample.thinned(shares, count, 0.0, rng)
