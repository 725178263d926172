"""Tells new observations from those that were sent before."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from swarm.errors import InputError, ObservationError
from swarm.numerics.arrays import Integers
from swarm.series.observations import Observations
from swarm.series.times import Times
from swarmcast_service.errors import ConflictError, ConflictingRowError
from swarmcast_service.store.observations import DOUBLES, ObservationLog
from swarmcast_service.store.records import IdempotencyKey
from swarmcast_service.streams.version import StreamVersion

FEWEST_TO_KNOW, MOST_TRIED = 8, 100  # rows in a run, and places for it

Content = tuple[float | None, ...]  # the value, then the covariates; None equals itself, as NaN does not


def keyed(key: str, batch: Observations) -> IdempotencyKey:
    """The digest is of what a batch means, so it may be sent again in another form."""
    digest = hashlib.sha256(str(len(batch)).encode())
    for numbers in (batch.values, batch.covariates):
        digest.update(np.where(np.isnan(numbers), np.inf, numbers).astype(DOUBLES).tobytes())
    if batch.times is not None:
        digest.update(batch.times.ticks.astype("<i8").tobytes())
    return IdempotencyKey(key, digest.digest())


def new_rows(
    log: ObservationLog, version: StreamVersion, batch: Observations, key: IdempotencyKey | None
) -> Integers:
    """The positions of the rows that are new. Raises unless each of the others repeats an earlier one."""
    if key and (digest := log.digest_for(version.record.id, key.key)):
        # The first release read local midnights as dates in a file, and as instants in JSON.
        instants = replace(batch, times=batch.times and Times(batch.times.instants, "instant"))
        if digest not in (key.digest, keyed(key.key, instants).digest):
            raise ConflictError(f"The Idempotency-Key {key.key!r} was used before, for other observations.")
        return np.arange(0)
    if batch.times is None or not len(batch):
        return np.arange(len(batch))

    latest = version.swarm.series.timeline.latest
    try:
        timeline = batch.times if latest is None else latest.join(batch.times)
    except InputError as error:
        raise ObservationError(0, str(error)) from None
    reached = np.maximum.accumulate(timeline.ticks)
    is_new = np.concatenate([[True], reached[1:] > reached[:-1]])[-len(batch) :]
    times, known = timeline[-len(batch) :], {}
    if latest is None or not is_new[0]:
        untimed = _sent_without_times(log.before_any_time(version.record, len(batch)), batch)
        known, is_new[:untimed] = dict(_contents(batch[:untimed], times)), False
    if not is_new.all():
        for stored in log.at_times(version.record.id, times[~is_new]):
            known |= _contents(stored, times)
        for position, (tick, content) in enumerate(_contents(batch, times)):
            if is_new[position]:
                known[tick] = content
            elif known.get(tick) != content:
                raise _refusal(batch.times, position, content, known.get(tick), latest)
    return np.flatnonzero(is_new)


def _sent_without_times(stored: Observations | None, batch: Observations) -> int:
    """How many of the batch's first rows are the last of those stored. A file may have had no times."""
    if stored is None:
        return 0
    old, new = (
        np.nan_to_num(np.column_stack([own.values, own.covariates]), nan=np.inf) for own in (stored, batch)
    )
    for start in np.flatnonzero((old[: max(len(old) - FEWEST_TO_KNOW + 1, 0)] == new[0]).all(axis=1))[
        :MOST_TRIED
    ].tolist():
        # A run of one value may well go on, unless it is all that the stream has.
        if np.array_equal(old[start:], new[: len(old) - start]) and (
            not start or (old[start:] != new[0]).any()
        ):
            return int(len(old) - start)
    return 0


def _contents(observations: Observations, like: Times) -> Iterator[tuple[int, Content]]:
    assert observations.times is not None
    ticks = (
        observations.times.like(like).ticks
        if len(observations) and like.offsets is not None
        else observations.times.ticks
    )
    table = np.column_stack([observations.values, observations.covariates])
    rows = np.where(np.isnan(table), None, table).tolist()  # type: ignore[call-overload]
    return zip(ticks.tolist(), map(tuple, rows), strict=True)


def _refusal(
    times: Times, position: int, sent: Content, known: Content | None, latest: Times | None
) -> ObservationError:
    (time,) = times[position : position + 1].labels()
    if known is None and latest is not None and times.ticks[position] < latest.ticks[0]:
        return ConflictingRowError(
            position,
            f"the time {time} is before the stream's latest, {latest.labels()[0]}; times must increase",
        )
    if known is None:
        return ObservationError(position, f"the time {time} is before an earlier row's; times must increase")
    if known[0] == sent[0]:
        return ConflictingRowError(position, f"the time {time} already has this value, with other covariates")
    had, has = ("null" if value is None else repr(value) for value in (known[0], sent[0]))
    return ConflictingRowError(position, f"the time {time} already has the value {had}, not {has}")
