"""Named time zones, which know when the clocks will change."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from swarm.numerics.arrays import Integers

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_SAFE = (-719_160 * 86_400 * 10**6, 2_932_894 * 86_400 * 10**6)  # two days within the years 1 to 9999

_known = cache(available_timezones)


def checked_zone(name: str) -> ZoneInfo:
    if name not in _known():
        raise ValueError(f"{name!r:.60} is not the name of a time zone, such as Europe/Berlin")
    return ZoneInfo(name)


def zone_of(clock: object) -> str | None:
    """The name of a `tzinfo` of zoneinfo, pytz or dateutil, unless it is only an offset or UTC."""
    path = str(getattr(clock, "_filename", "")).rpartition("zoneinfo/")[2]
    return known_zone(getattr(clock, "key", None) or getattr(clock, "zone", None) or path)


def known_zone(name: str | None) -> str | None:
    return name if name and name.removeprefix("Etc/") != "UTC" and name in _known() else None


def offsets_at(zone: str, instants: Integers) -> Integers:
    clock = ZoneInfo(zone)
    return _offsets(moment.replace(tzinfo=UTC).astimezone(clock) for moment in _moments(instants))


def offsets_of_local(zone: str, local: Integers, fold: int = 0) -> Integers:
    """In the hour that comes twice, `fold` is 0 for the first time and 1 for the second."""
    clock = ZoneInfo(zone)
    return _offsets(moment.replace(tzinfo=clock, fold=fold) for moment in _moments(local))


def _moments(ticks: Integers) -> Iterable[datetime]:
    return (_EPOCH + tick * _MICROSECOND for tick in ticks.clip(*_SAFE).tolist())


def _offsets(moments: Iterable[datetime]) -> Integers:
    return np.array([(moment.utcoffset() or timedelta()) // _MICROSECOND for moment in moments], np.int64)
