"""Refreshes a stream in the background: learn, catch up, and take over between two observations."""

import asyncio
import logging
import time
from dataclasses import replace
from functools import partial
from itertools import count

from swarm.core import snapshot
from swarm.core.frozen import FrozenSwarm
from swarm.errors import EngineError, LearningError, SwarmError
from swarm.learning.task import quietly
from swarmcast_service.errors import ConflictError, StoppingError, StorageError, UnknownStreamError
from swarmcast_service.logs import log
from swarmcast_service.store.records import RefreshRecord
from swarmcast_service.streams.replay import caught_up
from swarmcast_service.streams.stream import Stream
from swarmcast_service.streams.version import StreamVersion

CATCH_UPS = 4  # outside the stream's turn; a feed that outruns them all has to wait for the last
ENGINE_FAILURES = 3  # in a row, after which the refresh counts as failed
LONGEST_PAUSE = 300  # seconds


class Learner:
    def __init__(self, stream: Stream, slots: asyncio.Semaphore) -> None:
        """Streams get the `slots` in the order in which they asked, and give one up after each refresh."""
        self._stream = stream
        self._runtime = stream.runtime
        self._slots = slots
        self._task: asyncio.Task[None] | None = None
        self._wanted_at = 0  # the rows that the stream had when a refresh was last asked for
        self._learned_at = -1  # and when the last one to end had begun
        self._setback: SwarmError | None = None

    def start_if_owed(self) -> None:
        idle = self._task is None or self._task.done()
        if self._stream.record.learning and idle and not self._runtime.draining:
            self._task = self._runtime.spawn(self._learn_while_owed())

    async def request(self, wait: bool) -> None:
        """Ask for a posterior that has seen every row so far. A refresh under way may give it."""
        stream = self._stream
        with stream.admitted():
            _, asked = await stream.change(self._owing, self._runtime.quick)
            setback = self._setback
            while wait and (stream.record.refreshes == asked.refreshes or self._learned_at < asked.received):
                stream.require_live()
                if self._setback and self._setback is not setback:
                    raise self._setback
                await stream.changed.wait()
        if wait and stream.record.refresh_error:
            raise ConflictError(
                f"The refresh failed, and the old generation serves on. {stream.record.refresh_error}"
            )

    def _owing(self, version: StreamVersion) -> StreamVersion:
        try:
            version.swarm.require_something_to_learn()
        except LearningError as error:
            raise ConflictError(str(error)) from None
        record = replace(version.record, learning=True)
        self._runtime.store.update(record)
        self._wanted_at = record.received
        return replace(version, record=record)

    async def _learn_while_owed(self) -> None:
        try:
            while self._stream.record.learning:
                await self._refresh_despite_setbacks()
        except (UnknownStreamError, StoppingError, ConflictError):
            pass  # deleted, stopping or broken: what is owed stays in the store

    async def _refresh_despite_setbacks(self) -> None:
        """Lost workers and a full disk are no fault of the data, so it tries again, ever more rarely."""
        for attempt in count(1):
            try:
                async with self._slots:
                    await self._refresh(forgives_engine=attempt < ENGINE_FAILURES)
                return
            except (EngineError, StorageError) as error:
                log("refresh put off", logging.WARNING, stream=self._stream.record.name, detail=str(error))
                self._runtime.metrics.refreshes.labels("put_off").inc()
                self._setback = error
                self._stream.wake()
                await asyncio.sleep(min(2**attempt, LONGEST_PAUSE))

    async def _refresh(self, forgives_engine: bool) -> None:
        stream, runtime = self._stream, self._runtime
        stream.require_live()
        began, old = time.monotonic(), (await stream.current()).swarm
        learned_at = old.series.received
        try:
            generation, swarm = await runtime.learning.run(self._learn, old, began)
            await stream.change(partial(self._taken_over, swarm, generation, learned_at), runtime.quick)
        except Exception as error:
            stream.require_live()
            if isinstance(error, StorageError) or (isinstance(error, EngineError) and forgives_engine):
                raise
            expected = isinstance(error, SwarmError)
            reason = str(error) if expected else f"It met an unexpected {type(error).__name__}; see the log."
            log(
                "refresh failed",
                logging.WARNING,
                None if expected else error,
                stream=stream.record.name,
                detail=reason,
            )
            await stream.change(partial(self._failed, reason, learned_at), runtime.quick)
            runtime.metrics.refreshes.labels("failed").inc()
        else:
            seconds, record = time.monotonic() - began, stream.record
            log("refreshed", stream=record.name, generation=record.generation, seconds=round(seconds, 1))
            runtime.metrics.refreshes.labels("learned").inc()
            runtime.metrics.refresh_seconds.observe(seconds)
        self._learned_at = learned_at
        stream.wake()

    def _learn(self, old: FrozenSwarm, began: float) -> tuple[bytes, FrozenSwarm]:
        """The new generation as the log will hold it, and its filters, nearly up to date."""
        stream, runtime = self._stream, self._runtime

        def carry_on(*_: object) -> None:
            stream.require_live()
            if time.monotonic() - began > runtime.limits.refresh_seconds:
                raise LearningError(f"It took more seconds than {runtime.limits.named('refresh_seconds')}.")

        swarm = old.refreshed(runtime.engine.background(), carry_on)
        generation = snapshot.dump(swarm, filters=False)
        for _ in range(CATCH_UPS - 1):
            swarm = caught_up(runtime.store, stream.record.id, swarm, stream.record.received, carry_on)
        swarm = swarm.moved_to(runtime.engine).on_workers()
        return generation, caught_up(runtime.store, stream.record.id, swarm, stream.record.received, carry_on)

    def _taken_over(
        self, swarm: FrozenSwarm, generation: bytes, learned_at: int, old: StreamVersion
    ) -> StreamVersion:
        record = old.record
        swarm = caught_up(self._runtime.store, record.id, swarm, record.received, quietly)
        refresh = RefreshRecord(record.refreshes + 1, learned_at, record.received, generation=generation)
        return self._stored(StreamVersion(replace(record, generation=record.generation + 1), swarm), refresh)

    def _failed(self, reason: str, learned_at: int, old: StreamVersion) -> StreamVersion:
        refresh = RefreshRecord(old.record.refreshes + 1, learned_at, old.record.received, error=reason)
        return self._stored(
            StreamVersion(old.record, old.swarm.failed_to_learn(LearningError(reason))), refresh
        )

    def _stored(self, version: StreamVersion, refresh: RefreshRecord) -> StreamVersion:
        owed = version.swarm.refresh_due or self._wanted_at > refresh.learned_at
        record = replace(version.record, refreshes=refresh.number, refresh_error=refresh.error, learning=owed)
        self._runtime.store.add_refresh(record, refresh)
        return replace(version, record=record)
