"""Each observation beside the forecast made before it: for the live stream and the backtest alike."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from swarm.filters.loop import AT_MOST, BELOW, MEAN, RANKED_EVERY, VARIANCE, Report
from swarm.learning.weighted import weighted_sum
from swarm.numerics.arrays import Floats, Integers
from swarm.numerics.random import generator

LEVELS = (0.01, 0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975, 0.99)
DRAWS = 16_384  # from the whole swarm, for each observation's quantiles and CRPS


class Scores(NamedTuple):
    """One entry for each step. Where nothing was observed, the last three are NaN."""

    row: Integers  # within the batch that was sent
    value: Floats  # as modelled: a return, not a price
    mean: Floats
    sd: Floats
    quantiles: Floats  # steps × LEVELS
    pit: Floats
    log_score: Floats
    crps: Floats

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        none = np.empty(0)
        empty = cls(np.empty(0, np.int64), none, none, none, np.empty((0, len(LEVELS))), none, none, none)
        return cls(*map(np.concatenate, zip(empty, *parts, strict=True)))


def draws_per_filter(filters: int) -> int:
    return max(1, round(DRAWS / filters / RANKED_EVERY)) * RANKED_EVERY


def score(
    report: Report,
    weights: Floats,
    log_scores: Floats,
    values: Floats,
    rows: Integers,
    labels: tuple[int, int],
) -> Scores:
    """Pool the filters' predictions. `weights` are steps × filters, from before each step.

    `labels` are the seed and the index of the first step.
    """
    predictions = np.ascontiguousarray(report.predictions.T)
    usable = np.where(np.isfinite(predictions[MEAN]), weights, 0.0)
    with np.errstate(all="ignore"):
        weights = usable / usable.sum(axis=1, keepdims=True)
        mean = weighted_sum(weights, predictions[MEAN])
        sd = np.sqrt(
            weighted_sum(weights, predictions[VARIANCE] + (predictions[MEAN] - mean[:, np.newaxis]) ** 2)
        )
        below, pit = weighted_sum(weights, predictions[BELOW]), weighted_sum(weights, predictions[AT_MOST])
        quantiles, crps = np.empty((len(values), len(LEVELS))), np.empty(len(values))
        for step, value in enumerate(values):
            quantiles[step], crps[step] = _from_draws(report.draws[:, step], weights[step], value)
    seed, first = labels
    for index in np.flatnonzero(pit > below).tolist():  # a count's PIT is spread over its step of the CDF
        pit[index] = generator(seed, "pit", first + index).uniform(below[index], pit[index])
    pit, crps = (np.where(np.isnan(log_scores), np.nan, column) for column in (pit.clip(0, 1), crps))
    return Scores(rows, values, mean, sd, quantiles, pit, log_scores, crps)


def _from_draws(draws: Floats, weights: Floats, value: float) -> tuple[Floats, float]:
    """The quantiles, and the continuous ranked probability score, of a weighted sample."""
    counts = weights > 1e-6 / len(weights)
    points, masses = draws[counts].ravel(), np.repeat(weights[counts], draws.shape[1])
    if not (finite := np.isfinite(points)).all():
        points, masses = points[finite], masses[finite]
    if not len(points):
        return np.full(len(LEVELS), np.nan), math.nan
    order = points.argsort()
    points, masses = points[order], masses[order] / masses.sum()
    cumulative = masses.cumsum()
    crps = 2 * (masses * (points - value) * ((value < points) - cumulative + masses / 2)).sum()
    return points[cumulative.searchsorted(LEVELS)], float(crps)
