"""A series keeps to one clock, in whatever form its later times are written.

The same day may come as a date, as a local midnight, or as that midnight in UTC. A series that began at a
midnight may also turn out to be hourly.
"""

import numpy as np

from swarm.numerics.arrays import Integers
from swarm.series.times import DAY, HOUR, Times, nearest_midnights
from swarm.series.zones import offsets_at, offsets_of_local


def conformed(new: Times, known: Times | None) -> Times:
    """`new`, ready to be joined to the latest times of its series. What cannot be is left as it is."""
    if not known or not len(new):
        return (
            new
            if new.kind != "instant" or new.offsets is None or not len(new)
            else _as_instants(new, new[:1])
        )
    if not {known.kind, new.kind} <= {"date", "instant"}:
        return Times(new.ticks, new.kind)
    if known.kind == "date" and known.offsets is None:
        is_dated = new.kind == "date" or (new.offsets is None and not (new.ticks % DAY).any())
        return Times(new.ticks, "date") if is_dated else Times(new.ticks, new.kind)
    if new.kind == "date" and new.offsets is None:
        if np.mean(known.local % DAY == 0) <= 0.5:
            return new
        offsets = offsets_of_local(known.zone, new.ticks) if known.zone else np.full(len(new), _offset(known))
        new = Times(new.ticks, "date", offsets, known.zone)
    if "date" in (known.kind, new.kind) and (dates := _as_dates(new, known)):
        return dates
    return _as_instants(new, known)


def _offset(known: Times) -> int:
    return 0 if known.offsets is None else int(known.offsets[-1])


def _as_dates(new: Times, known: Times) -> Times | None:
    """If both are local midnights, and no day would have two of them."""
    if new.kind == known.kind:
        return Times(new.ticks, "date", new.offsets, new.zone or known.zone)
    dates, instants = (new, known) if new.kind == "date" else (known, new)
    near = _offset(dates[:1] if dates is new else dates) if instants.offsets is None else instants.offsets
    days = nearest_midnights(instants.ticks + near)
    offsets = days - instants.ticks
    is_midnight = np.isin(offsets - near, (-HOUR, 0, HOUR) if instants.offsets is None else 0)
    _, own, other = np.intersect1d(days, dates.ticks, return_indices=True)
    if not is_midnight.all() or len(np.unique(days)) < len(np.unique(instants.ticks)):
        return None
    # After a single row, one that comes an hour later shows that the series is hourly.
    if len(known) == 1 and (instants.ticks[own] != dates.instants[other]).any():
        return None
    return new if dates is new else Times(days, "date", offsets, known.zone)


def _as_instants(new: Times, known: Times) -> Times:
    """Clocks change by an hour at most. A time in UTC, or in some other zone, says nothing of this one."""
    instants = new.instants
    if known.zone:
        is_own = new.zone == known.zone and new.offsets is not None
        return Times(
            instants, "instant", new.offsets if is_own else offsets_at(known.zone, instants), known.zone
        )
    offset = _offset(known)
    if new.offsets is None:
        return Times(instants, "instant", None if known.offsets is None else np.full(len(new), offset))
    offsets = _without_jumps(new.offsets, offset)
    return Times(instants, "instant", offsets, new.zone if (offsets == new.offsets).all() else None)


def _without_jumps(given: Integers, offset: int) -> Integers:
    starts, kept = np.flatnonzero(np.diff(given, prepend=given[0] - 1)), []
    for own in given[starts].tolist():
        kept.append(offset := own if abs(own - offset) <= HOUR else offset)
    return np.repeat(kept, np.diff(starts, append=len(given)))


def on_its_clock(times: Times) -> Times:
    """Rising times with no offsets, in which a calendar can be looked for."""
    if times.kind != "instant":
        return Times(times.ticks, times.kind)
    if _keeps_to_utc(times):
        return Times(_as_if_always_in_this_season(times.ticks), "instant")
    return Times(np.unique(times.local), "datetime")


def off_its_clock(local: Integers, recent: Times, step: int) -> Times:
    """Undoes `on_its_clock`, for later times."""
    if recent.kind != "instant":
        return Times(local, recent.kind)
    offset = _offset(recent)
    if _keeps_to_utc(recent):
        return conformed(Times(local, "instant"), recent)
    if not recent.zone:
        return Times(local - offset, "instant", np.full(len(local), offset))
    return in_zone(local, recent.zone, step)


def in_zone(local: Integers, zone: str, step: int) -> Times:
    """For a `step` of an hour or less, one hour of the year is skipped and another comes twice."""
    instants = np.unique([local - offsets_of_local(zone, local, fold) for fold in range(1 + (step <= HOUR))])
    found = Times(instants, "instant", offsets_at(zone, instants), zone)
    return found[np.isin(found.local, local)] if step <= HOUR else found


def _keeps_to_utc(times: Times) -> bool:
    """As rows at every third hour of UTC do, even if they are written on a local clock."""
    if times.offsets is None:
        return True
    if not np.ptp(times.offsets):
        return False
    return len(np.unique(times.ticks % DAY)) < len(np.unique(times.local % DAY))


def _as_if_always_in_this_season(ticks: Integers) -> Integers:
    """In UTC, a market's hours move by one when its clocks change. Earlier rows are moved with them."""
    gaps = np.diff(ticks)
    breaks = np.flatnonzero(gaps >= 4 * HOUR)
    if len(breaks) < 2 or 2 * len(breaks) > len(gaps):
        return ticks
    opening, closing = ((np.diff(ticks[edges]) + DAY // 2) % DAY - DAY // 2 for edges in (breaks + 1, breaks))
    # The day that has just begun has no close yet.
    agrees = np.append(closing[1:] == opening[:-1], True)
    moves = np.zeros(len(ticks), np.int64)
    is_change = agrees & (np.abs(opening) == HOUR) & (gaps[breaks[1:]] > DAY)
    moves[breaks[1:][is_change]] = opening[is_change]
    return np.asarray(ticks + moves[::-1].cumsum()[::-1])
