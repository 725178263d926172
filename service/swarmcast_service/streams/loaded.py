"""Writes snapshots as they fall due, and unloads idle streams to stay within the memory budget."""

import asyncio
import logging
from contextlib import suppress

from swarm.errors import SwarmError
from swarmcast_service.logs import log
from swarmcast_service.store.records import Position
from swarmcast_service.streams.runtime import Runtime
from swarmcast_service.streams.stream import Stream
from swarmcast_service.streams.version import StreamVersion

# A snapshot is due when a replay would take this many rows, or for a large swarm this many particle steps.
MOST_ROWS = 1000
MOST_WORK = 2**28
FEWEST_ROWS = 100
QUICKER_REPLAYED = 10  # so few rows are not worth a snapshot when a stream is unloaded


class LoadedStreams:
    def __init__(self, runtime: Runtime) -> None:
        self.bytes = 0
        self.sizes: dict[Stream, int] = {}
        self._runtime = runtime
        # After a failure, the next snapshot waits until one is due again.
        self._tried: dict[Stream, Position] = {}
        self._saving: set[Stream] = set()
        self._leaving: set[Stream] = set()

    def notice(self, stream: Stream) -> None:
        """Due whenever a stream's version has changed."""
        self.bytes -= self.sizes.pop(stream, 0)
        if not (version := stream.version):
            self._tried.pop(stream, None)
            return
        self.sizes[stream] = version.home.summary.footprint
        self.bytes += self.sizes[stream]
        interval = min(MOST_ROWS, max(FEWEST_ROWS, MOST_WORK // version.home.summary.work_per_step))
        if stream not in self._saving and _is_behind(
            self._tried.get(stream, stream.saved), version, interval
        ):
            self._saving.add(stream)
            self._runtime.spawn(self._save_in_background(stream))
        self._make_room(spared=stream)

    async def save_all(self, seconds: float) -> None:
        """What there is no time for is replayed at the next start."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                for stream in list(self.sizes):
                    if stream.version and _is_behind(stream.saved, stream.version, 1):
                        await self._save(stream)

    def _make_room(self, spared: Stream) -> None:
        excess = self.bytes - self._runtime.limits.memory_bytes
        if excess <= 0:
            return
        excess -= sum(self.sizes.get(stream, 0) for stream in self._leaving)
        others = self.sizes.keys() - self._leaving - {spared}
        for stream in sorted(others, key=lambda stream: (stream.turn.locked(), stream.last_used)):
            if excess <= 0:
                break
            excess -= self.sizes[stream]
            self._leaving.add(stream)
            self._runtime.spawn(self._evict(stream))

    async def _evict(self, stream: Stream) -> None:
        try:
            async with stream.turn:
                if stream.version and _is_behind(stream.saved, stream.version, QUICKER_REPLAYED):
                    await self._save(stream)
                stream.unload()
                self._runtime.metrics.evictions.inc()
        finally:
            self._leaving.discard(stream)

    async def _save_in_background(self, stream: Stream) -> None:
        try:
            await self._save(stream)
        finally:
            self._saving.discard(stream)
        self.notice(stream)  # a large batch may have come in meanwhile

    async def _save(self, stream: Stream) -> None:
        runtime = self._runtime

        def write() -> None:
            # Taken only now, so that the queue for this thread keeps no old particles alive.
            if (version := stream.version) and (position := version.record.position) != stream.saved:
                self._tried[stream] = position
                runtime.store.snapshots.save(version.record, runtime.homes.ask(version.home, "dump"))
                if version.record.revisions == stream.record.revisions:
                    stream.saved = position
                runtime.metrics.snapshots.labels("written").inc()

        try:
            await runtime.snapshots.run(write)
        except SwarmError as error:  # the log has everything, so this costs only time at the next load
            runtime.metrics.snapshots.labels("failed").inc()
            log("snapshot failed", logging.WARNING, stream=stream.record.name, detail=str(error))


def _is_behind(saved: Position | None, version: StreamVersion, rows: int) -> bool:
    saved, record = saved or Position(0, 0), version.record
    # Families are rebuilt from a generation in the time that a snapshot takes to write.
    is_relearned = record.refreshes > saved.refreshes and not version.home.summary.has_only_families
    return is_relearned or abs(record.received - saved.received) >= rows
