"""What the store holds, as Python values."""

from dataclasses import dataclass
from typing import NamedTuple

from swarm.spec.stored import StoredSpec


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
