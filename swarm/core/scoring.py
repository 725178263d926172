"""Scores each observation against the forecast made before it, live and in a backtest alike."""

import numpy as np

from swarm.core.frozen import FrozenSwarm
from swarm.core.members import Mixture
from swarm.core.pooling import Pooled, pooled_draws, pooled_log_density
from swarm.core.update import Update
from swarm.filters.protocol import AT_MOST, BELOW, DRAWS_IN_A_GROUP, MEAN, VARIANCE
from swarm.numerics.arrays import Floats
from swarm.numerics.random import generator
from swarm.numerics.weighted import normalise
from swarm.results.scores import Scores
from swarm.series.window import CheckedBatch

# Quantiles and the CRPS come from draws, whose number follows the swarm's size, as its own error does.
# The standard error of a 1% quantile is 3.5% with the fewest, and half of that with the most.
FEWEST_DRAWS, MOST_DRAWS, PARTICLES_FOR_A_DRAW = 2048, 8192, 8
UNEVEN = 4  # times as many where weights follow the likelihood, since a light filter's draws count for little


def draws_per_filter(mixture: Mixture, in_all: int | None = None) -> int:
    """A family's draws lie at evenly spaced levels, so the fewest are enough."""
    particles = sum(len(own) * own.plan.spec.particles for own in mixture if not own.plan.setting)
    draws = in_all or min(max(particles // PARTICLES_FOR_A_DRAW, FEWEST_DRAWS), MOST_DRAWS)
    if not in_all and particles and mixture[0].plan.spec.weighting == "likelihood":
        draws = min(UNEVEN * draws, 2 * MOST_DRAWS)
    return max(1, round(draws / mixture.size / DRAWS_IN_A_GROUP)) * DRAWS_IN_A_GROUP


def log_scores(before: FrozenSwarm, batch: CheckedBatch, update: Update) -> Floats:
    """NaN for a missing value, and for the first value of a model that assumes nothing about its start."""
    scores = pooled_log_density(update.log_weights[:-1], update.report.log_likelihood_increments.T)
    unscored = np.isnan(batch.steps.values)
    if any(members.plan.outline.anchored for members in before.mixture) and not before.series.observed:
        unscored[unscored.argmin()] = True
    return np.where(unscored, np.nan, scores)


def score(before: FrozenSwarm, batch: CheckedBatch, update: Update, log_score: Floats) -> Scores:
    predictions, levels = np.ascontiguousarray(update.report.predictions.T), before.plan.scored_levels
    quantiles, crps = np.full((len(batch), len(levels)), np.nan), np.full(len(batch), np.nan)

    def within_bounds(values: Floats) -> Floats:
        return values.clip(*before.series.rules.bounds) if before.plan.spec.bounds else values

    with np.errstate(all="ignore"):
        weights = normalise(update.log_weights[:-1])
        pooled = Pooled(weights, predictions[MEAN], predictions[VARIANCE]).without_failures()
        below, pit = pooled.average(predictions[BELOW]), pooled.average(predictions[AT_MOST])
        mean, sd = within_bounds(pooled.mean), np.sqrt(pooled.variance)
        is_given = batch.is_given[batch.rows - batch.first_row]
        for step in np.flatnonzero(is_given | ~np.isnan(batch.values)).tolist():
            value = batch.values[step]
            points, masses = pooled_draws(pooled.weights[step], update.report.draws[:, step])
            points = within_bounds(points)
            if len(points):
                cumulative = masses.cumsum()
                quantiles[step] = points[cumulative.searchsorted(levels)]
                terms = masses * (points - value) * ((value < points) - cumulative + masses / 2)
                crps[step] = 2 * terms.sum()
    for step in np.flatnonzero(pit > below).tolist():  # a count's PIT is spread over its step of the CDF
        rng = generator(before.plan.spec.seed, "pit", before.series.steps + step)
        pit[step] = rng.uniform(below[step], pit[step])
    pit, crps = (
        np.where(np.isnan(log_score), np.nan, column) for column in (np.minimum(np.maximum(pit, 0), 1), crps)
    )
    return Scores(batch.positions, batch.values, mean, sd, quantiles, pit, log_score, crps)
