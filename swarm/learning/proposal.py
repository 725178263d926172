"""The importance sampler's ρ: a multivariate Student-t on the unconstrained scale."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from swarm.numerics.arrays import Floats
from swarm.numerics.weighted import effective_size, normalise

SOBOL_BLOCKS = 16  # filter f belongs to block f % 16
DEGREES_OF_FREEDOM = 10.0
KEPT_EFFECTIVE = 0.15  # weights are tempered until this share of the draws is effective


class MultivariateT(NamedTuple):
    centre: Floats
    factor: Floats  # the Cholesky factor of the scale matrix

    @classmethod
    def like_prior(cls, dimension: int) -> Self:
        return cls(np.zeros(dimension), np.eye(dimension))

    @classmethod
    def fitted(cls, z: Floats, log_weights: Floats) -> Self:
        """From weighted draws. Correlations are shrunk, since few draws overstate them."""
        dimension = z.shape[1]
        weights = normalise(tempered(log_weights)[0])
        centre = weights @ z
        covariance = (z - centre).T * weights @ (z - centre)
        shrinkage = min(1.0, dimension * (weights**2).sum() / 2)
        # If a single draw has all the weight, the search goes on around it.
        floor = 1e-4 * z.var(axis=0) + 1e-20 if np.count_nonzero(weights) > dimension else np.ones(dimension)
        diagonal = np.diag(shrinkage * np.diag(covariance) + floor)
        return cls(centre, np.linalg.cholesky((1 - shrinkage) * covariance + diagonal))

    def draw(self, count: int, rng: np.random.Generator, evenly: bool = True) -> tuple[Floats, Floats]:
        """Draws, and their log densities."""
        df, dimension = DEGREES_OF_FREEDOM, len(self.centre)
        if evenly:
            normals, last = np.hsplit(sobol_normals(count, dimension + 1, rng), [dimension])
            chi_squared = 2 * special.gammaincinv(df / 2, special.ndtr(last))
        else:
            normals, chi_squared = rng.standard_normal((count, dimension)), rng.chisquare(df, (count, 1))
        standard = normals * np.sqrt(df / chi_squared)
        peak = math.lgamma((df + dimension) / 2) - math.lgamma(df / 2)
        peak -= dimension / 2 * math.log(df * math.pi)
        fall = (df + dimension) / 2 * np.log1p((standard**2).sum(axis=1) / df)
        return self.centre + standard @ self.factor.T, peak - fall - np.log(np.diag(self.factor)).sum()


def tempered(log_weights: Floats) -> tuple[Floats, float]:
    """The weights raised to the largest power, up to 1, that keeps enough effective; and that power."""
    wanted = min(KEPT_EFFECTIVE * len(log_weights), np.isfinite(log_weights).sum() / 2)
    power = largest_power(log_weights, wanted)
    return power * log_weights, power


def largest_power(log_weights: Floats, wanted: float) -> float:
    """Of the weights, up to 1, that leaves an effective size of `wanted`."""
    if effective_size(log_weights) >= wanted:
        return 1.0
    low, step = -700.0, 700.0  # the log of the power: from a poor start, log weights differ by millions
    for _ in range(4):
        step /= 16
        powers = np.exp(low + step * np.arange(1, 16))
        low += step * np.count_nonzero(effective_size(powers[:, np.newaxis] * log_weights) >= wanted)
    return math.exp(low)


def sobol_normals(count: int, dimension: int, rng: np.random.Generator) -> Floats:
    """Rows of standard normals that cover the space more evenly than independent ones.

    They come in independently scrambled blocks, whose spread measures the Monte Carlo error.
    """
    from scipy.stats import qmc  # slow to import, and workers never need it

    points = np.empty((count, dimension))
    for block in range(min(SOBOL_BLOCKS, count) if dimension else 0):
        rows = points[block::SOBOL_BLOCKS]
        rows[:] = qmc.Sobol(dimension, rng=rng).random_base2(math.ceil(math.log2(len(rows))))[: len(rows)]
    return np.asarray(special.ndtri(points + 2.0**-31))  # the middle of each cell, so never 0
