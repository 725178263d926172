"""All the streams of a service, from its start to its end."""

import asyncio
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from swarm.core.frozen import FrozenSwarm
from swarm.core.recognition import is_format_1_hash
from swarm.spec.fields import Spec, parse_spec
from swarm.spec.stored import StoredSpec
from swarmcast_service.errors import ConflictError, FieldError, UnknownStreamError
from swarmcast_service.logs import log
from swarmcast_service.store.records import StreamRecord
from swarmcast_service.streams.learner import Learner, Slots
from swarmcast_service.streams.loaded import LoadedStreams
from swarmcast_service.streams.runtime import Runtime
from swarmcast_service.streams.sizes import checked_plan
from swarmcast_service.streams.stream import Stream
from swarmcast_service.streams.version import StreamVersion

FINISHING_SECONDS = 5  # at shutdown, for the batches under way
SAVING_SECONDS = 3  # and then for snapshots


class Registry:
    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self._streams: dict[str, Stream] = {}
        self._learners: dict[Stream, Learner] = {}
        self._loaded = LoadedStreams(runtime)
        self._learning_slots = Slots(runtime.learners)
        self._creating = asyncio.Lock()
        self._add_gauges()

    async def open(self) -> None:
        """Filters are loaded only when they are first needed, so this does not grow with the histories."""
        streams = [self._add(record) for record in await self.runtime.quick.run(self.runtime.store.streams)]

        async def check(some: list[Stream]) -> None:
            for stream in some:
                await stream.check_model()
                self._notice(stream)

        # A model that has to be run again takes seconds, so the service answers meanwhile.
        slow = [stream for stream in streams if is_format_1_hash(stream.record.fingerprint)]
        await check([stream for stream in streams if not is_format_1_hash(stream.record.fingerprint)])
        self.runtime.spawn(check(slow))

    def __getitem__(self, name: str) -> Stream:
        if name not in self._streams:
            raise UnknownStreamError(name)
        return self._streams[name]

    def __contains__(self, name: str) -> bool:
        return name in self._streams

    def __iter__(self) -> Iterator[str]:
        return iter(self._streams)

    async def create(self, name: str, fields: Mapping[str, Any]) -> tuple[Stream, bool]:
        """The stream, and whether it is new."""
        with self.runtime.queue.taken():
            spec = await self.runtime.quick.run(parse_spec, fields)
            return await self.create_from(name, spec)

    async def create_from(self, name: str, spec: Spec) -> tuple[Stream, bool]:
        return await asyncio.shield(self._create(name, spec))

    async def delete(self, name: str, unless_used: bool = False) -> None:
        stream = self[name]
        with stream.admitted():
            await asyncio.shield(self._delete(stream, unless_used))

    async def refresh(self, stream: Stream, wait: bool) -> None:
        await self._learners[stream].request(wait)

    def drain(self) -> None:
        """Begin to stop: end all waiting, and give the batches under way a little time."""
        self.runtime.draining = True
        asyncio.get_running_loop().call_later(FINISHING_SECONDS, setattr, self.runtime, "out_of_time", True)
        for stream in self._streams.values():
            stream.wake()

    async def close(self) -> None:
        self.runtime.draining = self.runtime.out_of_time = True
        await self.runtime.cancel_spawned()
        await self._loaded.save_all(SAVING_SECONDS)

    async def _create(self, name: str, spec: Spec) -> tuple[Stream, bool]:
        runtime = self.runtime

        def stored() -> StreamVersion:
            plan = checked_plan(spec, runtime.limits)
            home = runtime.homes.settled(FrozenSwarm.start(plan, runtime.engine))
            return StreamVersion(runtime.store.create(name, StoredSpec.of(plan), plan.fingerprint), home)

        async with self._creating:
            if stream := self._streams.get(name):
                if other := stream.record.spec.differences(spec):
                    raise ConflictError(
                        f"The stream {name!r} exists, with a spec that differs in: {', '.join(other)}. "
                        "Delete it first, or choose another name."
                    )
                return stream, False
            if len(self._streams) >= runtime.limits.streams:
                raise FieldError(
                    "name", f"the streams have reached {runtime.limits.named('streams')}. Delete one."
                )
            version = await runtime.quick.run(stored)
            stream = self._add(version.record)
            stream.last_used, stream.model_is_checked = time.monotonic(), True
            stream.publish(version)
        log("stream created", stream=name, model=version.record.spec.fields["model"])
        return stream, True

    async def _delete(self, stream: Stream, unless_used: bool) -> None:
        store, name = self.runtime.store, stream.record.name
        async with stream.turn:
            if stream.deleted:
                raise UnknownStreamError(name)
            if unless_used and stream.record.received:
                return
            await self.runtime.quick.run(store.delete, stream.record.id)
            stream.deleted = True
            stream.unload()
            stream.wake()
            del self._streams[name], self._learners[stream]
        log("stream deleted", stream=name)

    def _add(self, record: StreamRecord) -> Stream:
        stream = self._streams[record.name] = Stream(self.runtime, record, self._notice)
        self._learners[stream] = Learner(stream, self._learning_slots)
        return stream

    def _notice(self, stream: Stream) -> None:
        self._loaded.notice(stream)
        if not stream.deleted:
            self._learners[stream].start_if_owed()

    def _add_gauges(self) -> None:
        gauge = self.runtime.metrics.gauge

        def counting(test: Callable[[Stream], object]) -> Callable[[], float]:
            return lambda: sum(bool(test(stream)) for stream in self._streams.values())

        gauge("streams", "Streams that exist.", lambda: len(self._streams))
        gauge("streams_loaded", "Streams whose filters are in memory.", lambda: len(self._loaded.sizes))
        gauge("streams_learning", "Streams that are owed a refresh.", counting(lambda s: s.record.learning))
        gauge(
            "streams_stale", "Streams whose last refresh failed.", counting(lambda s: s.record.refresh_error)
        )
        gauge("streams_broken", "Streams that cannot be loaded.", counting(lambda s: s.error))
        gauge("event_readers", "Clients that follow events.", lambda: self.runtime.listeners.used)
        gauge("filter_bytes", "Memory of the loaded filters.", lambda: self._loaded.bytes)
        gauge(
            "queued_requests", "Requests that wait or are being worked on.", lambda: self.runtime.queue.used
        )
