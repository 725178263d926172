"""What the samplers are given: a model, its priors, some data, and an engine to run filters on."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from swarm.engines.protocol import Engine
from swarm.engines.sharded import ShardedFilters
from swarm.errors import LearningError
from swarm.filters.protocol import Start, Steps
from swarm.numerics.arrays import Floats
from swarm.numerics.random import Key, derive_key, generator
from swarm.series.window import RecentSeries
from swarm.spec.model_plan import ModelPlan
from swarm.spec.space import ParameterSpace

# Told what is being done and how much of it is finished, from 0 to 1. Raising from it stops the work.
Progress: TypeAlias = Callable[[str, float], None]

TARGET_VARIANCE = 0.85  # of the log likelihood: the best trade of noise for time (Pitt and others 2012)


def quietly(activity: str, finished: float) -> None:
    """A `Progress` for when nobody is watching."""


@dataclass(frozen=True)
class LearningTask:
    engine: Engine
    plan: ModelPlan
    space: ParameterSpace
    steps: Steps
    start: Start
    labels: tuple[int | str, ...]  # the seed, and what sets this task's random numbers apart
    progress: Progress = quietly

    @classmethod
    def over_window(
        cls, engine: Engine, plan: ModelPlan, series: RecentSeries, purpose: str, least: int = 0
    ) -> Self:
        """A family goes back only as far as its setting says, or over the `least` latest steps."""
        first, labels = series.window_start, (plan.spec.seed, purpose, series.steps)
        if plan.setting:
            time = max(first, min(plan.setting.first, series.steps - least))
            return cls(
                engine, plan, plan.space(series.window), series.window.part(time - first), Start(time), labels
            )
        # A stream from an earlier release may have only late samples, which would leave too few steps.
        latest = first + plan.spec.refresh.window // 4
        time = min((step for step in series.state_samples if latest >= step >= first > 0), default=first)
        sample = series.state_samples.get(time)
        start = Start(time, series.before_window, None if sample is None else sample[plan.sample_rows])
        return cls(engine, plan, plan.space(series.window), series.window.part(time - first), start, labels)

    def key(self, *labels: int | str) -> Key:
        return derive_key(*self.labels, "filters", *labels)

    def generator(self, *labels: int | str) -> np.random.Generator:
        return generator(*self.labels, "theta", *labels)

    def run(self, theta: Floats, particles: int, key: Key) -> tuple[ShardedFilters, Floats]:
        """A filter for each θ that has taken the steps, and its log likelihood."""
        fresh = self.plan.factory.start(theta, particles, key, self.start)
        filters, log_likelihoods = ShardedFilters.spread(self.engine, fresh).absorb(self.steps)
        return filters, self.plan.validity.masked(theta, log_likelihoods)

    def log_likelihoods(self, z: Floats, particles: int, *labels: int | str) -> Floats:
        """An estimate for each row of unconstrained parameters."""
        theta = self.space.from_normal(z)
        fresh = self.plan.factory.start(theta, particles, self.key(*labels), self.start)
        filters = ShardedFilters.spread(self.engine, fresh, len(self.steps.values))
        return self.plan.validity.masked(theta, filters.log_likelihoods(self.steps))

    def noise(self, z: Floats, particles: int, repeats: int, *labels: int | str) -> float:
        """The variance of the log likelihood's estimate at one point."""
        if self.plan.is_exact:
            return 0.0
        estimates = self.log_likelihoods(np.tile(z, (repeats, 1)), particles, "noise", *labels)
        return float(estimates.var(ddof=1)) if (np.abs(estimates) < 1e100).all() else math.inf


def log_prior(z: Floats) -> Floats:
    """On the unconstrained scale every prior is standard normal; the Jacobian is in that."""
    return np.asarray(-0.5 * (z**2).sum(axis=1) - 0.5 * z.shape[1] * math.log(2 * math.pi))


def require_variation(values: Floats) -> None:
    seen = values[~np.isnan(values)]
    if len(seen) < 2:
        raise LearningError(f"θ cannot be learned from {len(seen)} observation(s).")
    if not np.ptp(seen):
        raise LearningError(f"There is no variation in the data: every modelled value is {seen[0]:g}.")
