"""Takes a batch into a stream: checked, filtered, and then stored. Until the last step it leaves no trace."""

from dataclasses import replace
from typing import NamedTuple

from service.store.observations import table_rows
from service.streams.duplicates import keyed, new_rows
from service.streams.runtime import Runtime
from service.streams.sizes import require_batch_length
from service.streams.stream import Stream
from service.streams.version import Version
from swarm.coordinator.feeding import feed
from swarm.coordinator.observations import Observations
from swarm.errors import ObservationError

BULK = 100  # rows


class Receipt(NamedTuple):
    accepted: int
    duplicates: int
    observations: int


async def ingest(stream: Stream, batch: Observations, key: str | None = None) -> Receipt:
    runtime = stream.runtime
    require_batch_length(len(batch), runtime.limits)
    pool = runtime.bulk if len(batch) > BULK else runtime.quick
    with stream.admitted():
        before, after = await stream.change(lambda version: _extended(runtime, version, batch, key), pool)
    accepted = after.received - before.received
    runtime.metrics.observations.inc(accepted)
    runtime.metrics.duplicates.inc(len(batch) - accepted)
    return Receipt(accepted, len(batch) - accepted, after.steps)


def _extended(runtime: Runtime, version: Version, batch: Observations, key: str | None) -> Version:
    # SQLite drops the sign of a zero, and a replay has to see the very same numbers.
    batch = replace(batch, values=batch.values + 0.0)
    idempotency = keyed(key, batch) if key else None
    rows = new_rows(runtime.store.observations, version, batch, idempotency)
    if not len(rows):
        return version
    times = None if batch.times is None else batch.times[rows]
    new = Observations(batch.values[rows], times, batch.covariates[rows])
    try:
        state, scores = feed(version.state, new, learn=False, scored=True, progress=runtime.require_time)
    except ObservationError as error:
        raise ObservationError(int(rows[error.position]), error.problem) from None
    record = replace(
        version.record,
        received=state.series.received,
        steps=state.series.steps,
        learning=version.record.learning or state.refresh_due,
    )
    runtime.store.append(record, table_rows(version.record, new, scores), idempotency)
    return Version(record, state)
