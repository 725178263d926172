"""One law from many filters' own: their mixture, for forecasts, scores and expectations alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from swarm.learning.proposal import SOBOL_BLOCKS
from swarm.numerics.arrays import Floats, Integers
from swarm.numerics.weighted import log_sum_exp, weighted_sum

CLOSE, MOST_ITERATIONS = 1e-6, 40  # of a quantile's level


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

    def quantiles(self, levels: Sequence[float]) -> Floats:
        """If each filter's own law is normal, or a single point. The levels lie along the first axis."""
        weights = np.broadcast_to(self.weights, self.means.shape)
        means, sds = (
            np.where(weights > 0, self.means, self.mean[..., np.newaxis]),
            np.sqrt(np.where(weights > 0, self.variances, 0.0)),
        )
        found, points = np.empty((len(levels), *self.mean.shape)), ~sds.any(axis=-1)
        order = means[points].argsort(axis=-1)
        ordered, masses = (np.take_along_axis(array[points], order, -1) for array in (means, weights))
        for quantile, level in zip(found, levels, strict=True):
            quantile[points] = ordered[
                np.arange(len(order)), (masses.cumsum(axis=-1) >= level).argmax(axis=-1)
            ]
            guess = self.mean + special.ndtri(level) * np.sqrt(self.variance)
            quantile[~points] = _solved(level, guess[~points], weights[~points], means[~points], sds[~points])
        return found


def _solved(level: float, guess: Floats, weights: Floats, means: Floats, sds: Floats) -> Floats:
    """Where mixtures of normals have this CDF: by Newton's steps, or by halving where those stray."""
    own, sds = means + special.ndtri(level) * sds, np.maximum(sds, 1e-300)
    low, high, open_ = own.min(axis=1), own.max(axis=1), np.arange(len(guess))
    guess = guess.clip(low, high)
    for _ in range(MOST_ITERATIONS):
        z = (guess[open_, np.newaxis] - means[open_]) / sds[open_]
        excess = (weights[open_] * special.ndtr(z)).sum(axis=1) - level
        if not len(open_ := open_[far := np.abs(excess) > CLOSE]):
            break
        density = (weights[open_] * np.exp(-(z[far] ** 2) / 2) / sds[open_]).sum(axis=1) / math.sqrt(
            2 * math.pi
        )
        at, excess = guess[open_], excess[far]
        low[open_], high[open_] = np.where(excess < 0, at, low[open_]), np.where(excess > 0, at, high[open_])
        step = at - excess / density
        guess[open_] = np.where(
            (low[open_] < step) & (step < high[open_]), step, (low[open_] + high[open_]) / 2
        )
    return guess


def pooled_log_density(log_weights: Floats, log_densities: Floats) -> Floats:
    return log_sum_exp(log_weights + log_densities) - log_sum_exp(log_weights)


def pooled_draws(weights: Floats, draws: Floats) -> tuple[Floats, Floats]:
    """The finite ones among each filter's draws, in order, and their masses."""
    counts = weights > 1e-6 / len(weights)
    points, masses = draws[counts].ravel(), np.repeat(weights[counts], draws.shape[1])
    if not (finite := np.isfinite(points)).all():
        points, masses = points[finite], masses[finite]
    ordered = points[order := _order_of(points)]
    if (ordered[1:] < ordered[:-1]).any():  # they differ only in the bits that were given up
        ordered = points[order := points.argsort()]
    return ordered, masses[order] / masses.sum()


def _order_of(points: Floats) -> Integers:
    """Nearly `argsort`, and much faster: each point's index rides through a plain sort in its last bits."""
    spare = (1 << len(points).bit_length()) - 1
    few = np.sort(points[:: len(points) // 9 + 1])
    usual = few[len(few) // 2 :][:1]
    gaps = points - usual + 1e-300  # a high level would use up the other bits, and zero become subnormal
    marked = gaps.view(np.int64) & ~spare | np.arange(len(points))
    return np.sort(marked.view(float)).view(np.int64) & spare


def standard_error(weights: Floats, deviations: Floats, own_variances: Floats) -> float:
    """Of a weighted average, by the spread between independent blocks of filters.

    Where one filter outweighs the rest, the error of its own estimate is larger, and is taken instead.
    """
    blocks, terms = min(SOBOL_BLOCKS, len(weights)), weights * np.where(weights > 0, deviations, 0.0)
    squares = sum(terms[block::SOBOL_BLOCKS].sum() ** 2 for block in range(blocks))
    between = squares * blocks / max(blocks - 1, 1)
    return float(np.sqrt(np.maximum(between, weighted_sum(weights**2, own_variances))))
