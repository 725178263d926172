"""Whether a user's model is the one with which something was stored.

Usually its fingerprint tells. Format 1 held a hash of compiled code instead, which no later compiler can
repeat, so there the model is run again, and has to give what was stored within the Monte Carlo error.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special

from swarm.core.frozen import FrozenSwarm
from swarm.core.snapshot import Snapshot
from swarm.engines.protocol import Engine
from swarm.engines.sharded import ShardedFilters
from swarm.errors import LearningError, ModelChangedError, SnapshotError
from swarm.filters.protocol import Filters
from swarm.learning.importance import FEWEST_FILTERS, learn
from swarm.learning.task import LearningTask
from swarm.models.priors import Prior
from swarm.numerics.arrays import Floats
from swarm.numerics.random import generator
from swarm.numerics.weighted import log_sum_exp, normalise, weighted_sum
from swarm.spec.plan import Plan

FEWEST_COMPARED, WORK_OF_A_RERUN = 32, 2**23  # filters, and particle steps
# Reruns; the standard deviations allowed by rank; the multiple of the reruns' own worst distance allowed.
ROUNDS = ((16, 3.0, 1.5), (64, 5.0, 2.5))  # most models pass the first
EVIDENCE_SIGMAS = 8


def is_format_1_hash(fingerprint: str) -> bool:
    return bool(re.fullmatch("[0-9a-f]{16}", fingerprint))


def restore_if_same_model(saved: Snapshot, plan: Plan, engine: Engine) -> FrozenSwarm:
    if saved.fingerprint == plan.fingerprint:
        return saved.restore(plan, engine)
    if is_format_1_hash(saved.fingerprint) and len(plan.models) == 1 and not plan.adapts:
        with suppress(SnapshotError):  # other parameters or another state; the zip's checksums have held
            swarm = saved.restore(plan, engine)
            if _priors_allow(swarm) and _filters_repeat(swarm) and _evidence_repeats(swarm):
                return swarm
    raise ModelChangedError(
        f"The model {plan.model_name} has changed since this swarm was saved, so its particles no longer "
        "apply. Restore the model, or feed the data to a new swarm."
    )


def _priors_allow(swarm: FrozenSwarm) -> bool:
    """Whether each fixed value is as stored, and each θ with weight lies within its prior."""
    theta = swarm.mixture[0].generation.theta[swarm.mixture[0].weights > 0]
    for entry, column in zip(swarm.plan.single.parameters.values(), theta.T, strict=True):
        if not (entry.follows or swarm.plan.spec.draws or isinstance(prior := entry.default, str)):
            low, high = prior.bounds if isinstance(prior, Prior) else (prior, prior)
            if column.min() < low or column.max() > high:
                return False
    return True


def _filters_repeat(swarm: FrozenSwarm) -> bool:
    """Each filter's likelihood since its θ was drawn, and where its state lies."""
    plan, members, generation = swarm.plan.single, swarm.mixture[0], swarm.mixture[0].generation
    task = LearningTask.over_window(swarm.engine, plan, swarm.series, "recognise")
    count = max(FEWEST_COMPARED, WORK_OF_A_RERUN // (generation.particles * len(task.steps.values) + 1))
    saved, begins = members.filters.gather().part(0, count), task.start.time
    theta, alive = generation.theta[: len(saved)], np.isfinite(members.log_evidence_terms[: len(saved)])

    def summary(filters: Filters, log_likelihoods: Floats) -> Floats:
        states, log_weights = filters.sample()
        weights = normalise(log_weights.astype(float))[:, np.newaxis]
        means = weighted_sum(weights, states)
        sds = np.sqrt(weighted_sum(weights, (states - means[..., np.newaxis]) ** 2))
        is_comparable = not begins or generation.has_seen > begins
        return np.vstack([log_likelihoods * is_comparable, means.T, (means + sds).T])[:, alive]

    def run(filters: Filters, skipped: int = 0) -> Floats:
        steps, seen = task.steps.part(skipped), max(generation.has_seen - begins - skipped, 0)
        sharded = ShardedFilters.spread(swarm.engine, filters, len(steps.values))
        sharded, log_likelihoods = sharded.absorb(steps.part(0, seen))[0].absorb(steps.part(seen))
        return summary(sharded.gather(), log_likelihoods)

    @cache
    def rerun(number: int) -> Floats:
        return run(plan.factory.start(theta, generation.particles, task.key(number), task.start))

    def from_other_starts() -> Iterator[Floats]:
        key, samples = task.key("other"), swarm.series.state_samples
        later = min((step for step in samples if step > begins), default=begins + 1)
        start = task.start._replace(time=later, state_sample=samples.get(later))
        yield run(plan.factory.start(theta, generation.particles, key, start), later - begins)
        if task.start.state_sample is None:
            yield run(plan.factory.restore(theta, generation.particles, key, begins, saved.arrays()))

    with np.errstate(all="ignore"):
        stored = summary(saved, (members.log_evidence_terms - generation.log_weights)[: len(saved)])
        if not swarm.series.steps or is_typical(stored, rerun):
            return True
        # Once the first rows have left the window, a rerun proves nothing unless the model forgets its start.
        return begins > 0 and not all(is_typical(other, rerun) for other in from_other_starts())


def _evidence_repeats(swarm: FrozenSwarm) -> bool:
    """A learned generation keeps no filter's likelihood of the rows before it, but only their sum."""
    plan, series, stored = swarm.plan.single, swarm.series, swarm.mixture[0].generation
    rows_are_gone = series.window_start and stored.has_seen < series.steps
    if stored.source != "posterior" or stored.warnings or rows_are_gone:
        return True
    then = replace(series, window=series.window.part(0, stored.has_seen), steps=stored.has_seen)
    task = LearningTask.over_window(swarm.engine, plan, then, "recognise")
    try:
        again = learn(task, FEWEST_FILTERS, stored).generation
    except LearningError:
        return False
    gap = log_sum_exp(again.log_weights) - log_sum_exp(stored.log_weights)
    return bool(gap**2 < EVIDENCE_SIGMAS**2 * 2 / min(again.effective, stored.effective))


def is_typical(stored: Floats, rerun: Callable[[int], Floats]) -> bool:
    """Whether each row of a table stands out no more among reruns of it than they do among each other."""
    runs = [stored]
    for count, sigmas, multiple in ROUNDS if stored.size else ():
        runs += map(rerun, range(len(runs) - 1, count))
        tables = np.nan_to_num(np.array(runs), nan=-1e30).clip(-1e30, 1e30)
        # The jitter hides rounding where there is no Monte Carlo error to hide it.
        tables += (1e-5 * np.abs(tables) + 1e-12) * generator("jitter").standard_normal(tables.shape)
        # Ranks show a small change in many columns, and distances a gross one in a few.
        scores = special.ndtri((tables.argsort(axis=0).argsort(axis=0) + 0.5) / len(runs))
        by_rank = np.array([scores.mean(axis=2), np.abs(scores).mean(axis=2)]).swapaxes(0, 1)
        gaps = np.abs(tables - np.median(tables, axis=0))
        by_distance = (gaps / np.sort(gaps, axis=0)[-2]).max(axis=2)
        usual = np.abs(by_rank[0] - by_rank[1:].mean(axis=0)) < sigmas * by_rank[1:].std(axis=0)
        if usual.all() and (by_distance[0] < multiple * np.maximum(by_distance[1:].max(axis=0), 1)).all():
            return True
    return not stored.size
