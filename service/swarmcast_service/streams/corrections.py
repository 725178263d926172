"""Replaces or withdraws rows. The swarm goes back to the row before, and takes what should have come.

One transaction rewrites the end of the log, keeps the rows that left it, and drops each generation and
snapshot that had seen them.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from swarm.errors import InputError, ObservationError
from swarm.series.observations import Observations
from swarm.series.timeline import Timeline
from swarm.series.times import Times
from swarmcast_service.errors import ConflictError, FieldError
from swarmcast_service.store.records import Addition, IdempotencyKey, StreamRecord
from swarmcast_service.streams.duplicates import Sorted
from swarmcast_service.streams.feeding import fed, record_after
from swarmcast_service.streams.replay import replayed
from swarmcast_service.streams.runtime import Runtime
from swarmcast_service.streams.stream import Stream
from swarmcast_service.streams.version import StreamVersion

Surprises = list[dict[str, Any]]


def revised(
    runtime: Runtime,
    record: StreamRecord,
    timeline: Timeline,
    batch: Observations,
    rows: Sorted,
    key: IdempotencyKey | None,
) -> tuple[StreamVersion, Surprises, int]:
    """Also the surprises among the batch's rows, and how many of those took the place of another."""
    positions = np.concatenate([rows.corrections, rows.new])
    assert batch.times is not None
    sent = _like(batch[positions], timeline.latest.join(batch.times) if timeline.latest else batch.times)
    assert sent.times is not None
    earliest = sent.times[sent.times.ticks.argsort()[:1]]
    kept = (runtime.store.observations.first_from(record.id, earliest) or record.received + 1) - 1
    stored = list(runtime.store.observations.between(record.id, kept, record.received))
    if any(part.times is None for part in stored):
        raise ConflictError(
            "Rows without times come after the first that is to be revised. Withdraw them first."
        )
    both = reduce(_joined, [sent, *(_like(part, sent.times) for part in stored)])
    assert both.times is not None
    # Of two rows with one time, this takes the first, which is the one that was sent.
    _, order = np.unique(both.times.ticks, return_index=True)
    gone = np.setdiff1d(np.arange(len(sent), len(both)), order) - len(sent) + kept + 1
    try:
        version, surprises = _rewritten(runtime, record, kept, both[order], gone.tolist(), key)
    except ObservationError as error:
        if (place := int(order[error.position])) < len(sent):
            raise ObservationError(int(positions[place]), error.problem) from None
        row = kept + place - len(sent) + 1
        raise ConflictError(
            f"After this revision, the stream's row {row} would be refused: {error.problem}"
        ) from None
    return version, [own for own in surprises if order[own["row"] - kept - 1] < len(sent)], len(gone)


async def withdraw(stream: Stream, start: Times | int) -> dict[str, int]:
    """The rows from a time on, or from the row of that number."""
    runtime = stream.runtime

    def withdrawn(version: StreamVersion) -> tuple[StreamVersion, dict[str, int]]:
        record = version.record
        first = start if isinstance(start, int) else _row_at(runtime, version, start)
        if gone := range(first, record.received + 1):
            nothing = Observations(np.empty(0), None, np.empty((0, 0)))
            version, _ = _rewritten(runtime, record, first - 1, nothing, gone, None)
        return version, {"removed": len(gone), "observations": version.record.steps}

    with stream.admitted():
        return await stream.change(lambda version: runtime.bulk.run(withdrawn, version))


def _row_at(runtime: Runtime, version: StreamVersion, time: Times) -> int:
    record, timeline = version.record, runtime.homes.ask(version.home, "timeline")
    if timeline.latest is None:
        if record.received:
            raise FieldError("from", "this stream has no times. Give from_row instead.")
        return 1
    try:
        own = timeline.latest.join(timeline.on_its_clock(time))[-1:]
    except InputError as error:
        raise FieldError("from", str(error)) from None
    return runtime.store.observations.first_from(record.id, own) or record.received + 1


def _rewritten(
    runtime: Runtime,
    record: StreamRecord,
    kept: int,
    tail: Observations,
    gone: Iterable[int],
    key: IdempotencyKey | None,
) -> tuple[StreamVersion, Surprises]:
    store, earlier = runtime.store, replace(record, received=kept)
    swarm, _ = replayed(runtime, earlier)
    if tail.times is not None:
        tail = replace(tail, times=swarm.series.timeline.on_its_clock(tail.times))
    loses_generation = store.latest_generation(earlier) != store.latest_generation(record)
    after = replace(
        record,
        revisions=record.revisions + 1,
        generation=record.generation + loses_generation,
        refresh_error=swarm.health.learning_error,
        learning=(record.learning or loses_generation) and swarm.schedule.tried_learning,
    )
    again = fed(runtime, after, runtime.homes.settled(swarm), tail)
    after = record_after(after, again.taken)
    store.rewrite(kept, gone, Addition(after, again.taken.rows, key))
    again.save_checkpoints(runtime, after)
    return StreamVersion(after, again.home), again.taken.surprises


def _like(rows: Observations, like: Times) -> Observations:
    assert rows.times is not None
    return replace(rows, times=rows.times.like(like))


def _joined(first: Observations, second: Observations) -> Observations:
    assert first.times is not None and second.times is not None
    values, covariates = (
        np.append(first.values, second.values),
        np.vstack([first.covariates, second.covariates]),
    )
    return Observations(values, first.times.join(second.times), covariates)
