"""A member is a model and a θ. Each model has a fixed share, which its θ's divide by their weights."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from swarm.engines.protocol import Engine
from swarm.engines.sharded import ShardedFilters
from swarm.errors import InputError
from swarm.filters.protocol import NOISE, STARVED, Report, Steps
from swarm.filters.seasonal.cycles import Season
from swarm.learning.generation import Generation, log_evidence_error
from swarm.numerics.arrays import Floats, Mask
from swarm.numerics.weighted import log_sum_exp, normalise, weighted_sum
from swarm.spec.model_plan import ModelPlan


class Strain(NamedTuple):
    invalid: int = 0  # particles of this generation that the model made NaN
    effective_particles: float | None = None  # in the last step, averaged over the filters
    starved: float = 0.0  # recent steps on which a filter had only a few effective particles
    noise: float = 0.0  # a filter's own estimate of the variance of its log likelihood
    evidence_error: float = 0.0  # the standard error of the log evidence; 0 until it is first noted


@dataclass(frozen=True, eq=False)
class Members:
    """Those of one model."""

    plan: ModelPlan
    share: float
    generation: Generation  # the θ's, and log dπ/dρ / N for each
    filters: ShardedFilters
    log_evidence_terms: Floats  # log of dπ/dρ / N × p̂(y | θ); they sum to the evidence (equation 10)
    noted: Strain = field(default_factory=Strain)
    # What each filter has said of itself since. It is pooled only when somebody asks.
    strains: Floats | None = None
    effective: Floats | None = None  # particles

    def __len__(self) -> int:
        return len(self.generation.theta)

    @property
    def log_weights(self) -> Floats:
        return self.log_weights_given(self.log_evidence_terms)

    @property
    def weights(self) -> Floats:
        return normalise(self.log_weights)

    @cached_property
    def log_evidence_error(self) -> float:
        own = math.hypot(self.generation.error_before_thinning, log_evidence_error(self.log_evidence_terms))
        return self.strain.evidence_error or own

    def log_weights_given(self, terms: Floats) -> Floats:
        """Either way, a filter that cannot explain the data has no weight."""
        is_fixed = self.plan.spec.weighting == "fixed"
        return np.where(terms > -np.inf, self.generation.log_weights, -np.inf) if is_fixed else terms

    def moved_to(self, engine: Engine) -> Self:
        return replace(self, filters=ShardedFilters.spread(engine, self.filters.gather()))

    def strained_by(self, report: Report) -> Self:
        noted = self.noted._replace(invalid=self.noted.invalid + int(report.invalid.sum()))
        return replace(self, noted=noted, strains=report.strain, effective=report.effective_particles)

    def under(self, strains: Floats) -> Self:
        return replace(self, strains=strains)

    @cached_property
    def strain(self) -> Strain:
        generation, strains, noted = self.generation, self.strains, self.noted
        if strains is None:
            return noted
        if self.plan.is_exact:
            return noted._replace(evidence_error=0.0)
        if self.effective is not None:
            noted = noted._replace(effective_particles=float(weighted_sum(self.weights, self.effective)))
        # Once filters starve, the likelihood gives all the weight to the luckiest, which hides it.
        weights = self.weights if generation.source == "prior" else normalise(generation.log_weights)
        usual = weighted_sum(weights, strains.T).tolist()
        own = log_evidence_error(self.log_evidence_terms, strains[:, NOISE])
        error = math.hypot(generation.error_before_thinning, own)
        return noted._replace(starved=usual[STARVED], noise=usual[NOISE], evidence_error=error)


class Mixture(tuple[Members, ...]):
    """All of a swarm's members. Its filters are numbered through one model after another."""

    @property
    def size(self) -> int:
        return sum(map(len, self))

    @cached_property
    def log_weights(self) -> Floats:
        return self.joined([members.log_weights for members in self])

    @property
    def weights(self) -> Floats:
        return normalise(self.log_weights)

    @property
    def work_per_step(self) -> int:
        return sum(members.filters.work_per_step for members in self)

    @property
    def has_only_families(self) -> bool:
        return all(members.plan.setting for members in self)

    @property
    def seasons(self) -> list[Season]:
        settings = (members.plan.setting for members in self if members.plan.setting)
        return sorted(
            {pattern.season for setting in settings for pattern in setting.patterns},
            key=lambda season: season.length,
        )

    def joined(self, log_weights: Sequence[Floats]) -> Floats:
        """Each model's, along the last axis, with its share. One that has no filter left loses that."""
        if len(self) == 1:
            return log_weights[0]
        totals = (np.where(own > -np.inf, own, 0.0)[..., np.newaxis] for own in map(log_sum_exp, log_weights))
        return np.concatenate(
            [
                own - total + math.log(members.share)
                for members, own, total in zip(self, log_weights, totals, strict=True)
            ],
            axis=-1,
        )

    def split(self, by_filter: np.ndarray) -> list[np.ndarray]:
        return np.split(by_filter, np.cumsum([len(members) for members in self[:-1]], dtype=int))

    def log_evidence(self) -> tuple[float, float]:
        """Of Σ share × the model's evidence; and its standard error."""
        logs = np.array(
            [log_sum_exp(members.log_evidence_terms) + math.log(members.share) for members in self]
        )
        errors = np.array([members.log_evidence_error for members in self])
        return float(log_sum_exp(logs)), math.sqrt(weighted_sum(normalise(logs) ** 2, errors**2))

    def allows(self, steps: Steps) -> Mask:
        """Whether each step leaves standing what was inferred from those before it."""
        allowed = np.ones(len(steps.values), bool)
        for setting in filter(None, (members.plan.setting for members in self)):
            allowed &= setting.allows(steps)
        return allowed

    def components(self) -> tuple[list[str], list[list[int]]]:
        """The names that all the models' states share, and each model's rows for them."""
        states = [members.plan.outline.state_names for members in self]
        if not (names := [name for name in states[0] if all(name in own for own in states)]):
            models = ", ".join(members.plan.model_name for members in self)
            raise InputError(f"The states of {models} have no component in common, so the mixture has none.")
        return names, [[own.index(name) for name in names] for own in states]
