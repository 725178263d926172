"""Whether a user's model is the one with which something was stored.

Usually its fingerprint tells. Format 1 held a hash of compiled code instead, which no later compiler can
repeat, so there the model is run again, and has to give what was stored within the Monte Carlo error.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache

import numpy as np

from swarm.core.frozen import FrozenSwarm
from swarm.core.snapshot import Snapshot
from swarm.engines.protocol import Engine
from swarm.engines.sharded import ShardedFilters
from swarm.errors import LearningError, ModelChangedError, SnapshotError
from swarm.filters.protocol import BEGINNING, Filters
from swarm.learning.importance import FEWEST_FILTERS, learn
from swarm.learning.task import LearningTask
from swarm.numerics.arrays import Floats
from swarm.numerics.weighted import log_sum_exp, normalise, weighted_sum
from swarm.spec.plan import Plan

FILTERS_COMPARED = 32
# How many reruns, and how many times the largest of their own discrepancies is allowed. Most pass the first.
TRIALS = ((12, 1.5), (64, 4.0))
EVIDENCE_SIGMAS = 8


def is_format_1_hash(fingerprint: str) -> bool:
    return bool(re.fullmatch("[0-9a-f]{16}", fingerprint))


def restore_if_same_model(saved: Snapshot, plan: Plan, engine: Engine) -> FrozenSwarm:
    if saved.fingerprint == plan.fingerprint:
        return saved.restore(plan, engine)
    if is_format_1_hash(saved.fingerprint):
        with suppress(SnapshotError):  # other parameters or another state; the zip's checksums have held
            swarm = saved.restore(plan, engine)
            if _fixed_values_hold(swarm) and _filters_repeat(swarm) and _evidence_repeats(swarm):
                return swarm
    raise ModelChangedError(
        f"The model {plan.model_name} has changed since this swarm was saved, so its particles no longer "
        "apply. Restore the model, or feed the data to a new swarm."
    )


def _fixed_values_hold(swarm: FrozenSwarm) -> bool:
    columns = zip(swarm.plan.parameters.values(), swarm.members.generation.theta[0], strict=True)
    fixed = [(p.default, value) for p, value in columns if isinstance(p.default, float) and not p.follows]
    return bool(swarm.plan.spec.draws) or all(default == value for default, value in fixed)


def _filters_repeat(swarm: FrozenSwarm) -> bool:
    """Each filter's likelihood since its θ was drawn, and where its state lies."""
    plan, members, generation = swarm.plan, swarm.members, swarm.members.generation
    task = LearningTask.over_window(swarm.engine, plan, swarm.series, "recognise")
    saved, begins = members.filters.gather().part(0, FILTERS_COMPARED), task.start.time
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
        key, later = task.key("other"), [step for step in swarm.series.state_samples if step > begins][:1]
        for time in later or [begins + 1]:
            start = task.start._replace(time=time, state_sample=swarm.series.state_samples.get(time))
            yield run(plan.factory.start(theta, generation.particles, key, start), time - begins)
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
    plan, series, stored = swarm.plan, swarm.series, swarm.members.generation
    if stored.source != "posterior" or stored.warnings or series.window_start:
        return True
    steps = series.window.part(0, stored.has_seen)
    task = LearningTask(swarm.engine, plan, plan.space(*steps), steps, BEGINNING, ("recognise",))
    try:
        again = learn(task, FEWEST_FILTERS, stored).generation
    except LearningError:
        return False
    gap = log_sum_exp(again.log_weights) - log_sum_exp(stored.log_weights)
    return bool(gap**2 < EVIDENCE_SIGMAS**2 * 2 / min(again.effective, stored.effective))


def is_typical(stored: Floats, rerun: Callable[[int], Floats]) -> bool:
    """Whether a table stands out no more among reruns of it than they do among each other."""
    runs = [stored]
    for count, allowance in TRIALS:
        runs += map(rerun, range(len(runs) - 1, count))
        if not stored.size or stored.shape != runs[1].shape:
            return stored.shape == runs[1].shape
        tables = np.nan_to_num(np.array(runs), nan=-1e30).clip(-1e30, 1e30)
        own, *others = (_discrepancies(tables[i], np.delete(tables, i, axis=0)) for i in range(len(runs)))
        if (own <= allowance * np.maximum(np.max(others, axis=0), 1)).all():
            return True
    return False


def _discrepancies(table: Floats, others: Floats) -> Floats:
    """Three for each row: a change in one column, a scatter in all, and a shift in all."""
    z = (table - others.mean(axis=0)) / (others.std(axis=0) + 1e-5 * np.abs(others).mean(axis=0) + 1e-12)
    return np.array([(z**2).max(axis=1), (z**2).mean(axis=1), z.sum(axis=1) ** 2 / z.shape[1]])
