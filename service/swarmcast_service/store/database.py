"""The SQLite file: one writer whose commits reach the disk, and any number of readers beside it."""

import sqlite3
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from swarm.errors import InputError, NewerFormatError
from swarmcast_service.errors import StorageError
from swarmcast_service.store.schema import APPLICATION_ID, MIGRATIONS

LOG_BYTES = 16 * 2**20  # what the write-ahead log shrinks back to after a large batch


class Database:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._idle_readers: deque[sqlite3.Connection] = deque()
        self._writing = threading.Lock()
        try:
            self._writer = self._connect()
            self._prepare()
        except sqlite3.Error as error:
            raise InputError(f"The store {path} cannot be opened: {error}.") from None

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Once this has ended without an error, what was written survives a power cut."""
        try:
            with self._writing, self._writer:
                self._writer.execute("BEGIN IMMEDIATE")
                yield self._writer
        except sqlite3.Error as error:
            raise StorageError(
                f"The store could not be written ({error}), so nothing was changed. Is its disk full?"
            ) from error

    def rows(self, query: str, *parameters: object) -> list[sqlite3.Row]:
        try:
            reader = self._reader()
            try:
                return reader.execute(query, parameters).fetchall()
            finally:
                self._idle_readers.append(reader)
        except sqlite3.Error as error:
            raise StorageError(f"The store could not be read ({error}).") from error

    def close(self) -> None:
        while self._idle_readers:
            self._idle_readers.pop().close()
        with self._writing:
            self._writer.close()

    def _reader(self) -> sqlite3.Connection:
        try:
            return self._idle_readers.pop()
        except IndexError:
            return self._connect()

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self._path, isolation_level=None, check_same_thread=False)
        connection.row_factory = sqlite3.Row
        return connection

    def _prepare(self) -> None:
        run = self._writer.execute
        (version,), (application,) = (
            run("PRAGMA user_version").fetchone(),
            run("PRAGMA application_id").fetchone(),
        )
        if application != APPLICATION_ID and run("SELECT 1 FROM sqlite_master").fetchall():
            raise InputError(
                f"{self._path} is another program's database. Choose another folder with --data."
            )
        if version > len(MIGRATIONS):
            raise NewerFormatError(
                f"The store {self._path} has format {version}, from a later Swarmcast. "
                f"This one reads formats up to {len(MIGRATIONS)}; upgrade it."
            )
        self._writer.executescript(
            f"""
            PRAGMA journal_mode = WAL;
            PRAGMA journal_size_limit = {LOG_BYTES};
            PRAGMA synchronous = FULL;
            PRAGMA fullfsync = ON;  -- on macOS, a plain fsync leaves the data in the drive's cache
            PRAGMA foreign_keys = ON;
            """
        )
        for number, migration in enumerate(MIGRATIONS[version:], start=version + 1):
            marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {number};"
            self._writer.executescript(f"BEGIN; {migration} {marks} COMMIT;")
