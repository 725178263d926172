"""The loop that feeds observations to many filters: filter by filter, with time on the inside."""

import math
from typing import NamedTuple

from swarm.filters.program import BEGIN, EMIT, MOVE, RANK
from swarm.filters.resampling import SYSTEMATIC, resample
from swarm.filters.step import Tuning, source_stage, step
from swarm.filters.weights import Totals, exponentiate
from swarm.filters.workspace import (
    PREDICTING,
    SELECTING,
    Workspace,
    carries_previous,
    copy,
    copy_rows,
    fill,
    for_purpose,
    gather_rows,
    run_stage,
    set_step,
)
from swarm.numerics.arrays import Floats, Integers, Singles
from swarm.numerics.jit import compiled, kernel
from swarm.numerics.random import Address, Key, words_at

# The columns of a filter's prediction of one observation.
MEAN, VARIANCE, BELOW, AT_MOST = range(4)
RANKED_EVERY = 8  # a CDF costs far more than a draw and varies far less, so fewer particles get one


class Particles(NamedTuple):
    states: Floats  # filters × rows × particles
    log_weights: Singles  # filters × particles


class Filters(NamedTuple):
    """Some of a swarm's filters, about to take the step with the index `time`."""

    key: Key
    first: int  # the number, within the swarm, of the first of them
    theta: Floats
    time: int
    begun: bool  # until then, there are no particles
    previous: float  # the observation before the first step
    particles: Particles


class Report(NamedTuple):
    """What each filter made of a batch."""

    log_likelihood_increments: Floats  # filters × steps
    effective_particles: Floats  # after the last step
    invalid: Integers  # particles that became NaN, over all the steps
    predictions: Floats  # filters × steps × 4: made before the observation was seen
    draws: Floats  # filters × steps × draws from that prediction; with none, nothing is predicted


@kernel
def run_filters(
    filters: Filters,
    tuning: Tuning,
    values: Floats,
    covariates: Floats,
    anchor_at: int,
    work: Workspace,
    aside: Workspace,
    after: Particles,
    report: Report,
) -> None:
    """Fill `after` and `report`. The filters themselves are left as they are."""
    count = tuning.particles
    for f in range(len(filters.theta)):
        totals = load(filters, f, work, count)
        for t in range(len(values)):
            if totals.sum == 0:
                report.log_likelihood_increments[f, t] = -math.inf
                continue
            address = Address(filters.key, filters.first + f, filters.time + t, 0)
            begun = filters.begun or t > 0
            set_step(work, values[t], address.time, covariates[t], filters.theta[f])
            if report.draws.shape[2]:
                select_paths(work, count, totals.sum, aside, report.draws.shape[2], address)
                _predict(
                    aside,
                    begun,
                    for_purpose(address, PREDICTING),
                    report.predictions[f, t],
                    report.draws[f, t],
                )
            outcome = step(work, tuning, totals, source_stage(begun, t == anchor_at), address)
            totals = outcome.totals
            report.log_likelihood_increments[f, t] = outcome.log_likelihood_increment
            report.invalid[f] += outcome.invalid
        report.effective_particles[f] = totals.effective
        copy_rows(work.states, after.states[f], count)
        copy(work.log_weights, after.log_weights[f], count)


@compiled
def load(filters: Filters, f: int, work: Workspace, count: int) -> Totals:
    if filters.begun:
        copy_rows(filters.particles.states[f], work.states, count)
        copy(filters.particles.log_weights[f], work.log_weights, count)
    else:
        fill(work.log_weights, 0.0, count)
        if carries_previous(work):
            fill(work.states[-1], filters.previous, count)
    return exponentiate(work.log_weights, work.weights, count)


@compiled
def select_paths(
    work: Workspace, count: int, total: float, aside: Workspace, paths: int, address: Address
) -> None:
    """Choose particles by weight, as the parents of equally weighted paths in `aside`."""
    resample(SYSTEMATIC, work.weights[:count], total, paths, for_purpose(address, SELECTING), aside)
    gather_rows(work.states, aside.ancestors, aside.parents, paths)
    copy(work.scalars, aside.scalars, len(work.scalars))


@compiled
def step_blind(work: Workspace, count: int, begun: bool, address: Address) -> None:
    """Move the parents one step and draw their observations, seeing none."""
    run_stage(work, MOVE if begun else BEGIN, count, address)
    run_stage(work, EMIT, count, address)
    if carries_previous(work):
        copy(work.out[0], work.states[-1], count)


@compiled
def _predict(work: Workspace, begun: bool, address: Address, prediction: Floats, draws: Floats) -> None:
    count = len(draws)
    step_blind(work, count, begun, address)
    copy(work.out[0], draws, count)
    means, variances = work.out[1, :count], work.out[2, :count]
    prediction[MEAN] = mean = _average(means)
    for i in range(count):
        variances[i] += (means[i] - mean) ** 2
    prediction[VARIANCE] = _average(variances)

    ranked, offset = count // RANKED_EVERY, words_at(for_purpose(address, SELECTING), 0)[0] % RANKED_EVERY
    for i in range(ranked):
        work.ancestors[i] = offset + i * RANKED_EVERY
    gather_rows(work.states, work.ancestors, work.states, ranked)
    gather_rows(work.parents, work.ancestors, work.parents, ranked)
    run_stage(work, RANK, ranked, address)
    prediction[BELOW], prediction[AT_MOST] = _average(work.out[0, :ranked]), _average(work.out[1, :ranked])


@compiled
def _average(values: Floats) -> float:
    """The mean of those that are not NaN."""
    total = count = 0.0
    for value in values:
        if not math.isnan(value):
            total += value
            count += 1
    return total / count
