"""When a series is expected to have a row, judging by the times that its rows have had."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self, TypeAlias

import numpy as np

from swarm.numerics.arrays import Integers, Mask
from swarm.series.calendars import RECENT, REGULAR_SHARE, next_times, weekday
from swarm.series.clocks import off_its_clock, on_its_clock
from swarm.series.odd_rows import MOST_ODD, odd_rows
from swarm.series.times import (
    DAY,
    HOUR,
    LARGEST_NUMBER,
    LATEST_TICK,
    SHORTEST_DAY,
    SHORTEST_NIGHT,
    Times,
    usual_gap,
)

Gaps: TypeAlias = Literal["missing", "zero", "ignore"]

MOST_READ = 2**14  # times: a week of minutes
WEEK = 7 * DAY
SATURDAY_NOON = 2 * DAY + 12 * HOUR  # the first of 1970
SPARSE, DENSE = 0.1, 0.4  # the least share of the gaps that are a single step; the second if they are ignored
RAREST = 200  # steps to a row, if absent times are zeros
JITTER = 0.1  # of a step, for readings that come only roughly on time
DAYS_KEPT = 22  # of those that had a row
FULL_AFTER, FULL = 15, 0.9  # days, and the share of their weekday's times at which they had a row
MOST_LOST = 6
MOST_TRIED = 2**22


def times_after(recent: Times, steps: int, gaps: Gaps = "ignore") -> Times | None:
    """The times of the next steps, or None if the recent ones show no calendar."""
    if not (timetable := Timetable.of(recent, gaps)):
        return None
    # A row may be late or odd, and an hour may be skipped or come twice.
    hour = HOUR // timetable.step if recent.zone else 0
    for wanted in (steps + MOST_ODD + hour * (1 + steps * timetable.step // (300 * DAY)), steps):
        if (ahead := timetable.ahead(wanted)) is not None:
            local = np.concatenate(
                [timetable.times.ticks[len(timetable.times) - min(hour, len(timetable.times)) :], ahead]
            )
            future = off_its_clock(local, recent[-MOST_READ:], timetable.step)
            future = future[future.ticks > recent.ticks[-1]][:steps]
            if future.offsets is not None and timetable.step >= SHORTEST_DAY:
                future = Times.zoned(future.ticks, future.offsets, future.zone)
            return future if len(future) == steps else None
    return None


@dataclass(frozen=True)
class Timetable:
    times: Times  # on their own clock, and without odd rows
    step: int  # in ticks; roughly, for all but a grid
    kind: Literal["calendar", "months", "grid", "rough"]

    @classmethod
    def of(cls, times: Times, absent: Gaps) -> Self | None:
        """None for irregular times. The more that absent times mean, the fewer rows need keep to a step."""
        times = on_its_clock(times[-MOST_READ:])
        if len(times) < 2 or np.diff(times.ticks).min() <= 0 or (absent != "ignore" and _spell_dates(times)):
            return None
        times = times[~odd_rows(times)]
        gaps = np.diff(times.ticks[-RECENT:])
        usual, finest = usual_gap(times.ticks[-RECENT:]), int(np.gcd.reduce(gaps))
        is_dated = times.kind != "number"
        if absent == "ignore" and not (is_dated and usual < SHORTEST_DAY):
            if next_times(times, 1):
                return cls(times, int(gaps.min()), "calendar")
            if times.kind in ("number", "date") or np.mean(gaps == usual) < REGULAR_SHARE:
                return None
        # Weeks, months, and days whose hour moves with summer time.
        if (
            is_dated
            and gaps.min() >= SHORTEST_DAY
            and (gaps.min() > 4 * DAY or finest < DAY)
            and next_times(times, 1)
        ):
            return cls(times, max(int(gaps.min()), usual // 2 + 1), "calendar")
        if is_dated and gaps.min() >= 28 * DAY and (months := _months_of(times.ticks[-RECENT:])) is not None:
            return cls(times, int(np.gcd.reduce(np.diff(months))) * 28 * DAY, "months")
        if np.mean(gaps == usual) >= REGULAR_SHARE:
            return cls(times, usual, "grid")
        if np.mean(gaps == finest) >= (SPARSE if absent != "ignore" else DENSE):
            return cls(times, finest, "grid")
        if np.mean(np.abs(gaps - usual) < JITTER * usual) >= REGULAR_SHARE:
            return cls(times, usual, "rough")
        return cls(times, finest, "grid") if absent == "zero" and usual <= RAREST * finest else None

    def between(self, before: int, after: int, most: int | None) -> Integers:
        """Of a long outage, only the last steps."""
        is_break = after - before <= SHORTEST_NIGHT
        if not is_break and self._has_unknown_hours:
            return np.empty(0, np.int64)
        if most and self.kind in ("grid", "rough"):
            before += max((after - before) // self.step - most - 1, 0) * self.step
        if self.kind == "rough":
            count = max(round((after - before) / self.step), 1)
            return before + (after - before) // count * np.arange(1, count)
        start = int(self.times.ticks[-1]) if self.kind == "calendar" else before
        ticks = self._following(start, (after - start) // self.step + 1)
        ticks = ticks[(before + self.step // 2 < ticks) & (ticks < after - self.step // 2)]
        return ticks if is_break and self._never_closes else ticks[self._is_open(ticks)]

    def ahead(self, steps: int) -> Integers | None:
        tried = steps
        while (
            self.kind != "rough" and len(ticks := self._following(int(self.times.ticks[-1]), tried)) == tried
        ):
            if len(ticks := ticks[self._is_open(ticks)]) >= steps:
                return ticks[:steps]
            if (tried := 8 * tried) > MOST_TRIED:
                break
        return None

    def _following(self, start: int, count: int) -> Integers:
        """Open or not. Fewer, if they would pass the last possible time."""
        last = LARGEST_NUMBER if self.times.kind == "number" else LATEST_TICK
        count = min(count, (last - start) // (self.step + self.step // 8 * (self.kind != "grid")))
        if self.kind == "calendar":
            return future.ticks if (future := next_times(self.times, count)) else np.empty(0, np.int64)
        if self.kind == "grid":
            return start + self.step * np.arange(1, count + 1)
        at_end = _is_month_end(self.times.ticks[-RECENT:]).all()
        month = _month(np.array([start + at_end * DAY]))
        later = month + self.step // (28 * DAY) * np.arange(1, count + 1)
        return np.asarray(start + _start_of(later) - _start_of(month))

    @property
    def _span(self) -> int:
        return int(self.times.ticks[-1] - self.times.ticks[0])

    @property
    def _is_within_days(self) -> bool:
        return (
            self.kind == "grid" and self.times.kind != "number" and self.step < DAY and DAY % self.step == 0
        )

    @property
    def _has_unknown_hours(self) -> bool:
        if self.kind == "rough" and self.times.kind != "number":
            return self.step < SHORTEST_NIGHT < self._night
        return self._is_within_days and self._span < DAY

    @cached_property
    def _lately(self) -> Integers:
        ticks = self.times.ticks
        first_day = np.unique(ticks // DAY)[-DAYS_KEPT:][0]
        return ticks[min(int(ticks.searchsorted(first_day * DAY)), max(len(ticks) - RECENT, 0)) :]

    @cached_property
    def _night(self) -> int:
        """The longest stretch of the clock that has had no row."""
        clocks = np.unique(self._lately % DAY)
        return int(np.diff(clocks, append=clocks[0] + DAY).max())

    @cached_property
    def _is_full(self) -> bool:
        """Whether so few rows are lost that each day of the week shows its own hours."""
        days = np.unique(self._lately // DAY)
        hours = np.bincount(weekday(np.unique(self._lately % WEEK) // DAY))
        return bool(len(days) >= FULL_AFTER and len(self._lately) >= FULL * hours[weekday(days)].sum())

    @cached_property
    def _never_closes(self) -> bool:
        """Though a few neighbouring readings may have been lost on each day so far."""
        if not self._is_within_days or self._span < DAY:
            return self._is_within_days
        lost = 0 if self._is_full else min(MOST_LOST * self.step, SHORTEST_NIGHT - HOUR)
        return self._night <= max(self.step, lost)

    @cached_property
    def _open_days(self) -> Mask:
        """From Monday. While there are few rows, the one break that is believed is a whole weekend."""
        days = np.unique(self._lately // DAY)
        seen = np.bincount(weekday(days), minlength=7) > 0
        is_dense = 2 * len(days) > days[-1] - days[0]
        if len(days) >= (14 if is_dense else 40):
            return seen
        has_weekends_off = (
            not seen[5:].any() and (is_dense or len(days) >= 14) and len(self.times) < MOST_READ
        )
        if self._never_closes and days[-1] - days[0] < 7 - weekday(days)[0]:  # none has come yet
            has_weekends_off = False
        return np.arange(7) < (5 if has_weekends_off else 7)

    @cached_property
    def _weekend(self) -> tuple[int, int] | None:
        """The start and the length of the shortest recent break over a Saturday noon, if each had one.

        It is for markets that trade through the night, from within a Sunday to within a Friday.
        """
        ticks = self._lately
        noons = np.arange(ticks[0] + (SATURDAY_NOON - ticks[0]) % WEEK, ticks[-1], WEEK)[-3:]
        before = ticks.searchsorted(noons, "right") - 1
        lengths = ticks[before + 1] - ticks[before]
        if not len(noons) or not DAY < lengths.min() < 3 * DAY or (self._night > SHORTEST_NIGHT):
            return None
        return int(ticks[before[lengths.argmin()]]), int(lengths.min())

    @cached_property
    def _open_hours(self) -> Integers:
        return np.unique(self._hour_of_its_kind_of_day(self._lately))

    def _hour_of_its_kind_of_day(self, ticks: Integers) -> Integers:
        """With few rows, Monday to Friday are of one kind."""
        return weekday(ticks // DAY).clip(min=0 if self._is_full else 4) * DAY + ticks % DAY

    def _is_open(self, ticks: Integers) -> Mask:
        is_daily = self.kind == "grid" and self.times.kind != "number" and self.step == DAY
        has_had_no_break = self._span == self.step * (len(self.times) - 1)
        if not (is_daily or self._is_within_days) or (has_had_no_break and self._span >= 6 * DAY):
            return np.ones(len(ticks), bool)
        is_open = self._open_days[weekday(ticks // DAY)] | (self._span < DAY)
        if not is_daily and self._weekend:
            is_open &= (ticks - self._weekend[0] - 1) % WEEK >= self._weekend[1] - 1
        if is_daily or self._never_closes:
            return is_open
        hours, own = self._open_hours, self._hour_of_its_kind_of_day(ticks)
        return np.asarray(is_open & (hours[hours.searchsorted(own).clip(max=len(hours) - 1)] == own))


def _spell_dates(times: Times) -> bool:
    """Numbers such as 20234, 202312 and 20231231 jump at each new year, with nothing absent."""
    ticks = times.ticks[-RECENT:]
    return times.kind == "number" and any(
        ((np.abs(ticks // year - 2000) <= 200) & np.isin(ticks % last, range(1, most + 1))).all()
        for year, last, most in ((10, 10, 4), (100, 100, 53), (10_000, 100, 31))
    )


def _month(ticks: Integers) -> Integers:
    return ticks.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)


def _start_of(months: Integers) -> Integers:
    return months.astype("datetime64[M]").astype("datetime64[us]").astype(np.int64)


def _is_month_end(ticks: Integers) -> Mask:
    return _month(ticks + DAY) > _month(ticks)


def _months_of(ticks: Integers) -> Integers | None:
    """If each time has the same place in its month."""
    shifted = ticks + DAY * _is_month_end(ticks).all()
    places = shifted - _start_of(months := _month(shifted))
    return months if not np.ptp(places) and places[0] < 28 * DAY else None
