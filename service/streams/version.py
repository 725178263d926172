"""A stream at one point of its log."""

import asyncio
from collections.abc import Hashable
from dataclasses import dataclass, field

from service.store.records import StreamRecord
from swarm.coordinator.state import State


@dataclass(frozen=True, eq=False)
class Version:
    """Readers see a version only once the store holds its record."""

    record: StreamRecord
    state: State
    forecasts: dict[Hashable, asyncio.Future[bytes]] = field(default_factory=dict)

    @property
    def particles(self) -> int:
        return len(self.state.log_terms) * self.state.generation.particles
