"""The times that a series' calendar expects, and that its rows lack.

A row's gap is judged by the times before it. The calendar is read again only at fixed counts of rows, so a
long batch is quick, and the answer is the same however the rows are batched.
"""

from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np

from swarm.errors import ObservationError
from swarm.numerics.arrays import Integers
from swarm.series.calendars import RECENT, REGULAR_SHARE, next_times
from swarm.series.times import DAY, Times

Gaps: TypeAlias = Literal["missing", "zero", "ignore"]

REMEMBERED = 2 * RECENT  # times, which reach back from any row past the last reading of the calendar
JITTER = 0.1  # of the spacing, for readings that come only roughly on time
# A jump is a slip if it is this many times the rows so far, and over so many steps, and over a month.
SLIP, SHORTEST_SLIP, LONGEST_PAUSE = 5, 400, 31 * DAY
FEWEST_TO_JUDGE = 4  # rows; fewer may only seem to have a calendar, so no long jump counts against them
MOST_FILLED = 2_000_000  # in one batch


def absent_times(times: Times, known: int, earlier: int) -> Integers:
    """Those before the new rows. `times` begins with the last `known` of the series' `earlier` ones."""
    ticks, found, total, start = times.ticks, [np.empty(0, np.int64)], 0, max(known, 2)
    gaps = np.diff(ticks, prepend=ticks[:1])
    while start < len(ticks):
        count = earlier - known + start
        interval = min(RECENT, 2 ** max(count.bit_length() - 3, 0))
        read_at = start - count % interval
        recent, stop = times[max(read_at - RECENT, 0) : read_at], read_at + interval
        spacings = np.sort(np.diff(recent.ticks))
        short = int(spacings[len(spacings) // 10])
        if len(rows := start + np.flatnonzero(gaps[start:stop] >= short + (short + 1) // 2)):
            try:
                for absent in _before(rows, recent, short, times, earlier - known, MOST_FILLED - total):
                    found.append(absent)
                    total += len(absent)
            except ObservationError as error:
                raise ObservationError(error.position - known, error.problem) from None
        start = stop
    return np.concatenate(found)


def _before(
    rows: Integers, recent: Times, short: int, times: Times, offset: int, room: int
) -> Iterator[Integers]:
    """The absent times before each of these rows, by the calendar of `recent`."""
    spacings, expected = np.diff(recent.ticks), None
    usual = float(np.median(spacings))
    has_calendar = next_times(recent, 1, may_be_sparse=True) is not None
    if not has_calendar and np.mean(np.abs(spacings - usual) < JITTER * usual) < REGULAR_SHARE:
        return
    for row in rows.tolist():
        before, after = times.ticks[row - 1 : row + 1].tolist()
        steps = (after - before) // short
        is_long = steps > max(SLIP * (offset + row), SHORTEST_SLIP)
        if is_long and offset + row < FEWEST_TO_JUDGE:
            continue
        if (is_long and (times.kind == "number" or after - before > LONGEST_PAUSE)) or (
            room := room - steps
        ) < 0:
            first, second = times[row - 1 : row + 1].labels()
            raise ObservationError(
                row,
                f"the time {second} is about {steps:,} steps after {first}, which looks like a slip. "
                "If it is right, give missing values at some times in between, "
                "or set gaps to 'ignore' (--gaps ignore)",
            )
        if not has_calendar:
            count = max(round((after - before) / usual), 1)
            yield before + (after - before) // count * np.arange(1, count)
            continue
        if expected is None or expected[-1] < after:
            needed = (after - int(recent.ticks[-1])) // int(spacings.min()) + 1
            # More than are needed may serve the next rows, unless they run past the last possible time.
            ahead = (
                next_times(recent, min(more, MOST_FILLED), may_be_sparse=True)
                for more in (needed + RECENT, needed)
            )
            expected = next((some.ticks for some in ahead if some is not None), recent.ticks)
        yield expected[slice(*expected.searchsorted([before + short // 2 + 1, after - short // 2]))]
