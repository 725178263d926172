"""A stream at one point of its log."""

import asyncio
from collections.abc import Hashable
from dataclasses import dataclass, field

from swarm.core.frozen import FrozenSwarm
from swarmcast_service.store.records import StreamRecord


@dataclass(frozen=True, eq=False)
class StreamVersion:
    """Readers see a version only once the store holds its record."""

    record: StreamRecord
    swarm: FrozenSwarm
    forecasts: dict[Hashable, asyncio.Future[bytes]] = field(default_factory=dict)
