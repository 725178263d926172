"""What both samplers are given: a model, its priors, some data, and an engine to run filters on."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from swarm.engines.fleet import Fleet
from swarm.engines.protocol import Engine
from swarm.filters.loop import Particles
from swarm.filters.program import Program
from swarm.filters.shard import Batch, Shard
from swarm.filters.step import Tuning
from swarm.models.space import ParameterSpace
from swarm.numerics.arrays import Floats
from swarm.numerics.random import Key, derive_key, generator

# Told what is being done and how much of it is finished, from 0 to 1. Raising from it stops the work.
Progress: TypeAlias = Callable[[str, float], None]

TARGET_VARIANCE = 0.85  # of the log likelihood: the best trade of noise for time (Pitt and others 2012)


def quietly(activity: str, finished: float) -> None:
    """A `Progress` for when nobody is watching."""


class History(NamedTuple):
    batch: Batch
    start: int  # the index of its first step
    previous: float  # the observation before that
    state: Floats | None = None  # a sample of the state before it, in place of the model's initial law


@dataclass(frozen=True)
class Problem:
    engine: Engine
    program: Program
    tuning: Tuning
    space: ParameterSpace
    history: History
    labels: tuple[int | str, ...]  # the seed, and what sets this problem's random numbers apart
    progress: Progress = quietly

    def key(self, *labels: int | str) -> Key:
        return derive_key(*self.labels, "filters", *labels)

    def generator(self, *labels: int | str) -> np.random.Generator:
        return generator(*self.labels, "theta", *labels)

    def fleet(self, theta: Floats, particles: int, key: Key, steps_per_call: int = 1) -> Fleet:
        """Filters that stand at the start of the history."""
        tuning = self.tuning._replace(particles=particles)
        shard = Shard(self.program, tuning, key, theta, self.history.start, self.history.previous)
        if (sample := self.history.state) is not None:
            states = sample[:, np.arange(particles) * sample.shape[1] // particles]
            log_weights = np.zeros((len(theta), particles), np.float32)
            shard = replace(shard, particles=Particles(np.tile(states, (len(theta), 1, 1)), log_weights))
        return Fleet.spread(self.engine, shard, steps_per_call)

    def log_likelihoods(self, z: Floats, particles: int, *labels: int | str) -> Floats:
        """An estimate for each row of unconstrained parameters."""
        batch = self.history.batch
        fleet = self.fleet(self.space.from_normal(z), particles, self.key(*labels), len(batch.values))
        return fleet.log_likelihoods(batch)

    def noise(self, z: Floats, particles: int, repeats: int, *labels: int | str) -> float:
        """The variance of the log likelihood's estimate at one point."""
        estimates = self.log_likelihoods(np.tile(z, (repeats, 1)), particles, "noise", *labels)
        return float(estimates.var(ddof=1)) if (np.abs(estimates) < 1e100).all() else math.inf


def log_prior(z: Floats) -> Floats:
    """On the unconstrained scale every prior is standard normal; the Jacobian is in that."""
    return np.asarray(-0.5 * (z**2).sum(axis=1) - 0.5 * z.shape[1] * math.log(2 * math.pi))
