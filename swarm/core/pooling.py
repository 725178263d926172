"""One law from many filters' own: their mixture, for forecasts, scores and expectations alike."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from swarm.learning.proposal import SOBOL_BLOCKS
from swarm.numerics.arrays import Floats
from swarm.numerics.weighted import log_sum_exp, weighted_sum


@dataclass(frozen=True)
class Pooled:
    """The filters lie along the last axis."""

    weights: Floats
    means: Floats
    variances: Floats

    def without_failures(self) -> Self:
        """The filters whose mean is not finite give their weight to the others."""
        usable = np.where(np.isfinite(self.means), self.weights, 0.0)
        return replace(self, weights=usable / usable.sum(axis=-1, keepdims=True))

    def average(self, values: Floats) -> Floats:
        return weighted_sum(self.weights, values)

    @cached_property
    def mean(self) -> Floats:
        return self.average(self.means)

    @cached_property
    def gaps(self) -> Floats:
        return self.means - self.mean[..., np.newaxis]

    @cached_property
    def variance(self) -> Floats:
        """Within the filters, and between them."""
        return self.average(self.variances + self.gaps**2)


def pooled_log_density(log_weights: Floats, log_densities: Floats) -> Floats:
    return log_sum_exp(log_weights + log_densities) - log_sum_exp(log_weights)


def pooled_draws(weights: Floats, draws: Floats) -> tuple[Floats, Floats]:
    """The finite ones among each filter's draws, in order, and their masses."""
    counts = weights > 1e-6 / len(weights)
    points, masses = draws[counts].ravel(), np.repeat(weights[counts], draws.shape[1])
    if not (finite := np.isfinite(points)).all():
        points, masses = points[finite], masses[finite]
    order = points.argsort()
    return points[order], masses[order] / masses.sum()


def standard_error(weights: Floats, deviations: Floats, own_variances: Floats) -> float:
    """Of a weighted average, by the spread between independent blocks of filters.

    Where one filter outweighs the rest, the error of its own estimate is larger, and is taken instead.
    """
    blocks, terms = min(SOBOL_BLOCKS, len(weights)), weights * np.where(weights > 0, deviations, 0.0)
    squares = sum(terms[block::SOBOL_BLOCKS].sum() ** 2 for block in range(blocks))
    between = squares * blocks / max(blocks - 1, 1)
    return float(np.sqrt(np.maximum(between, weighted_sum(weights**2, own_variances))))
