"""A few snapshots of each stream, as files that `Swarm.load` can read. The older, the further apart.

A file counts only if the database holds its checksum. So one that is half written, damaged, or newer than a
restored database is never believed.
"""

import hashlib
import os
import re
import threading
from collections import defaultdict
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from swarm.errors import SnapshotError
from swarmcast_service.errors import StorageError
from swarmcast_service.store.database import Database
from swarmcast_service.store.files import sync_folder
from swarmcast_service.store.records import Position, StreamRecord

# A replay to any row takes at most this many rows more, or so many times as many as come after it.
NEAR, SPARSER = 1000, 4


class Snapshots:
    def __init__(self, database: Database, folder: Path) -> None:
        self._database = database
        self._folder = folder
        self._changing = threading.Lock()
        folder.mkdir(exist_ok=True)
        self._files: defaultdict[int, set[Path]] = defaultdict(set)
        for path in folder.iterdir():
            if named := re.fullmatch(r"([0-9]{1,18})-.*\.swarm", path.name):
                self._files[int(named[1])].add(path)
        for stream in self._files:  # a crash may have left one unfinished
            self._remove_unrecorded(stream)

    def latest(self, stream: int, received: int) -> tuple[Position, bytes] | None:
        """Of at most so many rows. Raises `SnapshotError` if the file is gone or is not what was written."""
        with self._changing:
            rows = self._database.rows(
                "SELECT received, refreshes, sha256 FROM snapshots WHERE stream = ? AND received <= ? "
                "ORDER BY received DESC LIMIT 1",
                stream,
                received,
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

    def save(self, record: StreamRecord, content: bytes) -> None:
        """Older ones stay until this is recorded. It is dropped if the log was revised meanwhile."""
        stream, checksum = record.id, hashlib.sha256(content).hexdigest()
        with self._changing:
            try:
                self._files[stream].add(path := self._path(stream, checksum))
                _write(path, content)
                with self._database.transaction() as connection:
                    connection.execute(
                        "INSERT OR REPLACE INTO snapshots SELECT id, ?, ?, ? FROM streams "
                        "WHERE id = ? AND revisions = ?",
                        (*record.position, checksum, stream, record.revisions),
                    )
                    rows = connection.execute("SELECT received FROM snapshots WHERE stream = ?", (stream,))
                    connection.executemany(
                        "DELETE FROM snapshots WHERE stream = ? AND received = ?",
                        [(stream, received) for received in _spare(sorted(row[0] for row in rows))],
                    )
            except OSError as error:
                raise StorageError(f"A snapshot could not be written: {error.strerror}.") from error
            finally:
                self._remove_unrecorded(stream)

    def tidy(self, stream: int) -> None:
        with self._changing, suppress(StorageError):
            self._remove_unrecorded(stream)

    def _remove_unrecorded(self, stream: int) -> None:
        rows = self._database.rows("SELECT sha256 FROM snapshots WHERE stream = ?", stream)
        recorded = {self._path(stream, checksum) for (checksum,) in rows}
        for path in self._files[stream] - recorded:
            with suppress(OSError):
                path.unlink()
        self._files[stream] = recorded

    def _path(self, stream: int, checksum: str) -> Path:
        return self._folder / f"{stream}-{checksum[:16]}.swarm"


def _spare(positions: list[int]) -> list[int]:
    """Those whose neighbours are close enough to each other. The last is always kept."""
    spare, kept = [], 0
    for own, following in pairwise(positions):
        if following - kept <= max(NEAR, SPARSER * (positions[-1] - following)):
            spare.append(own)
        else:
            kept = own
    return spare


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    sync_folder(path.parent)
