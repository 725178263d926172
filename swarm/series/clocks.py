"""A series keeps to one clock, in whatever form its later times are written.

The same day may come as a date, as a local midnight, or as that midnight in UTC. A series that began at a
midnight may also turn out to be hourly.
"""

import statistics

import numpy as np

from swarm.numerics.arrays import Integers
from swarm.series.times import DAY, HOUR, SHORTEST_NIGHT, Times, nearest_midnights
from swarm.series.zones import offsets_at, offsets_of_local

SESSIONS_READ, SESSIONS_COMPARED = 40, 3


def conformed(new: Times, known: Times | None) -> Times:
    """`new`, ready to be joined to the latest times of its series. What cannot be is left as it is."""
    if not len(new):
        return new
    if not known:
        return _as_instants(new, new[:1]) if new.kind == "instant" else new
    if known.offsets is None and known.kind != "instant":
        return _on_an_unnamed_clock(new, known)
    if new.kind in ("number", "datetime"):
        return new
    if new.kind == "date" and new.offsets is None:
        if not _are_mostly_midnights(known):
            return new
        offsets = offsets_of_local(known.zone, new.ticks) if known.zone else np.full(len(new), _offset(known))
        new = Times(new.ticks, "date", offsets, known.zone)
    if "date" in (known.kind, new.kind) and (dates := _as_dates(new, known)):
        return dates
    return _as_instants(new, known)


def _on_an_unnamed_clock(new: Times, known: Times) -> Times:
    """Instants can join plain dates if they are, but for an odd row, dates too."""
    if (
        new.kind == "instant"
        and known.kind != "number"
        and _are_mostly_midnights(known)
        and _are_mostly_midnights(new)
    ):
        return Times(new.local, "datetime" if (new.local % DAY).any() else "date")
    return Times(new.ticks, new.kind)


def _are_mostly_midnights(times: Times) -> bool:
    return bool(np.mean(times.local % DAY == 0) > 0.5)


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
    is_midnight |= (instants is new) & (offsets == _offset(known))  # as on a day that has no midnight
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
    if times.kind in ("number", "date"):
        return Times(times.ticks, times.kind)
    if _keeps_to_utc(times):
        return Times(_as_if_always_in_this_season(times.ticks), times.kind)
    return Times(_as_if_always_in_this_season(np.unique(times.local)), "datetime")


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
    """On another clock, a market's hours move by one over some weekends. Earlier rows move with them."""
    gaps = np.diff(ticks)
    breaks = np.flatnonzero(gaps >= SHORTEST_NIGHT)
    if len(breaks) < 2 or 2 * len(breaks) > len(gaps):
        return ticks
    breaks, moves = breaks[-SESSIONS_READ:], np.zeros(len(ticks), np.int64)
    opens, closes = ticks[breaks + 1], ticks[breaks]
    for k in (1 + np.flatnonzero(gaps[breaks[1:]] > DAY)).tolist():
        # With a single session in a week, a longer comparison would see each change several times.
        reach = SESSIONS_COMPARED if gaps[breaks[k - 1]] <= DAY else 1
        opening, closing = _shift(opens, k, reach), _shift(closes, k + 1, reach)
        # The day that has just begun has no close yet.
        moves[breaks[k]] = (
            opening if abs(opening) == HOUR and (closing == opening or k + 1 == len(breaks)) else 0
        )
    return np.asarray(ticks + moves[::-1].cumsum()[::-1])


def _shift(ticks: Integers, at: int, reach: int) -> int:
    """How much later on the clock they usually are from that index on."""
    before, after = ticks[max(at - reach, 0) : at], ticks[at : at + reach]
    shifts = (after[:, np.newaxis] - before + DAY // 2) % DAY - DAY // 2
    return int(
        min(statistics.multimode(shifts.ravel().tolist()), key=lambda shift: abs(shift) != HOUR, default=0)
    )
