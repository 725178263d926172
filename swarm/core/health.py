"""What a swarm notes as it goes, so that it can warn."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from swarm.core.update import Members, Update
from swarm.filters.protocol import NOISE, STARVED
from swarm.learning.generation import log_evidence_error
from swarm.numerics.arrays import Floats
from swarm.numerics.weighted import normalise, weighted_sum
from swarm.series.window import CheckedBatch, RecentSeries
from swarm.spec.plan import Plan

REMEMBERED = 100  # steps whose scores are kept, to tell a surprising value from a usual one
SETTLED = 4  # changes; before them, a poor score may only mean that the priors' scale is not yet known


class RecentScore(NamedTuple):
    number: int  # of the observation, counted from 1
    time: str | None
    value: float
    log_score: float


@dataclass(frozen=True)
class Health:
    recent: tuple[RecentScore, ...] = ()
    invalid: int = 0  # particles of this generation that the model made NaN
    effective_particles: float | None = None  # in the last step, averaged over the filters
    learning_error: str | None = None
    starved: float = 0.0  # recent steps on which a filter had only a few effective particles
    noise: float = 0.0  # a filter's own estimate of the variance of its log likelihood
    evidence_error: float = 0.0  # the standard error of the log evidence

    def under(self, members: Members, strain: Floats) -> Self:
        generation, terms = members.generation, members.log_evidence_terms
        # Once filters starve, the likelihood gives all the weight to the luckiest, which hides it.
        weights = members.weights if generation.source == "prior" else normalise(generation.log_weights)
        usual = weighted_sum(weights, strain.T).tolist()
        error = math.hypot(generation.error_before_thinning, log_evidence_error(terms, strain[:, NOISE]))
        return replace(self, starved=usual[STARVED], noise=usual[NOISE], evidence_error=error)

    def after(
        self, plan: Plan, series: RecentSeries, batch: CheckedBatch, update: Update, log_scores: Floats
    ) -> Self:
        """`series` is as it was before the batch."""
        settled = np.concatenate([[series.changes], batch.changes[:-1]]) >= SETTLED * plan.follows_data
        kept, times = np.flatnonzero(settled & ~np.isnan(log_scores))[-REMEMBERED:], batch.sent.times
        labels = [None] * len(kept) if times is None else times[batch.rows[kept] - batch.first_row].labels()
        numbers, oldest = (series.steps + 1 + kept).tolist(), series.steps + len(batch) - REMEMBERED
        added = map(RecentScore, numbers, labels, batch.values[kept].tolist(), log_scores[kept].tolist())
        recent = tuple(entry for entry in (*self.recent, *added) if entry.number > oldest)
        effective = float(weighted_sum(update.members.weights, update.report.effective_particles))
        invalid = self.invalid + int(update.report.invalid.sum())
        after = replace(
            self, recent=recent, invalid=invalid, effective_particles=None if plan.is_exact else effective
        )
        return after.under(update.members, update.report.strain)
