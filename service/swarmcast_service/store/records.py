"""What the store holds, as Python values."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from swarm.spec.stored import StoredSpec


def now(shift: timedelta = timedelta()) -> str:
    return f"{datetime.now(UTC) + shift:%Y-%m-%dT%H:%M:%SZ}"


class Position(NamedTuple):
    """A point in a stream's log. Its filters there follow from the log alone."""

    received: int
    refreshes: int


@dataclass(frozen=True)
class StreamRecord:
    id: int
    name: str
    created: str
    spec: StoredSpec
    fingerprint: str
    received: int = 0  # rows
    steps: int = 0
    generation: int = 0
    refreshes: int = 0  # failed ones too
    learning: bool = False  # a refresh is owed, and stays so across a restart
    refresh_error: str | None = None
    model_changed_at: int | None = None  # in steps
    revisions: int = 0  # how often rows have been replaced or withdrawn
    surprised: str | None = None  # when a row last lay far outside its forecast

    @property
    def position(self) -> Position:
        return Position(self.received, self.refreshes)


class RefreshRecord(NamedTuple):
    """A change to a stream's filters that its observations alone do not determine."""

    number: int
    learned_at: int  # in rows, as is the next
    took_over_at: int
    error: str | None = None
    generation: bytes | None = None  # a snapshot without particles


class IdempotencyKey(NamedTuple):
    key: str
    digest: bytes  # of the batch that came with it


class Addition(NamedTuple):
    """Rows for the end of a stream's log, and its record with them."""

    after: StreamRecord
    rows: list[tuple[Any, ...]]
    key: IdempotencyKey | None
