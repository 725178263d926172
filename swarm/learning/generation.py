"""A generation is one set of θ's with their weights. Here they come from a prior, or from a user's draws."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from swarm.errors import InputError
from swarm.learning.proposal import SOBOL_BLOCKS, sobol_normals
from swarm.learning.task import LearningTask
from swarm.numerics.arrays import Floats
from swarm.numerics.random import Key
from swarm.numerics.weighted import effective_size, log_sum_exp, normalise, resample, weighted_sum
from swarm.spec.fields import Draws, ThetaSource
from swarm.spec.space import ParameterSpace


@dataclass(frozen=True, eq=False)
class Generation:
    source: ThetaSource
    theta: Floats
    log_weights: Floats  # log of dπ/dρ / N; for a posterior, times the evidence
    key: Key  # of its filters' random numbers
    particles: int
    has_seen: int = 0  # these many steps are already in the weights
    warnings: tuple[str, ...] = ()
    error_before_thinning: float = 0.0  # of the log evidence, which equal weights no longer show

    @property
    def effective(self) -> float:
        return float(effective_size(self.log_weights))

    def thinned(self, weights: Floats, count: int, log_mass: float, rng: np.random.Generator) -> Self:
        """`count` of the θ's, chosen by weight and then weighted equally."""
        theta = self.theta[resample(weights, count, rng.random())]
        return replace(self, theta=theta, log_weights=np.full(count, log_mass - math.log(count)))


def log_evidence_error(terms: Floats, own_variances: Floats | float = 0.0) -> float:
    """The standard error of the log of Σ exp(terms), from independent blocks of filters.

    Where one filter outweighs the rest, their spread on the log scale, or its own error, is the larger.
    """
    count, weights = min(SOBOL_BLOCKS, len(terms)), normalise(terms)
    own = float(weighted_sum(weights**2, np.asarray(own_variances)))
    if count < 2 or (terms == terms[0]).all():
        return math.sqrt(own)
    blocks = np.concatenate([terms, np.full(-len(terms) % count, -np.inf)]).reshape(-1, count).T
    logs = log_sum_exp(blocks) - np.log((len(terms) - np.arange(count) - 1) // count + 1)
    spreads = np.var(count * normalise(logs), ddof=1), logs[np.isfinite(logs)].clip(min=-1e100).var()
    return math.sqrt(max(max(spreads) / count, own))


def from_prior(task: LearningTask) -> Generation:
    """Draw from ρ and weigh by dπ/dρ. ρ is π for what the spec's `proposal` leaves out."""
    pi, proposal, count = task.space, task.plan.proposal, task.plan.spec.filters
    rho = ParameterSpace({**pi.entries, **proposal})
    # A family's prior is only a stopgap, and spreading its draws evenly would take most of a swarm's start.
    rng, size = task.generator(), (count, len(rho.free))
    theta = rho.from_normal(rng.standard_normal(size) if task.plan.setting else sobol_normals(*size, rng))
    log_ratio = np.zeros(count)
    for name in proposal:
        with np.errstate(invalid="ignore"):
            log_ratio += pi.log_density(name, theta) - rho.log_density(name, theta)
    log_ratio = task.plan.validity.masked(theta, np.where(log_ratio < np.inf, log_ratio, -np.inf))
    if log_ratio.max() == -np.inf:
        raise InputError(
            f"None of the {count} draws of θ is valid and lies where the prior does. "
            "Use more filters, or a proposal that is closer to the prior."
        )
    return Generation("prior", theta, log_ratio - math.log(count), task.key(), task.plan.spec.particles)


def from_draws(task: LearningTask, draws: Draws) -> Generation:
    """As they are if there is one for each filter, and resampled if not."""
    spec, weights = task.plan.spec, draws.weights or [1.0] * len(draws)
    theta = task.plan.drawn_theta(task.space)
    shares = np.divide(weights, max(weights)) * task.plan.validity.allows(theta)
    with np.errstate(divide="ignore"):
        log_weights = np.log(shares / shares.sum())
    given = Generation("draws", theta, log_weights, task.key(), spec.particles, draws.observations)
    return given if len(draws) == spec.filters else given.thinned(shares, spec.filters, 0.0, task.generator())
