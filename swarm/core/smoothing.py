"""The hidden state at past steps: each θ's own smoother, averaged by the swarm's weights."""

from collections.abc import Iterator

import numpy as np

from swarm.core.frozen import FrozenSwarm
from swarm.core.pooling import Pooled
from swarm.core.warnings import warnings_for
from swarm.engines.sharded import ShardedFilters
from swarm.filters.protocol import Marginals
from swarm.learning.task import LearningTask, Progress, quietly
from swarm.numerics.arrays import Floats
from swarm.numerics.weighted import resample
from swarm.results.states import LEVELS, States

FILTERS, PATHS = 512, 8192  # the paths are of all the filters together
MOST_NUMBERS, FEWEST_PATHS = 2**23, 16  # a long series or a long state is given fewer paths or θ's
STEPS_POOLED_AT_ONCE = 32


def past_states(
    swarm: FrozenSwarm, count: int, smoothed: bool, most_filters: int = FILTERS, progress: Progress = quietly
) -> States:
    """At the latest `count` steps, or as many as the swarm's window holds."""
    names = swarm.plan.outline.state_names
    task = LearningTask.over_window(swarm.engine, swarm.plan, swarm.series, "states")
    count, parts = min(count, len(task.steps.values)), [np.empty((0, len(names), 2 + len(LEVELS)))]
    for weights, (means, variances) in _stretches(swarm, task, count, smoothed, most_filters):
        progress("Smoothing" if smoothed else "Filtering", sum(map(len, parts)) / count)
        for first in range(0, len(means), STEPS_POOLED_AT_ONCE):
            some = slice(first, first + STEPS_POOLED_AT_ONCE)
            parts.append(_summaries(weights, Marginals(means[some], variances[some])))
    summaries, warnings = np.concatenate(parts), warnings_for(swarm)
    waiting = np.isnan(task.steps.values).cumprod()[len(task.steps.values) - count :].sum()
    if swarm.plan.outline.anchored and task.start.state_sample is None and waiting:
        summaries[:waiting] = np.nan
        warnings.append(
            "The model takes its start from the first value, so the state before that is unknown."
        )
    elif lost := int(np.isnan(summaries[..., 0]).any(axis=1).sum()):
        warnings.append(f"No filter came through {lost} of the steps, so the state there is unknown.")
    return States(swarm.plan.model_name, swarm.series.steps, smoothed, list(names), warnings, summaries)


def _stretches(
    swarm: FrozenSwarm, task: LearningTask, count: int, smoothed: bool, most_filters: int
) -> Iterator[tuple[Floats, Marginals]]:
    """The filters' weights, and what they make of one stretch of the steps after another."""
    members, lag, steps = swarm.members, swarm.plan.factory.smoothing_lag, task.steps
    theta, weights, stretch = members.generation.theta, members.weights, lag or max(count, 1)
    room = max(FEWEST_PATHS, MOST_NUMBERS // (stretch * len(swarm.plan.outline.state_names)))
    size, paths = min(most_filters, room), 1
    if lag:
        size = min(size, len(theta))
        paths = min(PATHS, room) // size
    if lag or np.count_nonzero(weights) > size:
        theta, weights = theta[resample(weights, size, 0.5)], np.full(size, 1 / size)
    if not lag:  # exact filters with the same θ would give the same answer
        theta, same = np.unique(theta[weights > 0], axis=0, return_inverse=True)
        weights = np.bincount(same, weights[weights > 0]).astype(float)
    fresh = swarm.plan.factory.start(theta, members.generation.particles, task.key(), task.start)
    filters, done = ShardedFilters.spread(swarm.engine, fresh, stretch), 0
    for start in range(len(steps.values) - count, len(steps.values), stretch):
        filters, done = filters.absorb(steps.part(done, start))[0], start
        stop = start + stretch + smoothed * (lag or 0)
        yield weights, filters.smooth(steps.part(start, stop), stretch, paths, smoothed)


def _summaries(weights: Floats, marginals: Marginals) -> Floats:
    """Steps × components × (mean, sd and the quantiles)."""
    means, variances = (array.reshape(*array.shape[:2], -1) for array in marginals)
    with np.errstate(all="ignore"):
        pooled = Pooled(np.repeat(weights, marginals.means.shape[3]), means, variances).without_failures()
        return np.dstack([pooled.mean, np.sqrt(pooled.variance), *pooled.quantiles(LEVELS)])
