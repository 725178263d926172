"""Rebuilds a stream's filters from the store, the same to the bit as they were."""

import logging
from dataclasses import replace

from service.errors import StorageError
from service.logs import log
from service.store.records import Position, Refresh, StreamRecord
from service.store.store import Store
from service.streams.runtime import Runtime
from service.streams.version import Version
from swarm.coordinator import snapshot
from swarm.coordinator.feeding import feed
from swarm.coordinator.plan import Plan
from swarm.coordinator.spec import parse_spec
from swarm.coordinator.state import State
from swarm.errors import LearningError, ObservationError, SnapshotError
from swarm.learning.problem import Progress
from swarm.models.builtin import BUILT_IN


def rebuild(runtime: Runtime, record: StreamRecord) -> tuple[Version, Position | None]:
    """The stream as the record has it, and the position of the snapshot that it set out from, if any."""
    store, generation = runtime.store, runtime.store.latest_generation(record.id)
    saved, state = _from_snapshot(runtime, record, generation) or (None, None)
    refreshes = saved.refreshes if saved else generation.number if generation else 0
    state = state or _from_generation(runtime, record, generation)
    for failure in store.refreshes_after(record.id, refreshes):
        state = caught_up(store, record.id, state, failure.took_over_at, runtime.require_time)
        state = state.failed_to_learn(LearningError(failure.error))
    state = caught_up(store, record.id, state, record.received, runtime.require_time)
    return Version(replace(record, learning=record.learning or state.refresh_due), on_workers(state)), saved


def caught_up(store: Store, stream: int, state: State, received: int, progress: Progress) -> State:
    """The state after the log's rows up to `received`."""
    for batch in store.observations.between(stream, state.series.received, received):
        try:
            state = feed(state, batch, learn=False, progress=progress).state
        except ObservationError as error:
            raise ObservationError(state.series.received + error.position, error.problem) from None
    if state.series.received != received:
        raise StorageError(f"The log has {state.series.received} rows, where there should be {received}.")
    return state


def on_workers(state: State) -> State:
    """Particles stay in this process until their first step, and each forecast would send them anew."""
    fleet, _ = state.fleet.absorb(state.series.history.batch.part(0, 0))
    return replace(state, fleet=fleet)


def with_present_model(store: Store, record: StreamRecord) -> StreamRecord:
    """If the user has edited the model, the stream is to be filtered again from its prior."""
    if record.fingerprint in BUILT_IN:
        return record
    fingerprint = snapshot.fingerprint(Plan.of(parse_spec(record.spec)))
    if fingerprint == record.fingerprint:
        return record
    changed = replace(
        record,
        fingerprint=fingerprint,
        generation=record.generation + 1,
        refreshes=record.refreshes + 1,
        refresh_error=None,
        model_changed_at=record.steps,
    )
    store.add_refresh(changed, Refresh(changed.refreshes, 0, record.received))
    log("model changed", logging.WARNING, stream=record.name, model=record.spec["model"])
    return changed


def _from_snapshot(
    runtime: Runtime, record: StreamRecord, generation: Refresh | None
) -> tuple[Position, State] | None:
    try:
        if latest := runtime.store.snapshots.latest(record.id):
            position, content = latest
            if generation is None or position.refreshes >= generation.number:
                return position, snapshot.load(content, runtime.engine)
    except SnapshotError as error:
        runtime.metrics.snapshots.labels("damaged").inc()
        log("snapshot damaged", logging.WARNING, stream=record.name, detail=str(error))
    return None


def _from_generation(runtime: Runtime, record: StreamRecord, generation: Refresh | None) -> State:
    if generation and generation.generation:
        try:
            return snapshot.load(generation.generation, runtime.engine)
        except SnapshotError as error:  # the observations are enough to learn another
            log("generation damaged", logging.ERROR, stream=record.name, detail=str(error))
    return State.start(Plan.of(parse_spec(record.spec)), runtime.engine)
