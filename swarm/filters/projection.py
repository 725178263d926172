"""Bui Quang's particle forecast: carry a filter's particles forward without observations."""

import math

from swarm.filters.loop import Filters, load, select_paths, step_blind
from swarm.filters.workspace import Workspace, copy, copy_rows, set_step
from swarm.numerics.arrays import Floats, Integers, Singles
from swarm.numerics.instructions import select
from swarm.numerics.jit import compiled, inlined, kernel
from swarm.numerics.random import Address
from swarm.numerics.sums import add_up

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
            _summarise(work.weights[:count], work.out, moments[lead, f])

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
def _summarise(weights: Singles, out: Floats, summary: Floats) -> None:
    """From the particles' means and variances in `out`, whose rows are then used as scratch."""
    count = len(weights)
    shares, firsts, seconds = out[0, :count], out[1, :count], out[2, :count]
    for i in range(count):
        counts = (weights[i] > 0) & (seconds[i] >= 0) & (abs(firsts[i]) < math.inf)
        shares[i] = select(counts, weights[i] * 1.0, 0.0)
        firsts[i], seconds[i] = select(counts, firsts[i], 0.0), select(counts, seconds[i], 0.0)
    # Sums are taken about a typical mean: about zero, a level of 1e9 would leave nothing of a variance of 1.
    centre = firsts[_heaviest(shares)]
    for i in range(count):
        gap = firsts[i] - centre
        firsts[i], seconds[i] = shares[i] * gap, shares[i] * (seconds[i] + gap * gap)
    total = add_up(shares, False)
    offset, square = add_up(firsts, False) / total, add_up(seconds, False) / total
    summary[MEAN], summary[VARIANCE] = centre + offset, max(square - offset**2, 0.0)
    summary[MEAN_ERROR] = summary[SECOND_MOMENT_ERROR] = 0.0
    for block in range(BLOCKS):
        part = slice(block * count // BLOCKS, (block + 1) * count // BLOCKS)
        weight = add_up(shares[part], False)
        first = (add_up(firsts[part], False) - weight * offset) / total
        second = (add_up(seconds[part], False) - weight * square) / total
        summary[MEAN_ERROR] += BLOCKS / (BLOCKS - 1) * first**2
        summary[SECOND_MOMENT_ERROR] += BLOCKS / (BLOCKS - 1) * (second + 2 * centre * first) ** 2


@inlined
def _heaviest(shares: Floats) -> int:
    """A particle of about the largest weight, which is 1; the first will do."""
    best = 0
    for i in range(len(shares)):
        if shares[i] > 0.5:
            return i
        if shares[i] > shares[best]:
            best = i
    return best
