"""Particle filters behind the protocol: many of them in flat arrays, for the kernels to work on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self, get_args

import numpy as np

from swarm.filters.particle import program as stage
from swarm.filters.particle.loop import KernelFilters, project_filters, run_filters
from swarm.filters.particle.program import Program
from swarm.filters.particle.resampling import Scheme
from swarm.filters.particle.step import Tuning
from swarm.filters.particle.workspace import new_workspace
from swarm.filters.protocol import (
    BEGINNING,
    FilterFactory,
    Filters,
    Outline,
    Particles,
    Projection,
    Report,
    Start,
    Steps,
)
from swarm.numerics.arrays import Floats, Integers
from swarm.numerics.random import Key

_FILTERING = {stage.BEGIN, stage.ANCHOR, stage.MOVE, stage.WEIGH, stage.LOOK_AHEAD, stage.PROPOSE}
_PROJECTING = {stage.BEGIN, stage.MOVE, stage.EMIT}

NO_PARTICLES = Particles(np.empty((0, 0, 0)), np.empty((0, 0), np.float32))


@dataclass(frozen=True)
class ParticleFactory(FilterFactory):
    program: Program
    resampling: Scheme = "systematic"
    resample_below: float = 0.5
    matches: int = 1

    @property
    def outline(self) -> Outline:
        return self.program.outline

    def bytes_per_filter(self, particles: int) -> int:
        return particles * (8 * self.outline.state_rows + 4)

    def start(self, theta: Floats, particles: int, key: Key, at: Start = BEGINNING) -> "ParticleFilters":
        tuning = Tuning(particles, get_args(Scheme).index(self.resampling), self.resample_below, self.matches)
        lags = np.concatenate([at.lags, np.zeros(self.outline.lags)])[: self.outline.lags]
        filters = ParticleFilters(self.program, tuning, key, theta, at.time, lags)
        if (sample := at.state_sample) is None:
            return filters
        states = np.tile(sample[:, np.arange(particles) * sample.shape[1] // particles], (len(theta), 1, 1))
        return replace(filters, particles=Particles(states, np.zeros((len(theta), particles), np.float32)))

    def restore(
        self, theta: Floats, particles: int, key: Key, time: int, arrays: Mapping[str, np.ndarray]
    ) -> Filters:
        filters = self.start(theta, particles, key, Start(time))
        if not time:
            return filters
        saved = Particles(arrays["states"], arrays["log_weights"])
        expected = [("d", len(theta), self.outline.state_rows, particles), ("f", len(theta), particles)]
        if [(array.dtype.char, *array.shape) for array in saved] != expected:
            raise ValueError("its particles do not fit its spec")  # and compiled code checks no bounds
        return replace(filters, has_observed=bool(arrays["has_observed"]), particles=saved)


@dataclass(frozen=True)
class ParticleFilters(Filters):
    program: Program
    tuning: Tuning
    key: Key
    theta: Floats
    time: int  # the index of the next step
    lags: Floats  # the observations before the first step
    first: int = 0  # the number, within the swarm, of the first filter
    has_observed: bool = False
    particles: Particles = NO_PARTICLES

    def __len__(self) -> int:
        return len(self.theta)

    def work_per_step(self) -> int:
        return len(self) * self.tuning.particles * self.tuning.matches

    def advance(self, steps: Steps, draws: int = 0) -> tuple[Self, Report]:
        outline, count, observed = self.program.outline, self.tuning.particles, ~np.isnan(steps.values)
        size, length = len(self), len(observed)
        needed = _FILTERING | ({stage.EMIT, stage.RANK} if draws else set())
        if outline.lags and not observed.all():
            needed.add(stage.EMIT)
        stages = self.program.link(needed)
        work = new_workspace(outline, stages, count)
        aside = new_workspace(outline, stages, max(count, draws)) if draws else work
        after = Particles(np.empty((size, outline.state_rows, count)), np.empty((size, count), np.float32))
        report = Report(
            log_likelihood_increments=np.zeros((size, length)),
            effective_particles=np.zeros(size),
            invalid=np.zeros(size, np.int64),
            predictions=np.full((size, length, 4 if draws else 0), np.nan),
            draws=np.full((size, length, draws), np.nan),
        )
        has_observed = self.has_observed or bool(observed.any())
        anchor_at = int(observed.argmax()) if outline.anchored and has_observed > self.has_observed else -1
        filters, steps = self._for_kernel(self.key), Steps(*map(_native, steps))
        run_filters(filters, self.tuning, steps, anchor_at, work, aside, after, report)
        return replace(self, time=self.time + length, has_observed=has_observed, particles=after), report

    def project(self, key: Key, ahead: Steps, allotted: Integers, with_states: bool) -> Projection:
        outline, count, stages = self.program.outline, self.tuning.particles, self.program.link(_PROJECTING)
        own = allotted[self.first : self.first + len(self)].copy()
        work, aside = (new_workspace(outline, stages, size) for size in (count, max(count, int(own.max()))))
        moments = np.empty((len(ahead.values), len(self), 4))
        paths = np.empty((1 + with_states * len(outline.state_names), len(ahead.values), own.sum()))
        projection = Projection(moments, paths)
        project_filters(
            self._for_kernel(key), count, Steps(*map(_native, ahead)), own, work, aside, projection
        )
        return projection

    def sample(self) -> Particles:
        if len(self.particles.states):
            return self.particles
        # A missing value makes the filters draw their first state.
        return self.advance(Steps.unseen(np.zeros((1, self.program.outline.covariates))))[0].particles

    def arrays(self) -> dict[str, np.ndarray]:
        states, log_weights = self.particles
        return {"has_observed": np.array(self.has_observed), "states": states, "log_weights": log_weights}

    def part(self, start: int, stop: int) -> Self:
        particles = Particles._make(array[start:stop] for array in self.particles)
        return replace(self, theta=self.theta[start:stop], first=self.first + start, particles=particles)

    def joined(self, *later: Self) -> Self:
        if not later:
            return self
        parts = ((part.theta, *part.particles) for part in (self, *later))
        theta, *particles = map(np.concatenate, zip(*parts, strict=True))
        return replace(self, theta=theta, particles=Particles(*particles))

    def _for_kernel(self, key: Key) -> KernelFilters:
        particles = Particles(_native(self.particles.states), _native(self.particles.log_weights))
        begun = len(particles.states) > 0
        return KernelFilters(
            key, self.first, _native(self.theta), self.time, begun, _native(self.lags), particles
        )


def _native(array: np.ndarray) -> np.ndarray:
    """Numba would compile the kernel again for a read-only or strided array, such as Ray hands out."""
    return array if array.flags.carray else np.array(array, order="C")
