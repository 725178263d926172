"""Weighted samples."""

import numpy as np
from numpy.typing import ArrayLike

from swarm.numerics.arrays import Floats, Integers

GOLDEN = (5**0.5 - 1) / 2


def log_sum_exp(logs: Floats) -> Floats:
    """Over the last axis. SciPy's takes longer to check its arguments than a small swarm takes to update."""
    peak = logs.max(axis=-1, keepdims=True)
    peak = np.where(np.isfinite(peak), peak, 0.0)
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.exp(logs - peak).sum(axis=-1)) + peak[..., 0])


def normalise(log_weights: Floats) -> Floats:
    """Weights that sum to one along the last axis; NaN where there is no weight at all."""
    with np.errstate(invalid="ignore"):
        weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def effective_size(log_weights: Floats) -> Floats:
    return np.asarray(np.fmax(1 / (normalise(log_weights) ** 2).sum(axis=-1), 0.0))


def weighted_sum(weights: Floats, values: Floats) -> Floats:
    """Over the last axis. A value of no weight may be NaN, and adds nothing."""
    return np.asarray((weights * np.where(weights > 0, values, 0.0)).sum(axis=-1))


def weighted_quantiles(values: Floats, weights: Floats, levels: ArrayLike) -> Floats:
    return np.asarray(np.quantile(values, np.asarray(levels), weights=weights, method="inverted_cdf"))


def allot(weights: Floats, count: int, offset: float) -> Integers:
    """Share out `count` in proportion to the weights, by systematic sampling with a uniform `offset`."""
    running = np.cumsum(weights)
    reached: Integers = np.minimum(running / running[-1] * count + offset, count).astype(np.int64)
    return np.diff(reached, prepend=0)


def resample(weights: Floats, count: int, offset: float) -> Integers:
    return np.repeat(np.arange(len(weights)), allot(weights, count, offset))


def even_levels(first: int, size: int, count: int) -> Floats:
    """Filters × 1 × levels, evenly spaced, and shifted from each filter to the next to fill the gaps."""
    shifts = ((first + np.arange(size)) * GOLDEN + 0.5) % 1
    return (np.arange(count) + shifts[:, np.newaxis, np.newaxis]) / count
