"""Scrambled Sobol points, in independent blocks whose spread measures the Monte Carlo error."""

import math

import numpy as np
from scipy.special import ndtri

from swarm.numerics.arrays import Floats

BLOCKS = 16  # filter f belongs to block f % BLOCKS


def sobol_normals(count: int, dimension: int, rng: np.random.Generator) -> Floats:
    """Rows of standard normals that cover the space more evenly than independent ones."""
    from scipy.stats import qmc  # slow to import, and workers never need it

    points = np.empty((count, dimension))
    for block in range(min(BLOCKS, count) if dimension else 0):
        rows = points[block::BLOCKS]
        rows[:] = qmc.Sobol(dimension, rng=rng).random_base2(math.ceil(math.log2(len(rows))))[: len(rows)]
    return np.asarray(ndtri(points + 2.0**-31))  # the middle of each cell, so never 0


def block_variance(weights: Floats, deviations: Floats) -> Floats:
    """The variance of a weighted mean over filters, from their deviations from it (last axis)."""
    blocks = min(BLOCKS, len(weights))
    terms = weights * np.where(weights > 0, deviations, 0.0)
    squares = sum(terms[..., block::BLOCKS].sum(axis=-1) ** 2 for block in range(blocks))
    return np.asarray(squares * blocks / max(blocks - 1, 1))
