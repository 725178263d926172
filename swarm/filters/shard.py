"""A shard: many filters in flat arrays. It never changes; taking observations gives a new one."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from swarm.filters import program as stage
from swarm.filters.loop import Filters, Particles, Report, run_filters
from swarm.filters.program import Program
from swarm.filters.projection import project_filters
from swarm.filters.step import Tuning
from swarm.filters.workspace import new_workspace
from swarm.numerics.arrays import Floats, Integers
from swarm.numerics.random import Key

_FILTERING = {stage.BEGIN, stage.ANCHOR, stage.MOVE, stage.WEIGH, stage.LOOK_AHEAD, stage.PROPOSE}
_PROJECTING = {stage.BEGIN, stage.MOVE, stage.EMIT}

STEPS_AT_ONCE = 1024
NO_PARTICLES = Particles(np.empty((0, 0, 0)), np.empty((0, 0), np.float32))


class Batch(NamedTuple):
    values: Floats  # NaN where missing
    covariates: Floats  # steps × covariates

    def part(self, start: int, stop: int | None = None) -> "Batch":
        return Batch(self.values[start:stop], self.covariates[start:stop])


@dataclass(frozen=True)
class Shard:
    program: Program
    tuning: Tuning
    key: Key
    theta: Floats
    time: int = 0  # the index of the next step
    previous: float = 0.0  # the observation before the first step
    first: int = 0  # the number, within the swarm, of the first filter
    has_observed: bool = False
    particles: Particles = NO_PARTICLES

    def part(self, start: int, stop: int) -> Self:
        particles = Particles._make(array[start:stop] for array in self.particles)
        return replace(self, theta=self.theta[start:stop], first=self.first + start, particles=particles)

    def advance(self, batch: Batch, draws: int = 0) -> tuple[Self, Report]:
        """Take observations. With `draws`, each filter also predicts each one before it sees it."""
        values, covariates = map(_native, batch)
        observed = ~np.isnan(values)
        needed = set(_FILTERING)
        if draws:
            needed |= {stage.EMIT, stage.RANK}
        if self.program.reads_previous and not observed.all():
            needed.add(stage.EMIT)
        stages, filters, count = self.program.link(needed), len(self.theta), self.tuning.particles
        work = new_workspace(self.program, stages, count)
        aside = new_workspace(self.program, stages, max(count, draws)) if draws else work
        after = Particles(
            np.empty((filters, self.program.rows, count)), np.empty((filters, count), np.float32)
        )
        report = _empty_report(filters, len(values), draws)
        anchoring = stage.ANCHOR in self.program.stages and not self.has_observed and observed.any()
        anchor_at = int(observed.argmax()) if anchoring else -1
        run_filters(
            self._filters(self.key), self.tuning, values, covariates, anchor_at, work, aside, after, report
        )
        has_observed = self.has_observed or bool(observed.any())
        return replace(self, time=self.time + len(values), has_observed=has_observed, particles=after), report

    def absorb(self, batch: Batch) -> tuple[Self, Floats]:
        """Take a history of any length, and report only each filter's log likelihood for it."""
        shard, log_likelihoods = self, np.zeros(len(self.theta))
        for start in range(0, len(batch.values), STEPS_AT_ONCE):
            shard, report = shard.advance(batch.part(start, start + STEPS_AT_ONCE))
            log_likelihoods += report.log_likelihood_increments.sum(axis=1)
        return shard, log_likelihoods

    def log_likelihoods(self, batch: Batch) -> Floats:
        return self.absorb(batch)[1]

    def itself(self) -> Self:
        """For fetching a shard from its worker."""
        return self

    def project(
        self, key: Key, covariates: Floats, allotted: Integers, with_states: bool
    ) -> tuple[Floats, Floats]:
        """Each filter's forecast moments, and `allotted[f]` simulated futures from the swarm's filter f."""
        count, stages, covariates = self.tuning.particles, self.program.link(_PROJECTING), _native(covariates)
        own = allotted[self.first : self.first + len(self.theta)].copy()
        work, aside = (
            new_workspace(self.program, stages, size) for size in (count, max(count, int(own.max())))
        )
        moments = np.empty((len(covariates), len(self.theta), 4))
        paths = np.empty((1 + with_states * len(self.program.state_names), len(covariates), own.sum()))
        project_filters(self._filters(key), count, covariates, own, work, aside, moments, paths)
        return moments, paths

    def _filters(self, key: Key) -> Filters:
        particles = Particles(_native(self.particles.states), _native(self.particles.log_weights))
        begun = len(particles.states) > 0
        return Filters(key, self.first, _native(self.theta), self.time, begun, self.previous, particles)


def _empty_report(filters: int, steps: int, draws: int) -> Report:
    return Report(
        log_likelihood_increments=np.zeros((filters, steps)),
        effective_particles=np.zeros(filters),
        invalid=np.zeros(filters, np.int64),
        predictions=np.full((filters, steps, 4 if draws else 0), np.nan),
        draws=np.full((filters, steps, draws), np.nan),
    )


def _native(array: np.ndarray) -> np.ndarray:
    """Numba would compile the kernel again for a read-only or strided array, such as Ray hands out."""
    return array if array.flags.carray else np.array(array, order="C")
