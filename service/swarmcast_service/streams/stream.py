"""One live stream. Changes to it take turns; readers see the last one that was stored, and take no lock."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from swarm.errors import InputError, ShardsLostError
from swarmcast_service.errors import ConflictError, StoppingError, UnknownStreamError
from swarmcast_service.logs import log
from swarmcast_service.store.records import Position, StreamRecord
from swarmcast_service.streams.edits import is_of_built_in_models, with_present_model
from swarmcast_service.streams.replay import rebuild
from swarmcast_service.streams.runtime import Quota, Runtime
from swarmcast_service.streams.version import StreamVersion

T = TypeVar("T")

RECOVERIES = 3  # within one request, after which its client is asked to come back
SHARE_OF_QUEUE = 4  # one stream may fill a quarter


class Stream:
    def __init__(self, runtime: Runtime, record: StreamRecord, observer: Callable[["Stream"], None]) -> None:
        """`observer` is told of each new version, and when the filters are let go."""
        self.runtime = runtime
        self.record = record
        self.version: StreamVersion | None = None  # None while the filters are not loaded
        self.saved: Position | None = None  # of the latest snapshot
        self.error: str | None = None  # why the filters cannot be loaded
        self.model_is_checked = is_of_built_in_models(record)  # against the one that the store knows
        self.untouched = 0  # of the rows that a refresh is learning from, by any correction since it began
        self.deleted = False
        self.last_used = 0.0
        self.turn = asyncio.Lock()
        self.changed = asyncio.Event()  # set once, and then replaced
        self._observer = observer
        self._checking: asyncio.Task[None] | None = None
        self._queue = Quota(
            max(1, runtime.limits.queue // SHARE_OF_QUEUE),
            f"This stream's waiting requests have reached a quarter of {runtime.limits.named('queue')}.",
        )

    @contextmanager
    def admitted(self, as_a_request: bool = True) -> Iterator[None]:
        """A place in the queue, for work that a client waits for. A request for many streams counts once."""
        with self._queue.taken(), self.runtime.queue.taken(int(as_a_request)):
            yield

    async def current(self) -> StreamVersion:
        self.last_used = time.monotonic()
        if self.version:
            return self.version
        async with self.turn:
            return await self._loaded()

    async def check_model(self) -> None:
        if not self.model_is_checked:
            async with self.turn:
                await self._check_model()

    async def read(self, reader: Callable[[StreamVersion], Awaitable[T]]) -> T:
        """Apply `reader` to the current version, and again if that had to be rebuilt."""
        return await self._recovering(self.current, reader)

    async def change(self, job: Callable[[StreamVersion], Awaitable[tuple[StreamVersion, T]]]) -> T:
        """Run `job` in its turn, publish the version that it has stored, and give the rest of its answer."""

        async def apply(before: StreamVersion) -> T:
            after, answer = await job(before)
            if after is not before:
                self.publish(after)
            return answer

        async def in_turn() -> T:
            async with self.turn:
                self.last_used = time.monotonic()
                return await self._recovering(self._loaded, apply)

        # A thread cannot be stopped. Were its result dropped, the store would be ahead of the filters.
        return await asyncio.shield(in_turn())

    def publish(self, version: StreamVersion) -> None:
        if version.record.revisions != self.record.revisions:
            self.saved, self.untouched = None, min(self.untouched, version.kept or 0)
        self.record, self.version = version.record, version
        self.wake()
        self._observer(self)

    def unload(self) -> None:
        self.version = None
        self._observer(self)

    def wake(self) -> None:
        """Have all who wait for a change look again."""
        self.changed.set()
        self.changed = asyncio.Event()

    def require_live(self) -> None:
        """For work that could otherwise go on for a long time."""
        self._require_usable()
        if self.runtime.draining:
            raise StoppingError

    def mark_broken(self, error: Exception) -> None:
        self.error = str(error)
        log("stream broken", logging.ERROR, stream=self.record.name, detail=self.error)
        self.wake()

    def _require_usable(self) -> None:
        if self.deleted:
            raise UnknownStreamError(self.record.name)
        if self.error:
            raise ConflictError(
                f"The stream {self.record.name!r} cannot be loaded, though its history is safe. {self.error}"
            )

    async def _recovering(
        self, get: Callable[[], Awaitable[StreamVersion]], use: Callable[[StreamVersion], Awaitable[T]]
    ) -> T:
        recoveries = 0
        while True:
            version = None
            try:
                return await use(version := await get())
            except ShardsLostError as error:
                if version and version is self.version:
                    self.runtime.metrics.recoveries.inc()
                    log("filters lost", logging.WARNING, stream=self.record.name, detail=str(error))
                    self.unload()
                if (recoveries := recoveries + 1) > RECOVERIES:
                    raise

    async def _check_model(self) -> None:
        """Only in the stream's turn. It may write to the store, so no caller can cut it short."""

        async def check() -> None:
            try:
                self.record = await self.runtime.quick.run(with_present_model, self.runtime, self.record)
            except InputError as error:
                self.mark_broken(error)
            self.model_is_checked = True

        if not (self.model_is_checked or self.deleted):
            if self._checking is None or self._checking.done():
                self._checking = asyncio.create_task(check())
            await asyncio.shield(self._checking)

    async def _loaded(self) -> StreamVersion:
        """Only in the stream's turn."""
        if not self.model_is_checked:
            await self._check_model()
        while not self.version:
            self._require_usable()
            try:
                version, self.saved = await self.runtime.quick.run(rebuild, self.runtime, self.record)
            except InputError as error:
                self.mark_broken(error)
            else:
                self.publish(version)
        return self.version
