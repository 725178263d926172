"""The latest snapshot of each stream, as a file that `Swarm.load` can read.

A file counts only if the database holds its checksum. So one that is half written, damaged, or newer than a
restored database is never believed.
"""

import hashlib
import os
import threading
from contextlib import suppress
from pathlib import Path

from swarm.errors import SnapshotError
from swarmcast_service.errors import StorageError
from swarmcast_service.store.database import Database
from swarmcast_service.store.files import sync_folder
from swarmcast_service.store.records import Position


class Snapshots:
    def __init__(self, database: Database, folder: Path) -> None:
        self._database = database
        self._folder = folder
        self._changing = threading.Lock()
        folder.mkdir(exist_ok=True)
        self.tidy()

    def latest(self, stream: int) -> tuple[Position, bytes] | None:
        """Raises `SnapshotError` if the file is gone or is not what was written."""
        with self._changing:
            rows = self._database.rows(
                "SELECT received, refreshes, sha256 FROM snapshots WHERE stream = ?", stream
            )
            if not rows:
                return None
            received, refreshes, checksum = rows[0]
            try:
                content = self._path(stream, checksum).read_bytes()
            except OSError as error:
                raise SnapshotError(f"The snapshot cannot be read: {error.strerror}.") from None
        if hashlib.sha256(content).hexdigest() != checksum:
            raise SnapshotError("The snapshot does not match its checksum.")
        return Position(received, refreshes), content

    def save(self, stream: int, position: Position, content: bytes) -> None:
        """The older snapshot stays until this one is whole and recorded."""
        checksum = hashlib.sha256(content).hexdigest()
        with self._changing:
            try:
                _write(self._path(stream, checksum), content)
                with self._database.transaction() as connection:
                    connection.execute(
                        "INSERT OR REPLACE INTO snapshots SELECT id, ?, ?, ? FROM streams WHERE id = ?",
                        (*position, checksum, stream),
                    )
            except OSError as error:
                raise StorageError(f"A snapshot could not be written: {error.strerror}.") from error
            finally:
                self._remove_unrecorded(f"{stream}-*.swarm")

    def tidy(self) -> None:
        """Remove the files of deleted streams, and any that a crash left unfinished."""
        with self._changing:
            self._remove_unrecorded("[0-9]*-*.swarm")

    def _remove_unrecorded(self, pattern: str) -> None:
        recorded = {self._path(*row) for row in self._database.rows("SELECT stream, sha256 FROM snapshots")}
        for path in set(self._folder.glob(pattern)) - recorded:
            with suppress(OSError):
                path.unlink()

    def _path(self, stream: int, checksum: str) -> Path:
        return self._folder / f"{stream}-{checksum[:16]}.swarm"


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    sync_folder(path.parent)
