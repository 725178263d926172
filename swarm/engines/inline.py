"""The engine of a swarm that lives whole on one worker: it calls its filters there and then."""

from collections.abc import Sequence
from typing import Any, Self

from swarm.engines.protocol import Shard


class InlineEngine:
    """It holds nothing, so a swarm on it can be sent to another process."""

    workers = 1

    def ask(self, shards: Sequence[Shard], method: str, *arguments: Any) -> list[Any]:
        return [getattr(shard.filters, method)(*arguments) for shard in shards]

    def evolve(self, shards: Sequence[Shard], method: str, *arguments: Any) -> list[tuple[Shard, Any]]:
        return [(Shard(0, filters), result) for filters, result in self.ask(shards, method, *arguments)]

    def __reduce__(self) -> str:
        return "INLINE"

    def background(self) -> Self:
        return self

    def close(self) -> None:
        pass


INLINE = InlineEngine()
