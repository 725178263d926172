"""The times of a series, as whole numbers that are cheap to compare and to store."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from swarm.errors import InputError, ObservationError
from swarm.filters.protocol import DAY as DAY
from swarm.filters.protocol import SECOND as SECOND
from swarm.numerics.arrays import Integers
from swarm.series.zones import checked_zone, zone_of

Kind = Literal["number", "date", "datetime", "instant"]

HOUR = 3600 * SECOND
SHORTEST_DAY = DAY - HOUR  # when summer time begins
SHORTEST_NIGHT = 4 * HOUR  # of a market, or a shop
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

    Instants that came on a local clock keep how far it was ahead of UTC, and the name of its zone if they had
    one. If they all fall on its midnights, they are dates, which keep the same.
    """

    ticks: NDArray[np.int64]
    kind: Kind
    offsets: Integers | None = None
    zone: str | None = None

    @classmethod
    def zoned(cls, instants: Integers, offsets: Integers | None, zone: str | None = None) -> Self:
        if offsets is None:
            return cls(instants, "instant")
        # Where the clocks go forward at midnight, the day begins at one: midnight by the old offset.
        before = np.append(offsets[:1], offsets[:-1])
        own = np.where(((instants + offsets) % DAY == HOUR) & (offsets == before + HOUR), before, offsets)
        if ((instants + own) % DAY).any():
            return cls(instants, "instant", offsets, zone)
        return cls(instants + own, "date", own, zone)

    @classmethod
    def parse(cls, values: Iterable[object]) -> Self:
        """Read ISO 8601 text, whole numbers, date and time objects, or a pandas index, in the order given.

        Text keeps the kind it is written in, so labels parse back to the same times. Objects at midnight
        count as dates, because that is how pandas and spreadsheets hold dates. UTC is no local clock.
        """
        dtype = getattr(values, "dtype", None)
        if dtype is not None and dtype.kind == "M":
            ticks = np.asarray(values, dtype="datetime64[us]").astype(np.int64)
            _require_within(ticks, EARLIEST_TICK, LATEST_TICK)
            if (clock := getattr(dtype, "tz", None)) is not None:
                return cls.zoned(
                    ticks, None if _is_utc(clock) else _local_ticks(values) - ticks, zone_of(clock)
                )
            return cls(ticks, "datetime" if (ticks % DAY).any() else "date")
        if isinstance(dtype, np.dtype) and dtype.kind == "i":
            ticks = np.array(values, dtype=np.int64)
            _require_within(ticks, -LARGEST_NUMBER, LARGEST_NUMBER)
            return cls(ticks, "number")
        parsed, kind = _parse_each(values)
        ticks = np.array([own.tick for own in parsed], np.int64)
        if all(own.offset is None for own in parsed):
            return cls(ticks, kind)
        zones = {own.zone for own in parsed}
        return cls.zoned(
            ticks,
            np.array([own.offset or 0 for own in parsed], np.int64),
            zones.pop() if len(zones) == 1 else None,
        )

    def __len__(self) -> int:
        return len(self.ticks)

    def __getitem__(self, index: slice | NDArray[np.integer] | NDArray[np.bool_]) -> "Times":
        return Times(
            self.ticks[index], self.kind, None if self.offsets is None else self.offsets[index], self.zone
        )

    @property
    def local(self) -> Integers:
        """The ticks on the series' own clock, which seasons and calendars follow."""
        return (
            self.ticks + self.offsets if self.kind == "instant" and self.offsets is not None else self.ticks
        )

    @property
    def instants(self) -> Integers:
        """The ticks in UTC, where that is known."""
        return self.ticks - self.offsets if self.kind == "date" and self.offsets is not None else self.ticks

    def texts(self) -> list[str]:
        """What `parse` reads as these very times: the labels, but on the local clock if there is one."""
        if self.offsets is None:
            return self.labels()
        moments = (
            (_EPOCH + tick * _MICROSECOND).replace(tzinfo=timezone(offset * _MICROSECOND))
            for tick, offset in zip(self.local.tolist(), self.offsets.tolist(), strict=True)
        )
        return [moment.isoformat() + (f"[{self.zone}]" if self.zone else "") for moment in moments]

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
        gaps = np.diff(self.ticks)
        if (
            self.offsets is not None
        ):  # From one midnight to another is whole days, even across a change of clocks.
            is_midnight = self.local % DAY == 0
            gaps = np.where(is_midnight[1:] & is_midnight[:-1], np.diff(self.local), gaps)
        return gaps / (1 if self.kind == "number" else DAY)

    def join(self, later: "Times") -> "Times":
        """These times and then `later`, which `clocks.conformed` has put on their clock."""
        if not len(self) or not len(later):
            return self if len(self) else later
        earlier = self.like(later)
        offsets = (
            None
            if earlier.offsets is None or later.offsets is None
            else np.concatenate([earlier.offsets, later.offsets])
        )
        return Times(np.concatenate([earlier.ticks, later.ticks]), earlier.kind, offsets, later.zone)

    def like(self, later: "Times") -> "Times":
        """In the kind that they have in common. A date among times of day stands for its midnight."""
        kind = _common_kind(self.kind, later.kind)
        if later.offsets is None and kind:
            return Times(self.instants if kind == "instant" else self.ticks, kind)
        if later.offsets is None or self.kind not in ("date", "instant"):
            raise InputError(
                f"the series has {_DESCRIPTIONS[self.kind]}, such as {self[-1:].labels()[0]}, which cannot "
                f"be compared with {_DESCRIPTIONS[later.kind]}, such as {later[:1].labels()[0]}"
            )
        offsets = np.full(len(self), later.offsets[0]) if self.offsets is None else self.offsets
        if later.kind == "instant":
            return Times(self.instants, "instant", offsets, later.zone)
        days = nearest_midnights(self.instants + offsets)
        return Times(days, "date", days - self.instants, later.zone)


