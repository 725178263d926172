"""A data folder, and the transactions that change it. Each writes a stream's record with what it counts."""

import json
import sqlite3
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from swarm.errors import InputError
from swarm.spec.stored import StoredSpec
from swarmcast_service.store.database import Database
from swarmcast_service.store.files import DATABASE, sync_folder
from swarmcast_service.store.observations import INSERT, ObservationLog
from swarmcast_service.store.records import IdempotencyKey, RefreshRecord, StreamRecord
from swarmcast_service.store.snapshots import Snapshots

_REFRESHES = "SELECT number, learned_at, took_over_at, error, generation FROM refreshes WHERE stream = ?"
_ADD_REFRESH = "INSERT INTO refreshes VALUES (?, ?, ?, ?, ?, ?)"


class Store:
    """Any number of threads may use it, but only one process."""

    def __init__(self, folder: Path) -> None:
        self._lock = FileLock(folder / "server.lock", thread_local=False)
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with suppress(PermissionError):  # we may be let through the parent, and not into it
                sync_folder(folder.resolve().parent)
            self._lock.acquire(blocking=False)
            self._database = Database(folder / DATABASE)
            self.snapshots = Snapshots(self._database, folder / "snapshots")
        except Timeout:
            raise InputError(
                f"Another server is using {folder}. Stop it, or choose another folder with --data."
            ) from None
        except OSError as error:
            raise InputError(f"{folder} cannot be the data folder (--data): {error.strerror}.") from None
        self.observations = ObservationLog(self._database)

    def streams(self) -> list[StreamRecord]:
        rows = self._database.rows("SELECT streams.*, spec FROM streams JOIN specs ON stream = id")
        return [
            StreamRecord(
                **dict(row)
                | {"spec": StoredSpec.decode(json.loads(row["spec"])), "learning": bool(row["learning"])}
            )
            for row in rows
        ]

    def create(self, name: str, spec: StoredSpec, fingerprint: str) -> StreamRecord:
        created = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
        with self._database.transaction() as connection:
            stream = connection.execute(
                "INSERT INTO streams (name, created, fingerprint) VALUES (?, ?, ?)",
                (name, created, fingerprint),
            ).lastrowid
            assert stream is not None
            connection.execute("INSERT INTO specs VALUES (?, ?)", (stream, json.dumps(spec.encode())))
        return StreamRecord(stream, name, created, spec, fingerprint)

    def delete(self, stream: int) -> None:
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM streams WHERE id = ?", (stream,))

    def update(self, record: StreamRecord) -> None:
        with self._database.transaction() as connection:
            _update(connection, record)

    def append(self, after: StreamRecord, rows: list[tuple[Any, ...]], key: IdempotencyKey | None) -> None:
        with self._database.transaction() as connection:
            connection.executemany(INSERT, rows)
            if key:
                connection.execute("INSERT INTO idempotency_keys VALUES (?, ?, ?)", (after.id, *key))
            _update(connection, after)

    def add_refresh(self, after: StreamRecord, refresh: RefreshRecord) -> None:
        with self._database.transaction() as connection:
            connection.execute(_ADD_REFRESH, (after.id, *refresh))
            _update(connection, after)

    def change_model(self, after: StreamRecord, restart: RefreshRecord | None) -> None:
        with self._database.transaction() as connection:
            connection.execute(
                "UPDATE specs SET spec = ? WHERE stream = ?", (json.dumps(after.spec.encode()), after.id)
            )
            if restart:
                connection.execute(_ADD_REFRESH, (after.id, *restart))
            _update(connection, after)

    def first_refresh_row(self, stream: int) -> int | None:
        rows = self._database.rows(
            "SELECT took_over_at FROM refreshes WHERE stream = ? AND number = 1", stream
        )
        return rows[0][0] if rows else None

    def latest_generation(self, stream: int) -> RefreshRecord | None:
        rows = self._database.rows(f"{_REFRESHES} AND error IS NULL ORDER BY number DESC LIMIT 1", stream)
        return RefreshRecord(*rows[0]) if rows else None

    def refreshes_after(self, stream: int, number: int) -> list[RefreshRecord]:
        rows = self._database.rows(f"{_REFRESHES} AND number > ? ORDER BY number", stream, number)
        return [RefreshRecord(*row) for row in rows]

    def check(self) -> None:
        self._database.rows("SELECT 1 FROM streams LIMIT 1")

    def close(self) -> None:
        self._database.close()
        self._lock.release()


def _update(connection: sqlite3.Connection, record: StreamRecord) -> None:
    connection.execute(
        """
        UPDATE streams SET fingerprint = :fingerprint, received = :received, steps = :steps,
            generation = :generation, refreshes = :refreshes, learning = :learning,
            refresh_error = :refresh_error, model_changed_at = :model_changed_at
        WHERE id = :id
        """,
        vars(record),
    )
