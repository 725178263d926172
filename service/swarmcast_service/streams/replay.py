"""Rebuilds a stream's filters from the store, the same to the bit as they were."""

import logging
from collections.abc import Iterator
from dataclasses import replace

from swarm.core import snapshot
from swarm.core.feeding import feed
from swarm.core.frozen import FrozenSwarm
from swarm.errors import LearningError, ObservationError, SnapshotError
from swarm.learning.task import Progress
from swarmcast_service.errors import StorageError
from swarmcast_service.logs import log
from swarmcast_service.store.records import Position, RefreshRecord, StreamRecord
from swarmcast_service.store.store import Store
from swarmcast_service.streams.runtime import Runtime
from swarmcast_service.streams.version import StreamVersion


def rebuild(runtime: Runtime, record: StreamRecord) -> tuple[StreamVersion, Position | None]:
    """The stream as the record has it, and the position of the snapshot that it set out from, if any."""
    swarm, saved = replayed(runtime, record)
    record = replace(record, learning=record.learning or swarm.refresh_due)
    return StreamVersion(record, runtime.homes.settled(swarm)), saved


def replayed(runtime: Runtime, record: StreamRecord) -> tuple[FrozenSwarm, Position | None]:
    """The swarm after as many of the log's rows as the record has."""
    store, plan = runtime.store, record.spec.plan()
    generation = store.latest_generation(record)
    swarm, saved, refreshes = None, None, generation.number if generation else 0
    for position, content in stored_swarms(runtime, record, generation):
        try:
            swarm, saved = snapshot.read(content).restore(plan, runtime.engine), position
            break
        except SnapshotError as error:  # the observations are enough to make another
            _report_damage(runtime, record, "snapshot" if position else "generation", error)
    swarm = swarm or FrozenSwarm.start(plan, runtime.engine)
    for failure in store.refreshes_after(record, saved.refreshes if saved else refreshes):
        swarm = caught_up(store, record.id, swarm, failure.took_over_at, runtime.require_time)
        swarm = swarm.failed_to_learn(LearningError(failure.error))
    return caught_up(store, record.id, swarm, record.received, runtime.require_time), saved


def stored_swarms(
    runtime: Runtime, record: StreamRecord, generation: RefreshRecord | None
) -> Iterator[tuple[Position | None, bytes]]:
    """What a replay can set out from, best first: a snapshot with its position, then the last generation."""
    try:
        latest = runtime.store.snapshots.latest(record.id, record.received)
        if latest and (generation is None or latest[0].refreshes >= generation.number):
            yield latest
    except SnapshotError as error:
        _report_damage(runtime, record, "snapshot", error)
    if generation and generation.generation:
        yield None, generation.generation


def caught_up(
    store: Store, stream: int, swarm: FrozenSwarm, received: int, progress: Progress
) -> FrozenSwarm:
    """The swarm after the log's rows up to `received`."""
    for batch in store.observations.between(stream, swarm.series.received, received):
        try:
            swarm, _ = feed(swarm, swarm.series.check(batch), learn=False, progress=progress)
        except ObservationError as error:
            raise ObservationError(swarm.series.received + error.position, error.problem) from None
    if swarm.series.received != received:
        raise StorageError(f"The log has {swarm.series.received} rows, where there should be {received}.")
    return swarm


def _report_damage(runtime: Runtime, record: StreamRecord, what: str, error: SnapshotError) -> None:
    if what == "snapshot":
        runtime.metrics.snapshots.labels("damaged").inc()
    log(
        f"{what} damaged",
        logging.WARNING if what == "snapshot" else logging.ERROR,
        stream=record.name,
        detail=str(error),
    )
