"""The log of observations, each with the scores of the forecast made before it."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from swarm.numerics.arrays import Floats, Integers
from swarm.results.scores import Scores
from swarm.series.observations import Observations
from swarm.series.times import HOUR, Times
from swarm.series.zones import known_zone
from swarmcast_service.store.database import Database
from swarmcast_service.store.records import StreamRecord

DOUBLES = np.dtype("<f8")
ROWS_AT_ONCE = 10_000
INSERT = f"INSERT INTO observations VALUES ({', '.join('?' * 17)})"
_NO_STEP = (None,) * 8
AS_SENT = "tick, time_kind, utc_offset, zone, value, covariates"
WIDEST_OFFSET = 16 * HOUR


def table_rows(
    stream: int, generation: int, received: int, done: int, new: Observations, scores: Scores
) -> list[tuple[Any, ...]]:
    """The parameters of `INSERT`, after so many rows and steps. SQLite stores NaN as null."""
    scored = zip(
        range(done + 1, done + 1 + len(scores.row)),
        scores.value.tolist(),
        scores.mean.tolist(),
        scores.sd.tolist(),
        map(np.ndarray.tobytes, scores.quantiles.astype(DOUBLES)),
        scores.pit.tolist(),
        scores.log_score.tolist(),
        scores.crps.tolist(),
        strict=True,
    )
    # The step of an absent time has the position of the next row, whose own step then takes its place.
    steps = dict(zip(scores.row.tolist(), scored, strict=True))
    times, nulls = new.times, [None] * len(new)
    ticks, kind, zone = (
        (nulls, None, None) if times is None else (times.instants.tolist(), times.kind, times.zone)
    )
    offsets = nulls if times is None or times.offsets is None else times.offsets.tolist()
    sent = zip(
        ticks,
        offsets,
        new.values.tolist(),
        map(np.ndarray.tobytes, new.covariates.astype(DOUBLES)),
        strict=True,
    )
    return [
        (
            stream,
            received + 1 + index,
            tick,
            kind,
            value,
            covariates,
            generation,
            *steps.get(index, _NO_STEP),
            offset,
            zone,
        )
        for index, (tick, offset, value, covariates) in enumerate(sent)
    ]


def doubles(blob: bytes) -> Floats:
    return np.frombuffer(blob, DOUBLES)


class ObservationLog:
    def __init__(self, database: Database) -> None:
        self._database = database

    def between(self, stream: int, start: int, stop: int) -> Iterator[Observations]:
        """The rows after the first `start`, up to `stop`, in bounded batches with one kind of time each."""
        for first in range(start, stop, ROWS_AT_ONCE):
            yield from self._range(stream, first, min(first + ROWS_AT_ONCE, stop))

    def at_times(self, stream: int, times: Times) -> Iterator[Observations]:
        """Those that have one of these times. For dates, also any of the hours around."""
        rows = self._database.rows(
            f"SELECT DISTINCT {AS_SENT} FROM (SELECT value AS wanted FROM json_each(?1)) "
            "CROSS JOIN observations INDEXED BY observations_by_time "
            "WHERE stream = ?2 AND tick IS NOT NULL AND tick BETWEEN wanted - ?3 AND wanted + ?3",
            json.dumps(times.ticks.tolist()),
            stream,
            WIDEST_OFFSET * (times.kind == "date"),
        )
        return _as_sent(rows)

    def before_any_time(self, record: StreamRecord, count: int) -> Observations | None:
        """The last of the rows that the stream began with, if those had no times."""
        first = self._database.rows(
            "SELECT row FROM observations INDEXED BY observations_by_time "
            "WHERE stream = ? AND tick IS NOT NULL ORDER BY tick LIMIT 1",
            record.id,
        )
        stop = first[0]["row"] - 1 if first else record.received
        return next(self._range(record.id, stop - count, stop), None)

    def first_from(self, stream: int, time: Times) -> int | None:
        """The number of the first row at or after this one time."""
        query = (
            f"SELECT row, {AS_SENT} FROM observations INDEXED BY observations_by_time "
            "WHERE stream = ?1 AND tick IS NOT NULL AND tick >= ?2 - ?3"
        )
        tick, is_local = int(time.ticks[0]), time.kind in ("date", "datetime")
        if (
            is_local and time.offsets is not None
        ):  # a day, which the first release may have kept as an instant
            days = self._database.rows(f"{query} ORDER BY tick LIMIT 8", stream, tick, WIDEST_OFFSET)
            rows = [row for row in days if ticks_like(_times_of([row]), time)[0] >= tick]
        else:
            query += " AND tick + coalesce(utc_offset, 0) * ?4 >= ?2 ORDER BY tick LIMIT 1"
            rows = self._database.rows(query, stream, tick, WIDEST_OFFSET * is_local, is_local)
        return rows[0]["row"] if rows else None

    def digest_for(self, stream: int, key: str) -> bytes | None:
        rows = self._database.rows(
            "SELECT digest FROM idempotency_keys WHERE stream = ? AND key = ?", stream, key
        )
        return rows[0]["digest"] if rows else None

    def page(self, stream: int, numbers: range) -> list[sqlite3.Row]:
        """The rows with these numbers, which count up or down in ones."""
        low, high = sorted((numbers[0], numbers[-1])) if numbers else (1, 0)
        query = "SELECT * FROM observations WHERE stream = ? AND row BETWEEN ? AND ? ORDER BY row"
        return self._database.rows(query, stream, low, high)[:: numbers.step]

    def latest_scores(self, record: StreamRecord, count: int) -> Floats:
        """The PITs, log scores and CRPS of the latest steps: 3 × steps, oldest first."""
        rows = self._latest_steps(record, count, "pit, log_score, crps")
        return np.array([tuple(row) for row in rows], float).reshape(-1, 3).T

    def latest_times(self, record: StreamRecord, count: int) -> dict[int, str]:
        """By step, of those that have one."""
        rows = self._latest_steps(record, count, "step, tick, time_kind, utc_offset, zone")
        return {row["step"]: label for row in rows if (label := label_of(row))}

    def _range(self, stream: int, start: int, stop: int) -> Iterator[Observations]:
        query = f"SELECT {AS_SENT} FROM observations WHERE stream = ? AND row > ? AND row <= ? ORDER BY row"
        return _as_sent(self._database.rows(query, stream, start, stop))

    def _latest_steps(self, record: StreamRecord, count: int, columns: str) -> list[sqlite3.Row]:
        query = f"SELECT {columns} FROM observations WHERE stream = ? AND row <= ? AND step IS NOT NULL "
        return self._database.rows(query + "ORDER BY row DESC LIMIT ?", record.id, record.received, count)[
            ::-1
        ]


def ticks_like(stored: Times | None, like: Times) -> Integers:
    """So that they can be compared with those."""
    assert stored is not None
    return stored.like(like).ticks if len(stored) and like.offsets is not None else stored.ticks


def label_of(row: sqlite3.Row) -> str | None:
    times = _times_of([row])
    return times.labels()[0] if times else None


def _as_sent(rows: Sequence[sqlite3.Row]) -> Iterator[Observations]:
    """In batches with one kind of time each."""
    for _, group in groupby(rows, lambda row: (row["time_kind"], row["utc_offset"] is None, row["zone"])):
        alike = list(group)
        values, covariates = [row["value"] for row in alike], [doubles(row["covariates"]) for row in alike]
        yield Observations(np.array(values, float), _times_of(alike), np.array(covariates, float))


def _times_of(rows: Sequence[sqlite3.Row]) -> Times | None:
    if (kind := rows[0]["time_kind"]) is None:
        return None
    ticks = np.array([row["tick"] for row in rows], np.int64)
    if rows[0]["utc_offset"] is None:
        return Times(ticks, kind)
    offsets = np.array([row["utc_offset"] for row in rows], np.int64)
    return Times(ticks + offsets * (kind == "date"), kind, offsets, known_zone(rows[0]["zone"]))
