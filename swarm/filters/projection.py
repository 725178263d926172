"""Bui Quang's particle forecast: carry a filter's particles forward without observations."""

import math

from swarm.filters.loop import Filters, load, select_paths, step_blind
from swarm.filters.workspace import Workspace, copy, copy_rows, set_step
from swarm.numerics.arrays import Floats, Integers, Singles
from swarm.numerics.instructions import select
from swarm.numerics.jit import compiled, kernel, reduction
from swarm.numerics.random import Address

# The columns of a filter's moments. An error is the variance of the filter's own estimate.
MEAN, VARIANCE, MEAN_ERROR, SECOND_MOMENT_ERROR = range(4)

# Resampling keeps relatives side by side, so blocks of neighbours are roughly independent.
BLOCKS = 8


@kernel
def project_filters(
    filters: Filters,
    count: int,
    covariates: Floats,
    allotted: Integers,
    work: Workspace,
    aside: Workspace,
    moments: Floats,
    paths: Floats,
) -> None:
    """Fill `moments` (steps × filters × 4) and `paths` (the value, then any states, × steps × paths).

    Moments come from every particle, by the observation's own moments given its state. Paths start
    from particles that are selected by weight.
    """
    done = 0
    for f in range(len(filters.theta)):
        total = load(filters, f, work, count).sum
        if allotted[f]:
            address = Address(filters.key, filters.first + f, filters.time, 0)
            select_paths(work, count, total, aside, allotted[f], address)
        for lead in range(len(covariates)):
            copy_rows(work.states, work.parents, count)
            _step_ahead(filters, f, lead, covariates, work, count)
            _summarise(work.weights[:count], work.out[1, :count], work.out[2, :count], moments[lead, f])

            _step_ahead(filters, f, lead, covariates, aside, allotted[f])
            copy(aside.out[0], paths[0, lead, done:], allotted[f])
            for row in range(len(paths) - 1):
                copy(aside.states[row], paths[row + 1, lead, done:], allotted[f])
            copy_rows(aside.states, aside.parents, allotted[f])
        done += allotted[f]


@compiled
def _step_ahead(filters: Filters, f: int, lead: int, covariates: Floats, work: Workspace, count: int) -> None:
    address = Address(filters.key, filters.first + f, filters.time + lead, 0)
    set_step(work, math.nan, address.time, covariates[lead], filters.theta[f])
    step_blind(work, count, filters.begun or lead > 0, address)


@compiled
def _summarise(weights: Singles, means: Floats, variances: Floats, summary: Floats) -> None:
    # Sums are taken about the mean: about zero, a level of 1e9 would leave nothing of a variance of 1.
    total, first, _ = _sums(weights, means, variances, 0.0)
    mean = first / total
    _, _, second = _sums(weights, means, variances, mean)
    summary[MEAN], summary[VARIANCE] = mean, second / total
    summary[MEAN_ERROR] = summary[SECOND_MOMENT_ERROR] = 0.0
    for block in range(BLOCKS):
        start, stop = block * len(weights) // BLOCKS, (block + 1) * len(weights) // BLOCKS
        weight, first, second = _sums(weights[start:stop], means[start:stop], variances[start:stop], mean)
        factor = BLOCKS / (BLOCKS - 1) / total**2
        summary[MEAN_ERROR] += factor * first**2
        summary[SECOND_MOMENT_ERROR] += factor * (second - weight * summary[VARIANCE] + 2 * mean * first) ** 2


@reduction
def _sums(weights: Singles, means: Floats, variances: Floats, centre: float) -> tuple[float, float, float]:
    """Weighted sums of 1, y - centre and (y - centre)², over the particles that count."""
    total = first = second = 0.0
    for i in range(len(weights)):
        counts = (weights[i] > 0) & (variances[i] >= 0) & (abs(means[i]) < math.inf)
        gap = means[i] - centre
        total += select(counts, weights[i] * 1.0, 0.0)
        first += select(counts, weights[i] * gap, 0.0)
        second += select(counts, weights[i] * (variances[i] + gap * gap), 0.0)
    return total, first, second
