"""A stream at one point of its log."""

import asyncio
from collections.abc import Hashable
from dataclasses import dataclass, field

from swarmcast_service.store.records import StreamRecord
from swarmcast_service.streams.homes import Home


@dataclass(frozen=True, eq=False)
class StreamVersion:
    """Readers see a version only once the store holds its record."""

    record: StreamRecord
    home: Home
    kept: int | None = None  # if a correction made it: the rows that stood as they were
    forecasts: dict[Hashable, asyncio.Future[bytes]] = field(default_factory=dict)
