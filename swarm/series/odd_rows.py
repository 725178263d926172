"""Rows that lie off a calendar which the others keep to, as one for an unfinished week does."""

import numpy as np

from swarm.numerics.arrays import Integers, Mask
from swarm.series.calendars import RECENT, RECENT_DATES, REGULAR_SHARE, next_times, weekday
from swarm.series.clocks import on_its_clock
from swarm.series.times import DAY, HOUR, Times

FEWEST = 6  # rows, to tell an odd one by
MOST_ODD = 3
HABIT = 5  # times that most hours of the day have had a row, before one that had only one is odd


def odd_rows(times: Times) -> Mask:
    """The times are rising, and have no offsets."""
    odd, ticks = np.zeros(len(times), bool), times.ticks[-RECENT:]
    if len(ticks) < FEWEST or not np.ptp(gaps := np.diff(ticks)):
        return odd
    usual = int(np.sort(gaps)[len(gaps) // 2])
    if times.kind != "number" and usual > DAY + HOUR:
        if (place := _spoiler(times[-RECENT_DATES:])) is not None:
            odd[place] = True
        return odd
    odd[-RECENT:] = _alone(ticks % usual, 3)
    if times.kind == "number":
        return odd
    if usual < DAY - HOUR:
        return odd | _alone(times.ticks % DAY, HABIT)
    days = weekday(ticks[-RECENT_DATES:] // DAY)
    counts = np.sort(np.bincount(days))
    # Where rows come on random days, one weekday may well have had only one.
    if (
        np.count_nonzero(counts == 1) == 1
        and counts[counts > 1].min(initial=len(days)) >= REGULAR_SHARE * counts[-1] - 1
    ):
        odd[-RECENT_DATES:] |= _alone(days, 3)
    return odd


def _alone(places: Integers, habit: int) -> Mask:
    """Those whose place no other has, if they are few and the other places are well used."""
    _, own, counts = np.unique(places, return_inverse=True, return_counts=True)
    is_alone = counts[own] == 1
    return np.asarray(is_alone & (is_alone.sum() <= MOST_ODD and np.median(counts[own]) >= habit))


def _spoiler(times: Times) -> int | None:
    """Counted from the end: the one row without which weeks or months show a calendar."""
    if next_times(times, 1):
        return None
    closest = int(np.diff(times.ticks).argmin())
    for place in (len(times) - 1, closest + 1, closest):
        if next_times(Times(np.delete(times.ticks, place), times.kind), 1):
            return place - len(times)
    return None


def of_odd_last_row(times: Times) -> str | None:
    if not odd_rows(on_its_clock(times))[-1:].any():
        return None
    return (
        f"The last row, at {times[-1:].labels()[0]}, lies off the calendar that the others keep to, and "
        "counts as a whole step. If it is for a period that is not yet over, leave it out."
    )
