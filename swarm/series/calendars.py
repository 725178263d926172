"""Calendars of whole days: working days, weeks and months. Also even steps of plain numbers.

Past holidays do not hide a calendar, but future ones are not known.
"""

import numpy as np
from numpy.typing import NDArray

from swarm.numerics.arrays import Integers
from swarm.series.times import DAY, EARLIEST_TICK, HOUR, LARGEST_NUMBER, LATEST_TICK, Times

RECENT = 256
"""How many of the last times show the spacing: three trading days of five-minute bars."""

RECENT_DATES = 40  # Few enough that a change of calendar is soon followed.
REGULAR_SHARE = 0.75  # The rest may be holidays or dropped readings.
_MONDAY_TO_FRIDAY = (True,) * 5 + (False,) * 2

Days = NDArray[np.datetime64]


def next_times(recent: Times, steps: int) -> Times | None:
    """The `steps` times after `recent`, or None if those are uneven, or too few to show a spacing."""
    ticks = recent.ticks[-RECENT:]
    if len(ticks) < 2 or (gaps := np.diff(ticks)).min() <= 0:
        return None
    low, high = (-LARGEST_NUMBER, LARGEST_NUMBER) if recent.kind == "number" else (EARLIEST_TICK, LATEST_TICK)
    if steps * int(gaps.min()) > high - int(ticks[-1]):  # In Python's integers, which cannot overflow.
        return None

    future = _evenly(ticks, steps) if recent.kind == "number" else _by_date(ticks[-RECENT_DATES:], steps)
    if future is None or ((future < low) | (future > high)).any():
        return None
    return Times(future, recent.kind)


def _usual_gap(points: Integers) -> int | None:
    """The smallest gap, if most gaps are just that."""
    gaps = np.diff(points)
    gap = int(gaps.min())
    return gap if gap > 0 and np.count_nonzero(gaps == gap) >= REGULAR_SHARE * len(gaps) else None


def _evenly(points: Integers, steps: int) -> Integers | None:
    gap = _usual_gap(points)
    return None if gap is None else points[-1] + gap * np.arange(1, steps + 1)


def weekday(days: Integers) -> Integers:
    """Monday is 0; 1970 began on a Thursday."""
    return (days + 3) % 7


def _by_date(ticks: Integers, steps: int) -> Integers | None:
    """At most one time a day, always at the same hour but for summer time."""
    clock = ticks[-1] % DAY
    days, drift = np.divmod(ticks - clock + HOUR, DAY)
    if (drift > 2 * HOUR).any() or (drift % HOUR).any() or np.diff(days).min() < 1:
        return None
    for calendar in (_months, _working_days, _weeks, _evenly):
        if (future := calendar(days, steps)) is not None:
            return np.asarray(future * DAY + clock)
    return None


def _months(days: Integers, steps: int) -> Integers | None:
    """Months, quarters and years, each marked by its start, its end or one day within it."""
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]").astype(np.int64)
    coming = _evenly(months, steps)
    if coming is None:
        return None
    (starts, ends), (next_starts, next_ends) = _month_bounds(months), _month_bounds(coming)
    into_month = (dates - starts).max()
    if (dates == ends).all():
        future = next_ends
    elif (dates == np.minimum(starts + into_month, ends)).all():
        future = np.minimum(next_starts + into_month, next_ends)
    elif _on_working_day_nearest(dates, ends):
        future = np.busday_offset(next_ends, 0, roll="backward")
    elif _on_working_day_nearest(dates, starts):
        future = np.busday_offset(next_starts, 0, roll="forward")
    else:
        return None
    return future.astype(np.int64)


def _month_bounds(months: Integers) -> tuple[Days, Days]:
    starts, next_starts = np.array([months, months + 1]).astype("datetime64[M]").astype("datetime64[D]")
    return starts, next_starts - np.timedelta64(1, "D")


def _on_working_day_nearest(dates: Days, bounds: Days) -> bool:
    long_weekend = np.timedelta64(3, "D")
    return bool(np.is_busday(dates).all() and (abs(dates - bounds) <= long_weekend).all())


def _working_days(days: Integers, steps: int) -> Integers | None:
    """Every day, Monday to Friday, or another working week such as Sunday to Thursday."""
    if np.diff(days).min() > 1 and len(days) > 2:
        return None
    week = _working_week(days)
    dates = days.astype("datetime64[D]")
    expected = np.busday_count(dates[0], dates[-1], weekmask=week)
    if len(days) - 1 < REGULAR_SHARE * expected:
        return None
    return np.busday_offset(dates[-1], np.arange(1, steps + 1), weekmask=week).astype(np.int64)


def _working_week(days: Integers) -> tuple[bool, ...]:
    seen = np.bincount(weekday(days), minlength=7) > 0
    if not seen[5:].any():
        return _MONDAY_TO_FRIDAY
    days_off_recur = days[-1] - days[0] >= 14 and seen.sum() >= 5
    return tuple(seen.tolist()) if days_off_recur else (True,) * 7


def _weeks(days: Integers, steps: int) -> Integers | None:
    """One day of the week, or a day or two from it where a holiday intervened."""
    weekdays = weekday(days)
    counts = np.bincount(weekdays)
    shifts = (weekdays - counts.argmax() + 3) % 7 - 3
    if counts.max() < REGULAR_SHARE * len(days) or abs(shifts).max() > 2:
        return None
    return _evenly(days - shifts, steps)
