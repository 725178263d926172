"""Feeds any number of rows to a swarm in this process, and keeps checkpoints on the way."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from swarm.core import snapshot
from swarm.core.frozen import FrozenSwarm
from swarm.errors import ObservationError, SwarmError
from swarm.series.observations import Observations
from swarmcast_service.store.records import StreamRecord, now
from swarmcast_service.store.snapshots import NEAR, SPARSER
from swarmcast_service.streams.resident import Destination, Resident, Summary, Taken, require_few_absent
from swarmcast_service.streams.runtime import Runtime


class Fed(NamedTuple):
    swarm: FrozenSwarm
    taken: Taken
    checkpoints: list[FrozenSwarm]  # so that revising the end of a long batch need not go back to its start

    def save_checkpoints(self, runtime: Runtime, record: StreamRecord) -> None:
        with suppress(SwarmError):  # they only save time
            for swarm in self.checkpoints:
                runtime.store.snapshots.save(
                    replace(record, received=swarm.series.received), snapshot.dump(swarm)
                )


def destination(runtime: Runtime, record: StreamRecord) -> Destination:
    return Destination(record.id, record.generation, runtime.limits.batch, runtime.limits.named("batch"))


def record_after(record: StreamRecord, taken: Taken) -> StreamRecord:
    return replace(
        record,
        received=taken.summary.received,
        steps=taken.summary.steps,
        learning=record.learning or taken.summary.refresh_due,
        surprised=now() if taken.surprises else record.surprised,
    )


def fed(runtime: Runtime, record: StreamRecord, swarm: FrozenSwarm, new: Observations) -> Fed:
    to, swarms, rows, surprises = destination(runtime, record), [swarm], [], []
    behind = (NEAR // 2 * SPARSER**power for power in range(8, -1, -1))
    cuts = [0, *(cut for back in behind if (cut := len(new) - back) > NEAR // 2), len(new)]
    if len(cuts) > 2:  # so that a wrong row is found before the work
        require_few_absent(swarm.series.check(new), to)
    for start, stop in pairwise(cuts if len(new) else ()):
        try:
            after, taken = Resident(swarms[-1]).take(new[start:stop], to, runtime.require_time)
        except ObservationError as error:
            raise ObservationError(start + error.position, error.problem) from None
        swarms.append(after.swarm)
        rows += taken.rows
        surprises += taken.surprises
    return Fed(swarms[-1], Taken(Summary.of(swarms[-1]), rows, surprises), swarms[1:-1])
