"""All the filters of one swarm, cut into shards across an engine's workers."""

from dataclasses import dataclass, replace
from itertools import count, pairwise
from typing import Any, Self

import numpy as np

from swarm.engines.protocol import Engine, Shard
from swarm.filters.protocol import Filters, Marginals, Projection, Report, Steps
from swarm.numerics.arrays import Floats, Integers
from swarm.numerics.random import Key

WORTH_A_CALL = 50_000  # particle steps; for fewer, reaching another worker takes longer than doing them

_turn = count()


def next_worker(engine: Engine) -> int:
    """Small pieces of work take the workers in turn."""
    return next(_turn) % engine.workers


@dataclass(frozen=True)
class ShardedFilters:
    """Results come back in filter order, so nothing above this class depends on the layout."""

    engine: Engine
    shards: tuple[Shard, ...]
    work_per_step: int

    @classmethod
    def spread(cls, engine: Engine, filters: Filters, steps_per_call: int = 1) -> Self:
        size, work = len(filters), filters.work_per_step()
        worthwhile = max(1, work * steps_per_call // WORTH_A_CALL)
        pieces = size if size == engine.workers else min(size, engine.workers, worthwhile)
        bounds = pairwise(piece * size // pieces for piece in range(pieces + 1))
        parts = enumerate((filters.part(start, stop) for start, stop in bounds), start=next_worker(engine))
        return cls(engine, tuple(Shard(turn % engine.workers, part) for turn, part in parts), work)

    def gather(self) -> Filters:
        """All the filters, here in this process."""
        parts: list[Filters] = self.engine.ask(self.shards, "joined")
        return parts[0].joined(*parts[1:])

    def advance(self, steps: Steps, draws: int = 0) -> tuple[Self, Report]:
        filters, reports = self._evolve("advance", steps, draws)
        return filters, Report.joined(reports)

    def absorb(self, steps: Steps) -> tuple[Self, Floats]:
        filters, log_likelihoods = self._evolve("absorb", steps)
        return filters, np.concatenate(log_likelihoods)

    def log_likelihoods(self, steps: Steps) -> Floats:
        return np.concatenate(self.engine.ask(self.shards, "log_likelihoods", steps))

    def project(self, key: Key, ahead: Steps, allotted: Integers, with_states: bool) -> Projection:
        parts = self.engine.ask(self.shards, "project", key, ahead, allotted, with_states)
        moments, paths = zip(*parts, strict=True)
        return Projection(
            None if moments[0] is None else np.concatenate(moments, axis=1), np.concatenate(paths, axis=2)
        )

    def smooth(self, steps: Steps, kept: int, paths: int, smoothed: bool) -> Marginals:
        parts = self.engine.ask(self.shards, "smooth", steps, kept, paths, smoothed)
        return Marginals(*(np.concatenate(arrays, axis=2) for arrays in zip(*parts, strict=True)))

    def strain(self) -> Floats:
        return np.concatenate(self.engine.ask(self.shards, "strain"))

    def _evolve(self, method: str, *arguments: Any) -> tuple[Self, tuple[Any, ...]]:
        shards, results = zip(*self.engine.evolve(self.shards, method, *arguments), strict=True)
        return replace(self, shards=shards), results
