"""All the filters of one swarm, cut into shards across an engine's workers."""

from dataclasses import dataclass, replace
from itertools import count, pairwise
from typing import Any, Self

import numpy as np

from swarm.engines.protocol import Engine, Held
from swarm.filters.loop import Particles, Report
from swarm.filters.shard import Batch, Shard
from swarm.numerics.arrays import Floats, Integers
from swarm.numerics.random import Key

WORTH_A_CALL = 50_000  # particle steps; for fewer, reaching another worker takes longer than doing them

_turn = count()  # small swarms take the workers in turn


@dataclass(frozen=True)
class Fleet:
    """Results come back in filter order, so nothing above this class depends on the layout."""

    engine: Engine
    shards: tuple[Held, ...]

    @classmethod
    def spread(cls, engine: Engine, whole: Shard, steps_per_call: int = 1) -> Self:
        filters = len(whole.theta)
        worthwhile = max(1, filters * whole.tuning.particles * steps_per_call // WORTH_A_CALL)
        pieces = filters if filters == engine.workers else min(filters, engine.workers, worthwhile)
        bounds = pairwise(piece * filters // pieces for piece in range(pieces + 1))
        parts = enumerate((whole.part(start, stop) for start, stop in bounds), start=next(_turn))
        return cls(engine, tuple(Held(turn % engine.workers, part) for turn, part in parts))

    def gather(self) -> Shard:
        """All the filters as one shard, here in this process."""
        parts: list[Shard] = self.engine.ask(self.shards, "itself")
        particles = Particles(*map(np.concatenate, zip(*(part.particles for part in parts), strict=True)))
        return replace(parts[0], theta=np.concatenate([part.theta for part in parts]), particles=particles)

    def moved_to(self, engine: Engine) -> Self:
        return self.spread(engine, self.gather())

    def advance(self, batch: Batch, draws: int = 0) -> tuple[Self, Report]:
        fleet, reports = self._evolve("advance", batch, draws)
        return fleet, Report(*map(np.concatenate, zip(*reports, strict=True)))

    def absorb(self, batch: Batch) -> tuple[Self, Floats]:
        fleet, log_likelihoods = self._evolve("absorb", batch)
        return fleet, np.concatenate(log_likelihoods)

    def log_likelihoods(self, batch: Batch) -> Floats:
        return np.concatenate(self.engine.ask(self.shards, "log_likelihoods", batch))

    def project(
        self, key: Key, covariates: Floats, allotted: Integers, with_states: bool
    ) -> tuple[Floats, Floats]:
        """Each filter's forecast moments, and the paths that it was allotted."""
        moments, paths = zip(
            *self.engine.ask(self.shards, "project", key, covariates, allotted, with_states), strict=True
        )
        return np.concatenate(moments, axis=1), np.concatenate(paths, axis=2)

    def _evolve(self, method: str, *arguments: Any) -> tuple[Self, tuple[Any, ...]]:
        shards, results = zip(*self.engine.evolve(self.shards, method, *arguments), strict=True)
        return replace(self, shards=shards), results
