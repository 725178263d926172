"""Particle weights: logs, relative to the largest, so that no observation can underflow them all."""

import math
from typing import NamedTuple

from numba import float32, float64, int64

from swarm.numerics.arrays import Floats, Singles
from swarm.numerics.elementary import exp_single
from swarm.numerics.instructions import larger, select
from swarm.numerics.jit import compiled
from swarm.numerics.random import whole_batches
from swarm.numerics.sums import add_up

NEGLIGIBLE = -43.0  # a smaller log weight counts as zero in sums; its square would be subnormal, and slow


class Totals(NamedTuple):
    sum: float  # zero if no particle has any weight
    effective: float  # the effective sample size, 1 / Σ w² for normalised weights


@compiled
def exponentiate(log_weights: Singles, weights: Singles, count: int) -> Totals:
    for i in range(whole_batches(count)):  # the surplus is never read, and spares the loop a scalar tail
        weights[i] = select(log_weights[i] > float32(NEGLIGIBLE), exp_single(log_weights[i]), float32(0.0))
    total = add_up(weights[:count], False)
    return Totals(total, total * total / add_up(weights[:count], True) if total > 0 else 0.0)


@compiled
def multiply_in(increments: Floats, log_weights: Singles, count: int) -> tuple[float, int]:
    """Add log increments to the log weights.

    Returns the largest sum, which is taken out of them all, and how many increments were NaN or
    infinitely large. Those particles get no weight.
    """
    peak, invalid = -math.inf, 0
    for i in range(count):
        valid = increments[i] < math.inf
        invalid += int64(not valid)
        increments[i] = select(valid, increments[i] + float64(log_weights[i]), -math.inf)
        peak = larger(peak, increments[i])
    shift = peak if peak > -math.inf else 0.0
    for i in range(count):
        log_weights[i] = increments[i] - shift
    return peak, invalid
