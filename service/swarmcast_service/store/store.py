"""A data folder, and the transactions that change it. Each writes a stream's record with what it counts."""

import json
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from swarm.errors import InputError
from swarm.spec.stored import StoredSpec
from swarmcast_service.errors import StorageError
from swarmcast_service.store.database import Database
from swarmcast_service.store.files import DATABASE, sync_folder
from swarmcast_service.store.observations import AS_SENT, INSERT, ObservationLog
from swarmcast_service.store.records import Addition, RefreshRecord, StreamRecord, now
from swarmcast_service.store.snapshots import Snapshots

# A generation holds from the last row that it learned from, and a failure from where it was noted.
_HOLDS_AT = "(CASE WHEN error IS NULL THEN learned_at ELSE took_over_at END <= ?)"
_REFRESHES = f"SELECT {', '.join(RefreshRecord._fields)} FROM refreshes WHERE stream = ? AND {_HOLDS_AT}"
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
        specs = {text: StoredSpec.decode(json.loads(text)) for text in {row["spec"] for row in rows}}
        return [
            StreamRecord(**dict(row) | {"spec": specs[row["spec"]], "learning": bool(row["learning"])})
            for row in rows
        ]

    def create(self, name: str, spec: StoredSpec, fingerprint: str) -> StreamRecord:
        created = now()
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
        self.snapshots.tidy(stream)

    def update(self, record: StreamRecord) -> None:
        with self._database.transaction() as connection:
            _update(connection, record)

    def append(self, additions: Sequence[Addition]) -> list[bool]:
        """Of different streams, in one transaction. One whose key is known is left out, and gives False."""
        with self._database.transaction() as connection:
            return [_add(connection, addition) for addition in additions]

    def append_each(self, additions: Sequence[Addition]) -> Sequence[bool | StorageError]:
        """As `append`, but a fault of one is its own outcome, and not that of the others."""
        try:
            return self.append(additions)
        except StorageError as error:
            return [error] if len(additions) == 1 else [self.append_each([own])[0] for own in additions]

    def rewrite(
        self, kept: int, replaced: Iterable[int], addition: Addition, refresh: RefreshRecord | None
    ) -> None:
        """Put other rows after the first `kept`. Those with the `replaced` numbers are gone from the log."""
        stream, revision = addition.after.id, addition.after.revisions
        with self._database.transaction() as connection:
            connection.executemany(
                f"INSERT INTO replaced SELECT stream, ?, row, ?, {AS_SENT} FROM observations "
                "WHERE stream = ? AND row = ?",
                ((revision, when, stream, row) for when in [now()] for row in replaced),
            )
            connection.execute("DELETE FROM observations WHERE stream = ? AND row > ?", (stream, kept))
            connection.execute(f"DELETE FROM refreshes WHERE stream = ? AND NOT {_HOLDS_AT}", (stream, kept))
            connection.execute("DELETE FROM snapshots WHERE stream = ? AND received > ?", (stream, kept))
            if refresh:
                connection.execute(_ADD_REFRESH, (stream, *refresh))
            _add(connection, addition)
        self.snapshots.tidy(stream)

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

    def latest_generation(self, record: StreamRecord) -> RefreshRecord | None:
        """Of those that have seen no more rows than the record has."""
        query = f"{_REFRESHES} AND error IS NULL ORDER BY number DESC LIMIT 1"
        rows = self._database.rows(query, record.id, record.received)
        return RefreshRecord(*rows[0]) if rows else None

    def refreshes_after(self, record: StreamRecord, number: int) -> list[RefreshRecord]:
        query = f"{_REFRESHES} AND number > ? ORDER BY number"
        return [RefreshRecord(*row) for row in self._database.rows(query, record.id, record.received, number)]

    def check(self) -> None:
        self._database.rows("SELECT 1 FROM streams LIMIT 1")

    def close(self) -> None:
        self._database.close()
        self._lock.release()


def _add(connection: sqlite3.Connection, addition: Addition) -> bool:
    after, rows, key = addition
    remember = "INSERT OR IGNORE INTO idempotency_keys VALUES (?, ?, ?)"
    if key and not connection.execute(remember, (after.id, *key)).rowcount:
        return False
    connection.executemany(INSERT, rows)
    _update(connection, after)
    return True


def _update(connection: sqlite3.Connection, record: StreamRecord) -> None:
    connection.execute(
        """
        UPDATE streams SET fingerprint = :fingerprint, received = :received, steps = :steps,
            generation = :generation, refreshes = :refreshes, learning = :learning,
            refresh_error = :refresh_error, model_changed_at = :model_changed_at, revisions = :revisions,
            surprised = :surprised
        WHERE id = :id
        """,
        vars(record),
    )
