"""The times of a series, as whole numbers that are cheap to compare and to store."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from swarm.errors import InputError, ObservationError
from swarm.filters.protocol import DAY as DAY
from swarm.filters.protocol import SECOND as SECOND

Kind = Literal["number", "date", "datetime", "instant"]

EARLIEST_TICK = -719_162 * DAY  # The years 1 to 9999, which ISO 8601 writes with four digits.
LATEST_TICK = 2_932_897 * DAY - 1
LARGEST_NUMBER = 2**62 - 1  # The difference of any two still fits in 64 bits.

_EPOCH = datetime(1970, 1, 1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_WHOLE_NUMBER = re.compile(r"[+-]?[0-9]{1,30}")
_MONTH = re.compile(r"[0-9]{4}-[0-9]{2}")
_DESCRIPTIONS: dict[Kind, str] = {
    "number": "whole numbers",
    "date": "dates",
    "datetime": "times with no UTC offset",
    "instant": "times with a UTC offset",
}


@dataclass(frozen=True, eq=False)
class Times:
    """Times of one kind.

    A tick is a microsecond since 1970: in UTC for an `instant`, and on an unnamed clock for a `date` or a
    `datetime`. For a `number`, such as a year or a counter, it is the number itself.
    """

    ticks: NDArray[np.int64]
    kind: Kind

    @classmethod
    def parse(cls, values: Iterable[object]) -> Self:
        """Read ISO 8601 text, whole numbers, date and time objects, or a pandas index, in the order given.

        Text keeps the kind it is written in, so labels parse back to the same times. Objects at midnight
        count as dates, because that is how pandas and spreadsheets hold dates.
        """
        dtype = getattr(values, "dtype", None)
        if dtype is not None and dtype.kind == "M":
            ticks = np.asarray(values, dtype="datetime64[us]").astype(np.int64)
            _require_within(ticks, EARLIEST_TICK, LATEST_TICK)
            if getattr(dtype, "tz", None) is not None:
                return cls(ticks, "instant")
            return cls(ticks, "datetime" if (ticks % DAY).any() else "date")
        if isinstance(dtype, np.dtype) and dtype.kind == "i":
            ticks = np.array(values, dtype=np.int64)
            _require_within(ticks, -LARGEST_NUMBER, LARGEST_NUMBER)
            return cls(ticks, "number")
        return cls(*_parse_each(values))

    def __len__(self) -> int:
        return len(self.ticks)

    def __getitem__(self, index: slice | NDArray[np.integer] | NDArray[np.bool_]) -> "Times":
        return Times(self.ticks[index], self.kind)

    def labels(self) -> list[str]:
        """Each time in ISO 8601, with a fraction of a second only where it has one."""
        ticks: list[int] = self.ticks.tolist()
        if self.kind == "number":
            return [str(tick) for tick in ticks]
        moments = (_EPOCH + tick * _MICROSECOND for tick in ticks)
        if self.kind == "date":
            return [moment.date().isoformat() for moment in moments]
        zone = "Z" if self.kind == "instant" else ""
        return [moment.isoformat() + zone for moment in moments]

    def gaps(self) -> NDArray[np.float64]:
        """From each time to the next: in days, or for numbers in their own units."""
        return np.diff(self.ticks) / (1 if self.kind == "number" else DAY)

    def join(self, later: "Times") -> "Times":
        """These times and then `later`. A date among times of day stands for its midnight."""
        if not len(self) or not len(later):
            return self if len(self) else later
        kind = _common_kind(self.kind, later.kind)
        if kind is None:
            raise InputError(
                f"the series has {_DESCRIPTIONS[self.kind]}, such as {self[-1:].labels()[0]}, which cannot "
                f"be compared with {_DESCRIPTIONS[later.kind]}, such as {later[:1].labels()[0]}"
            )
        return Times(np.concatenate([self.ticks, later.ticks]), kind)


def _common_kind(first: Kind, second: Kind) -> Kind | None:
    if first == second:
        return first
    return "datetime" if {first, second} == {"date", "datetime"} else None


def _require_within(ticks: NDArray[np.int64], low: int, high: int) -> None:
    outside = (ticks < low) | (ticks > high)  # NaT is the least int64.
    if outside.any():
        raise ObservationError(int(outside.argmax()), "the time is missing or out of range")


def _parse_each(values: Iterable[object]) -> tuple[NDArray[np.int64], Kind]:
    ticks: list[int] = []
    kind: Kind = "number"
    for position, value in enumerate(values):
        try:
            tick, own_kind = _parse_one(value)
        except ValueError as error:
            raise ObservationError(position, str(error)) from None
        common = _common_kind(kind, own_kind) if ticks else own_kind
        if common is None:
            raise ObservationError(
                position, f"the time {value} cannot be compared with the {_DESCRIPTIONS[kind]} before it"
            )
        ticks.append(tick)
        kind = common
    return np.array(ticks, dtype=np.int64), kind


def _parse_one(value: object) -> tuple[int, Kind]:
    if isinstance(value, str):
        return _parse_text(value.strip())
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
        if isinstance(value, int):  # NumPy's answer for a year that `datetime` cannot hold.
            raise ValueError("the time is out of range")
    elif hasattr(value, "to_timestamp"):  # A pandas Period stands for its start.
        value = value.to_timestamp()
    if value is None or (isinstance(value, float | date) and value != value):
        raise ValueError("the time is missing")
    if isinstance(value, datetime):
        tick, kind = _from_datetime(value)
        return tick, "date" if kind == "datetime" and tick % DAY == 0 else kind
    if isinstance(value, date):
        return (value - _EPOCH.date()).days * DAY, "date"
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return _from_number(int(value))
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return _from_number(int(value))
    raise _not_a_time(value)


def _parse_text(text: str) -> tuple[int, Kind]:
    if _WHOLE_NUMBER.fullmatch(text):
        return _from_number(int(text))
    try:
        moment = datetime.fromisoformat(f"{text}-01" if _MONTH.fullmatch(text) else text.upper())
    except ValueError:
        raise _not_a_time(text) from None
    tick, kind = _from_datetime(moment)
    return tick, "date" if len(text) <= len("2024-01-02") and tick % DAY == 0 else kind


def _from_number(number: int) -> tuple[int, Kind]:
    if abs(number) > LARGEST_NUMBER:
        raise ValueError("the time is out of range")
    return number, "number"


def _from_datetime(moment: datetime) -> tuple[int, Kind]:
    naive = moment.utcoffset() is None
    tick = (moment - (_EPOCH if naive else _UTC_EPOCH)) // _MICROSECOND
    if not EARLIEST_TICK <= tick <= LATEST_TICK:
        raise ValueError("the time is out of range")
    return tick, "datetime" if naive else "instant"


def _not_a_time(value: object) -> ValueError:
    return ValueError(
        f"{value!r:.60} is not a time; write it as 2024-01-02, 2024-01-02T09:30:00Z or a whole number"
    )
