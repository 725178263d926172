"""The particle swarm filter: Algorithm 2 of Brown's paper.

1. Draw θ¹..θᴺ from ρ, and start a filter for each (`start`).
2. At every observation, let each filter take one step (`update`).
3. Estimate E[f | y] by Σ wⁱ f̂ⁱ, where f̂ⁱ is filter i's own estimate and wⁱ ∝ dπ/dρ(θⁱ) (`average`).

The paper's weights are fixed. If they follow the likelihood instead, each is also multiplied by its
filter's p̂(y | θⁱ) for the observations that π has not seen.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from swarm.core.pooling import Pooled
from swarm.engines.sharded import ShardedFilters
from swarm.filters.protocol import Report, Steps
from swarm.learning.generation import Generation, from_draws, from_prior
from swarm.learning.task import LearningTask
from swarm.numerics.arrays import Floats
from swarm.numerics.weighted import normalise
from swarm.spec.fields import Weighting


@dataclass(frozen=True, eq=False)
class Members:
    generation: Generation  # the θ's, and log dπ/dρ / N for each
    filters: ShardedFilters
    log_evidence_terms: Floats  # log of dπ/dρ / N × p̂(y | θ); they sum to the evidence (equation 10)
    weighting: Weighting

    def __len__(self) -> int:
        return len(self.generation.theta)

    @property
    def log_weights(self) -> Floats:
        return self.log_weights_given(self.log_evidence_terms)

    @property
    def weights(self) -> Floats:
        return normalise(self.log_weights)

    def log_weights_given(self, terms: Floats) -> Floats:
        """Either way, a filter that cannot explain the data has no weight."""
        fixed = np.where(terms > -np.inf, self.generation.log_weights, -np.inf)
        return fixed if self.weighting == "fixed" else terms


class Update(NamedTuple):
    members: Members  # after the steps
    log_weights: Floats  # (steps + 1) × filters: before each step, and after the last
    report: Report


def start(task: LearningTask) -> Members:
    """θ from the prior or the user's draws, with filters that have taken any steps so far."""
    spec = task.plan.spec
    generation = from_draws(task, spec.draws) if spec.draws else from_prior(task)
    filters, log_likelihoods = task.run(generation.theta, generation.particles, generation.key)
    return Members(generation, filters, generation.log_weights + log_likelihoods, spec.weighting)


def update(members: Members, steps: Steps, time: int, predictive_draws: int = 0) -> Update:
    """`time` steps came before these. The filters can also draw from their forecast of each."""
    filters, report = members.filters.advance(steps, predictive_draws)
    increments = report.log_likelihood_increments.T
    # An observation that π has already seen must not count twice, unless it rules a filter out.
    is_news = time + np.arange(len(increments))[:, np.newaxis] >= members.generation.has_seen
    counted = np.where(is_news | (increments == -np.inf), increments, 0.0)
    terms = np.cumsum([members.log_evidence_terms, *counted], axis=0)  # in order, so batching changes no bit
    after = replace(members, filters=filters, log_evidence_terms=terms[-1].copy())
    return Update(after, members.log_weights_given(terms), report)


def average(members: Members, means: Floats, variances: Floats) -> Pooled:
    """From each filter's own mean and variance of some quantity (equation 8)."""
    return Pooled(members.weights, means, variances)
