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
from swarm.series.times import Times
from swarmcast_service.store.database import Database
from swarmcast_service.store.records import StreamRecord

DOUBLES = np.dtype("<f8")
ROWS_AT_ONCE = 10_000
INSERT = f"INSERT INTO observations VALUES ({', '.join('?' * 15)})"
_NO_STEP = (None,) * 8


def table_rows(before: StreamRecord, new: Observations, scores: Scores) -> list[tuple[Any, ...]]:
    """The parameters of `INSERT`. SQLite stores NaN as null."""
    scored = zip(
        range(before.steps + 1, before.steps + 1 + len(scores.row)),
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
    ticks, kind = (
        ([None] * len(new), None) if new.times is None else (new.times.ticks.tolist(), new.times.kind)
    )
    sent = zip(
        ticks, new.values.tolist(), map(np.ndarray.tobytes, new.covariates.astype(DOUBLES)), strict=True
    )
    first, generation = before.received + 1, before.generation
    return [
        (before.id, first + index, tick, kind, value, covariates, generation, *steps.get(index, _NO_STEP))
        for index, (tick, value, covariates) in enumerate(sent)
    ]


def doubles(blob: bytes) -> Floats:
    return np.frombuffer(blob, DOUBLES)


class ObservationLog:
    def __init__(self, database: Database) -> None:
        self._database = database

    def between(self, stream: int, start: int, stop: int) -> Iterator[Observations]:
        """The rows after the first `start`, up to `stop`, in bounded batches with one kind of time each."""
        for first in range(start, stop, ROWS_AT_ONCE):
            rows = self._database.rows(
                "SELECT tick, time_kind, value, covariates FROM observations "
                "WHERE stream = ? AND row > ? AND row <= ? ORDER BY row",
                stream,
                first,
                min(first + ROWS_AT_ONCE, stop),
            )
            for _, alike in groupby(rows, lambda row: row["time_kind"]):
                yield _as_sent(list(alike))

    def at_times(self, stream: int, ticks: Integers) -> Observations | None:
        """Those that have one of these times."""
        rows = self._database.rows(
            "SELECT tick, time_kind, value, covariates FROM observations INDEXED BY observations_by_time "
            "WHERE stream = ? AND tick IS NOT NULL AND tick IN (SELECT value FROM json_each(?))",
            stream,
            json.dumps(ticks.tolist()),
        )
        return _as_sent(rows) if rows else None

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
        rows = self._latest_steps(record, count, "step, tick, time_kind")
        return {
            step: Times(np.array([tick], np.int64), kind).labels()[0] for step, tick, kind in rows if kind
        }

    def _latest_steps(self, record: StreamRecord, count: int, columns: str) -> list[sqlite3.Row]:
        query = f"SELECT {columns} FROM observations WHERE stream = ? AND row <= ? AND step IS NOT NULL "
        return self._database.rows(query + "ORDER BY row DESC LIMIT ?", record.id, record.received, count)[
            ::-1
        ]


def _as_sent(rows: Sequence[sqlite3.Row]) -> Observations:
    ticks, kinds, values, covariates = zip(*rows, strict=True)
    return Observations(
        np.array(values, float),
        Times(np.array(ticks, np.int64), kinds[0]) if kinds[0] else None,
        np.array([doubles(blob) for blob in covariates], float),
    )
