"""Takes a batch into a stream: checked, filtered, and then stored. Until the last step it leaves no trace."""

from dataclasses import replace
from typing import NamedTuple

from swarm.core.feeding import feed
from swarm.errors import ObservationError
from swarm.series.observations import Observations
from swarmcast_service.errors import TooLargeError
from swarmcast_service.store.observations import table_rows
from swarmcast_service.streams.duplicates import keyed, new_rows
from swarmcast_service.streams.runtime import Runtime
from swarmcast_service.streams.sizes import require_batch_length
from swarmcast_service.streams.stream import Stream
from swarmcast_service.streams.version import StreamVersion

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


def _extended(
    runtime: Runtime, version: StreamVersion, batch: Observations, key: str | None
) -> StreamVersion:
    # SQLite drops the sign of a zero, and a replay has to see the very same numbers.
    batch = replace(batch, values=batch.values + 0.0)
    if batch.times is not None:
        batch = replace(batch, times=version.swarm.series.timeline.on_its_clock(batch.times))
    idempotency = keyed(key, batch) if key else None
    rows = new_rows(runtime.store.observations, version, batch, idempotency)
    if not len(rows):
        return version
    swarm, new = version.swarm, batch[rows]
    try:
        checked = swarm.series.check(new)
        # A single row is let through, or an unattended feed could never go on after an outage.
        if (absent := len(checked.sent) - len(new)) > runtime.limits.batch and len(new) > 1:
            raise TooLargeError(
                f"The {absent:,} absent times are over {runtime.limits.named('batch')}. "
                "Send the rows in parts."
            )
        swarm, scores = feed(swarm, checked, learn=False, scored=True, progress=runtime.require_time)
    except ObservationError as error:
        raise ObservationError(int(rows[error.position]), error.problem) from None
    record = replace(
        version.record,
        received=swarm.series.received,
        steps=swarm.series.steps,
        learning=version.record.learning or swarm.refresh_due,
    )
    runtime.store.append(record, table_rows(version.record, new, scores), idempotency)
    return StreamVersion(record, swarm)