def usual_gap(ticks: Integers) -> int:
    """The median, or the lower of the two in the middle."""
    return int(np.sort(np.diff(ticks))[(len(ticks) - 2) // 2])


def nearest_midnights(ticks: Integers) -> Integers:
    return (ticks + DAY // 2) // DAY * DAY


class _Parsed(NamedTuple):
    tick: int
    kind: Kind
    offset: int | None = None
    zone: str | None = None


def _is_utc(clock: object) -> bool:
    return str(clock).removeprefix("Etc/") in ("UTC", "tzutc()")


def _local_ticks(index: Any) -> Integers:
    return np.asarray(getattr(index, "dt", index).tz_localize(None), "datetime64[us]").astype(np.int64)


def _common_kind(first: Kind, second: Kind) -> Kind | None:
    if first == second:
        return first
    return "datetime" if {first, second} == {"date", "datetime"} else None


def _require_within(ticks: NDArray[np.int64], low: int, high: int) -> None:
    outside = (ticks < low) | (ticks > high)  # NaT is the least int64.
    if outside.any():
        raise ObservationError(int(outside.argmax()), "the time is missing or out of range")


def _parse_each(values: Iterable[object]) -> tuple[list[_Parsed], Kind]:
    parsed: list[_Parsed] = []
    kind: Kind = "number"
    for position, value in enumerate(values):
        try:
            own = _parse_one(value)
        except ValueError as error:
            raise ObservationError(position, str(error)) from None
        common = _common_kind(kind, own.kind) if parsed else own.kind
        if common is None:
            raise ObservationError(
                position, f"the time {value} cannot be compared with the {_DESCRIPTIONS[kind]} before it"
            )
        parsed.append(own)
        kind = common
    return parsed, kind


def _parse_one(value: object) -> _Parsed:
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
        return _from_datetime(value, not _is_utc(value.tzinfo), True)
    if isinstance(value, date):
        return _Parsed((value - _EPOCH.date()).days * DAY, "date")
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return _from_number(int(value))
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return _from_number(int(value))
    raise _not_a_time(value)


def _parse_text(text: str) -> _Parsed:
    if _WHOLE_NUMBER.fullmatch(text):
        return _from_number(int(text))
    text, zone = text.removesuffix("]").split("[", 1) if text.endswith("]") and "[" in text else (text, "UTC")
    try:
        moment = datetime.fromisoformat(f"{text}-01" if _MONTH.fullmatch(text) else text.upper())
    except ValueError:
        raise _not_a_time(text) from None
    if _is_utc(zone):
        return _from_datetime(moment, text[-1] not in "Zz", len(text) <= len("2024-01-02"))
    if moment.tzinfo is None:
        raise ValueError(f"the time {text} needs its UTC offset before the name of its zone")
    _from_datetime(moment, True, False)  # which refuses what would overflow in the zone
    return _from_datetime(moment.astimezone(checked_zone(zone)), True, False)


def _from_number(number: int) -> _Parsed:
    if abs(number) > LARGEST_NUMBER:
        raise ValueError("the time is out of range")
    return _Parsed(number, "number")


def _from_datetime(moment: datetime, is_local: bool, may_be_date: bool) -> _Parsed:
    offset = moment.utcoffset()
    tick = (moment - (_EPOCH if offset is None else _UTC_EPOCH)) // _MICROSECOND
    margin = DAY * (offset is not None and is_local)
    if not EARLIEST_TICK + margin <= tick <= LATEST_TICK - margin:
        raise ValueError("the time is out of range")
    if offset is None:
        return _Parsed(tick, "date" if may_be_date and tick % DAY == 0 else "datetime")
    return _Parsed(tick, "instant", offset // _MICROSECOND if is_local else None, zone_of(moment.tzinfo))


def _not_a_time(value: object) -> ValueError:
    return ValueError(
        f"{value!r:.60} is not a time; write it as 2024-01-02, 2024-01-02T09:30:00Z or a whole number"
    )
