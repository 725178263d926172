"""A small population of θ's, led from the prior to the posterior (Del Moral, Doucet and Jasra 2006).

Each stage raises the likelihood's power as far as leaves half the population effective, resamples, and moves
every θ by a few Metropolis steps. With twenty parameters and an exact likelihood that takes far fewer
filters than importance sampling does. A long series may not reach the power 1 in the stages that it is
given; its θ's then lie in the right place, but further apart than the posterior's.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from swarm.learning.proposal import largest_power
from swarm.models.priors import Prior
from swarm.numerics.arrays import Floats
from swarm.numerics.weighted import effective_size, log_sum_exp, normalise, resample
from swarm.spec.space import ParameterSpace

FIRST_DRAWS = 4  # times the population
MOST_STAGES, MOVES = 16, 3
TARGET_ACCEPTANCE = 0.35
GRID = np.linspace(-8, 8, 1025)


class Population(NamedTuple):
    z: Floats  # on the scale on which the prior is standard normal
    log_evidence: float
    error: float  # of that: a lower bound, which takes the moves to have mixed


def temper(
    log_likelihood: Callable[[Floats], Floats], dimension: int, count: int, rng: np.random.Generator
) -> Population:
    z = rng.standard_normal((FIRST_DRAWS * count, dimension))
    logs, power, stride, log_evidence, variance = log_likelihood(z), 0.0, 0.6, 0.0, 0.0
    for _ in range(MOST_STAGES):
        rise = (1 - power) * largest_power((1 - power) * logs, len(z) / 2 if power else count)
        log_evidence += float(log_sum_exp(rise * logs)) - math.log(len(z))
        variance += 1 / float(effective_size(rise * logs)) - 1 / len(z)
        weights, power = normalise(rise * logs), power + rise
        centre = weights @ z
        spread = np.sqrt(weights @ (z - centre) ** 2).clip(1e-6) ** 0.8
        kept = resample(weights, count, rng.random())
        z, logs = z[kept], logs[kept]
        for _ in range(MOVES):
            # The step preserves a normal like the population's, so only the difference from that counts.
            standard = (z - centre) / spread
            moved = math.sqrt(1 - stride**2) * standard + stride * rng.standard_normal(z.shape)
            proposed = centre + spread * moved
            new_logs = log_likelihood(proposed)
            gain = power * (new_logs - logs) + (z**2 - proposed**2 + moved**2 - standard**2).sum(axis=1) / 2
            accepted = gain + rng.standard_exponential(count) > 0
            z[accepted], logs[accepted] = proposed[accepted], new_logs[accepted]
            stride = min(stride * math.exp(accepted.mean() - TARGET_ACCEPTANCE), 1.0)
        if power > 1 - 1e-9:
            break
    log_evidence += float(log_sum_exp((1 - power) * logs)) - math.log(count)
    variance += (1 - power) ** 2 * float(logs.var())
    return Population(z, log_evidence, math.sqrt(max(variance, 0.0)))


def tabulated(space: ParameterSpace) -> Callable[[Floats], Floats]:
    """`space.from_normal` for independent priors, by one interpolation for all the parameters at once."""
    table, fixed = (
        np.array(list(map(_quantiles, space.free.values()))).ravel(),
        space.from_normal(np.zeros((1, len(space.free)))),
    )
    columns, offsets = (
        [space.names.index(name) for name in space.free],
        len(GRID) * np.arange(len(space.free)),
    )

    def from_normal(z: Floats) -> Floats:
        places = offsets + (z.clip(GRID[0], GRID[-2]) - GRID[0]) / (GRID[1] - GRID[0])
        theta, below = fixed.repeat(len(z), axis=0), places.astype(np.int64)
        theta[:, columns] = table[below] + (places - below) * (table[below + 1] - table[below])
        return theta

    return from_normal


@lru_cache(1024)
def _quantiles(prior: Prior) -> Floats:
    return prior.from_normal(GRID)
