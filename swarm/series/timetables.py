"""When a series is expected to have a row, judging by the times that its rows have had."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from swarm.numerics.arrays import Integers, Mask
from swarm.series.calendars import HOUR, RECENT, REGULAR_SHARE, next_times, weekday
from swarm.series.times import DAY, LARGEST_NUMBER, LATEST_TICK, Times

MOST_READ = 2**14  # times: a week of minutes
WEEK = 7 * DAY
SPARSE = 0.1  # the least share of the gaps that are a single step
RAREST = 200  # steps to a row, if absent times are zeros
JITTER = 0.1  # of a step, for readings that come only roughly on time
LONGEST_BREAK = 4 * HOUR  # until a whole day has been seen, a longer one is taken for the night
DAYS_KEPT = 22  # of those that had a row
FULL_AFTER, FULL = 15, 0.9  # days, and the share of their weekday's times at which they had a row
MOST_LOST = 6
MOST_TRIED = 2**22


@dataclass(frozen=True)
class Timetable:
    times: Times
    step: int  # in ticks; roughly, for all but a grid
    kind: Literal["calendar", "months", "grid", "rough"]

    @classmethod
    def of(cls, times: Times, is_eager: bool) -> Self | None:
        """None for irregular times. If eager, it takes the finest step that they share, however rare."""
        if len(times := times[-MOST_READ:]) < 2 or _spell_dates(times):
            return None
        gaps = np.diff(times.ticks[-RECENT:])
        usual, finest = int(np.sort(gaps)[(len(gaps) - 1) // 2]), int(np.gcd.reduce(gaps))
        is_dated = times.kind != "number"
        # Weeks, months, and days whose hour moves with summer time.
        if (
            is_dated
            and gaps.min() >= DAY - HOUR
            and (gaps.min() > 4 * DAY or finest < DAY)
            and next_times(times, 1)
        ):
            return cls(times, max(int(gaps.min()), usual // 2 + 1), "calendar")
        if is_dated and gaps.min() >= 28 * DAY and (months := _months_of(times.ticks[-RECENT:])) is not None:
            return cls(times, int(np.gcd.reduce(np.diff(months))) * 28 * DAY, "months")
        if np.mean(gaps == usual) >= REGULAR_SHARE:
            return cls(times, usual, "grid")
        if np.mean(gaps == finest) >= SPARSE:
            return cls(times, finest, "grid")
        if np.mean(np.abs(gaps - usual) < JITTER * usual) >= REGULAR_SHARE:
            return cls(times, usual, "rough")
        return cls(times, finest, "grid") if is_eager and usual <= RAREST * finest else None

    def between(self, before: int, after: int, most: int | None) -> Integers:
        """Of a long outage, only the last steps."""
        is_break = after - before <= LONGEST_BREAK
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

    def ahead(self, steps: int) -> Times | None:
        tried = steps
        while (
            self.kind != "rough" and len(ticks := self._following(int(self.times.ticks[-1]), tried)) == tried
        ):
            if len(ticks := ticks[self._is_open(ticks)]) >= steps:
                return Times(ticks[:steps], self.times.kind)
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
            return self.step < LONGEST_BREAK < self._night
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
        lost = 0 if self._is_full else min(MOST_LOST * self.step, LONGEST_BREAK - HOUR)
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
