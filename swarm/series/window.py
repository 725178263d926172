"""A series goes to the filters in checked batches, and a swarm remembers a window of bounded length."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from swarm.errors import InputError
from swarm.filters.protocol import JUMP, NO_TIME, Steps
from swarm.models.distributions.base import Support
from swarm.numerics.arrays import Floats, Integers, Mask
from swarm.series.calendars import RECENT
from swarm.series.clocks import conformed
from swarm.series.gaps import REMEMBERED, absent_times
from swarm.series.observations import (
    Observations,
    check_bounds,
    check_covariates,
    check_order,
    check_prices,
    check_size,
    check_support,
)
from swarm.series.tape import Tape
from swarm.series.times import DAY, LATEST_TICK, Times, nearest_midnights
from swarm.series.timetables import Gaps, Timetable, times_after

Transform: TypeAlias = Literal["none", "log-return", "difference"]


class SeriesRules(NamedTuple):
    """What a spec and its model ask of a series."""

    model: str
    supports: dict[str, Support]  # by model
    transform: Transform
    covariates: list[str]
    zero_run: int | None
    window: int
    lags: int
    reads_elapsed: bool = False
    bounds: tuple[float, float] = (-math.inf, math.inf)
    gaps: Gaps = "ignore"
    reads_tape: bool = False


@dataclass(frozen=True, eq=False)
class CheckedBatch:
    """Rows that have been checked and transformed. A first price or a missing price makes no step."""

    sent: Observations  # with a row put in for each absent time, if gaps are filled
    is_given: Mask  # false for those
    first_row: int  # of the whole batch, if this is a part of one
    # The rest have one entry for each step.
    steps: Steps  # what the filters see: a stale zero or a likely split is missing
    rows: Integers  # the row of the whole batch that it came from
    positions: Integers  # the same, among the rows that were given; for an absent time, the next of those
    values: Floats  # as modelled
    changes: Integers  # the series' count of changes so far
    zero_runs: Integers  # how many exact zeros in a row end here

    def __len__(self) -> int:
        return len(self.rows)

    def split(self, steps: int) -> tuple["CheckedBatch", "CheckedBatch"]:
        """The first so many steps, and the rest."""
        rows = len(self.sent)
        if steps < len(self):
            rows = int(self.rows[steps - 1]) + 1 - self.first_row if steps else 0
        return self._part(0, rows, 0, steps), self._part(rows, None, steps, None)

    def _part(self, row: int, end_row: int | None, step: int, end_step: int | None) -> "CheckedBatch":
        sent, steps = self.sent[row:end_row], self.steps.part(step, end_step)
        columns: list[Any] = [self.rows, self.positions, self.values, self.changes, self.zero_runs]
        own = (column[step:end_step] for column in columns)
        return CheckedBatch(sent, self.is_given[row:end_row], self.first_row + row, steps, *own)


@dataclass(frozen=True, eq=False)
class RecentSeries:
    rules: SeriesRules
    window: Steps  # the latest that the filters saw
    levels: Floats  # the latest rows that count, as they were sent
    state_samples: Mapping[int, Floats]  # for a refresh to set out from, by step count: rows × draws
    times: Times | None = None  # of the latest such rows that had one
    latest: Times | None = None  # the latest time of any row
    dated: int = 0  # how many of the latest rows that count had a time
    received: int = 0
    steps: int = 0
    observed: int = 0
    changes: int = 0  # values that differ from the one before: only these tell of the data's scale
    last_observed: float = 0.0
    before_window: tuple[float, ...] = ()  # the values that have left it, the latest first, as lags need them
    zeros: int = 0  # the length of the present run of exact zeros
    stale: int = 0  # zeros that counted as missing
    last_stale: int = 0  # the step count at the latest of those
    # If gaps are filled: the latest times that rows came with, since any had none.
    given_ticks: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    given_offsets: Integers = field(default_factory=lambda: np.empty(0, np.int64))  # if they have any
    given_count: int = 0  # of all those
    absent: int = 0  # times that were filled in
    tape: Tape = field(default_factory=Tape)  # if the rules read it

    @classmethod
    def empty(cls, rules: SeriesRules) -> Self:
        window = Steps.unseen(np.empty((0, len(rules.covariates))))
        return cls(rules, window._replace(trading=np.empty((0, 4 * rules.reads_tape))), np.empty(0), {})

    @property
    def window_start(self) -> int:
        return self.steps - len(self.window.values)

    @property
    def origin(self) -> str | None:
        return self.times[-1:].labels()[0] if self.dated and self.times is not None else None

    @property
    def timetable(self) -> Timetable | None:
        """By which gaps are filled, if they are."""
        return Timetable.of(self._given_times, self.rules.gaps) if self._fills_gaps and self.dated else None

    def future_times(self, steps: int) -> Times | None:
        if not self.dated or self.times is None or self.latest is None:
            return None
        if self._fills_gaps:
            return times_after(self._given_times, steps, self.rules.gaps)
        skipped = RECENT if self.latest.ticks[0] > self.times.ticks[-1] else 0  # past any missing prices
        if (future := times_after(self.recent_times, steps + skipped)) is None:
            return None
        future = future[future.local > self.latest.local[0]][:steps] if skipped else future
        return future if len(future) == steps else None

    @property
    def recent_times(self) -> Times:
        """As many as are remembered, of the rows that count."""
        if self._fills_gaps:
            return self._given_times
        assert self.times is not None
        tape, longer = self.tape, self.window
        if len(tape.local) > len(longer.ticks):
            longer = longer._replace(ticks=tape.local, offsets=tape.local - tape.instants)
        return (len(longer.ticks) > len(self.times) and self.times_of(longer)) or self.times

    def on_its_clock(self, times: Times) -> Times:
        return conformed(times, self.times or self.latest)

    def check(self, new: Observations) -> CheckedBatch:
        """The steps that these rows would add. Raises if any row is wrong."""
        rules = self.rules
        if rules.reads_elapsed and new.has_fractional_index:
            raise InputError(
                f"{rules.model} reads step.elapsed, and times have to be dates or whole numbers, but the "
                "index holds floats. Give whole numbers of a smaller unit as times."
            )
        check_size(new.values)
        if new.times is not None and len(new):
            known, new = self.latest is not None, replace(new, times=self.on_its_clock(new.times))
            assert new.times is not None
            check_order(new.times if self.latest is None else self.latest.join(new.times), known)
        new, is_given = self._with_absent_rows(new)
        rows, values = self._transformed(new.values)
        positions = (is_given.cumsum() - is_given)[rows]
        check_size(values, positions)
        check_bounds(values, positions, *rules.bounds)
        check_covariates(covariates := new.covariates[rows], rules.covariates, positions)

        zero_runs = self.zeros + np.cumsum(values == 0)
        zero_runs -= np.maximum.accumulate(np.where(np.abs(values) > 0, zero_runs, 0))
        steps = Steps.evenly(values, covariates)._replace(elapsed=self._elapsed(new, rows))
        steps = steps if new.times is None else _at(steps, new.times[rows])
        if rules.reads_tape:
            prices = np.concatenate([self.levels[-1:], new.values[self._counted(new.values)]])[:-1]
            trading, longest_runs = self.tape.read(steps, prices, self.zeros, _is_dated(new.times))
            steps, is_unseen = (
                steps._replace(trading=trading),
                (zero_runs > longest_runs) | (trading[:, JUMP] != 0),
            )
        else:
            is_unseen = zero_runs > (math.inf if rules.zero_run is None else rules.zero_run)
        seen = np.where(is_unseen, np.nan, values)
        for model, support in rules.supports.items():
            check_support(seen, positions, support, model)

        observed = ~np.isnan(seen)
        changed = np.zeros(len(seen), np.int64)
        changed[observed] = np.diff(seen[observed], prepend=self.last_observed) != 0
        changes, steps = self.changes + np.cumsum(changed), steps._replace(values=seen)
        return CheckedBatch(new, is_given, 0, steps, rows, positions, values, changes, zero_runs)

    def _with_absent_rows(self, new: Observations) -> tuple[Observations, Mask]:
        """Also which rows were given. One that is put in takes the covariates of the next."""
        if not self._fills_gaps or new.times is None or not len(new):
            return new, np.ones(len(new), bool)
        times = self._given_times.join(new.times)
        absent = absent_times(
            times, len(times) - len(new), self.given_count, self.absent, self.rules.gaps == "zero"
        )
        if not len(absent):
            return new, np.ones(len(new), bool)
        places, own = new.times.ticks.searchsorted(absent.ticks), times[-len(new) :]
        offsets = (
            None
            if own.offsets is None or absent.offsets is None
            else np.insert(own.offsets, places, absent.offsets)
        )
        filled = Observations(
            np.insert(new.values, places, 0.0 if self.rules.gaps == "zero" else np.nan),
            Times(np.insert(own.ticks, places, absent.ticks), own.kind, offsets, own.zone),
            np.insert(new.covariates, places, new.covariates[places], axis=0),
        )
        return filled, np.insert(np.ones(len(new), bool), places, False)

    @property
    def _given_times(self) -> Times:
        offsets = self.given_offsets if len(self.given_offsets) else None
        return (
            replace(self.times, ticks=self.given_ticks, offsets=offsets)
            if self.times
            else Times(self.given_ticks, "number")
        )

    @property
    def _fills_gaps(self) -> bool:
        """Under a transform a missing row would make no step."""
        return self.rules.gaps != "ignore" and self.rules.transform == "none"

    def label(self, steps: Steps, index: int) -> str | None:
        times = self.times_of(steps.part(index, index + 1))
        return times.labels()[0] if times else None

    def times_of(self, steps: Steps) -> Times | None:
        """None unless each of them has one."""
        is_dated = self.times is not None and len(steps.ticks) and (steps.ticks != NO_TIME).all()
        if not is_dated or self.times is None:
            return None
        if self.times.kind == "date":  # the earliest may have come in UTC
            return Times(nearest_midnights(steps.ticks), "date")
        offsets = None if self.times.offsets is None else steps.offsets
        return replace(self.times, ticks=steps.ticks - steps.offsets * (offsets is not None), offsets=offsets)

    def extended(self, batch: CheckedBatch) -> Self:
        seen, length, counted = batch.steps.values, self.rules.window, self._counted(batch.sent.values)
        window = Steps._make(map(np.concatenate, zip(self.window, batch.steps, strict=True)))
        stale = np.isnan(seen) & (batch.values == 0)
        tape = self.tape
        if self.rules.reads_tape:
            tape = tape.after(
                batch.steps._replace(values=batch.values), self.zeros, _is_dated(batch.sent.times)
            )
        return replace(
            self._with_given_times(batch)._with_times(batch.sent.times, counted),
            window=Steps._make(map(np.array, window.part(-length))),
            levels=np.concatenate([self.levels, batch.sent.values[counted[-RECENT:]]])[-RECENT:],
            tape=tape,
            received=self.received + int(batch.is_given.sum()),
            absent=self.absent + int((~batch.is_given).sum()),
            steps=self.steps + len(batch),
            observed=self.observed + int(np.isfinite(seen).sum()),
            changes=_last(batch.changes, self.changes),
            last_observed=_last(seen, self.last_observed),
            before_window=self._lags_after(window.values[:-length]),
            zeros=_last(batch.zero_runs, self.zeros),
            stale=self.stale + int(stale.sum()),
            last_stale=_last(self.steps + 1 + np.flatnonzero(stale), self.last_stale),
        )

    def with_state_sample(self, sample: Floats) -> Self:
        kept = {step: older for step, older in self.state_samples.items() if step >= self.window_start}
        return replace(self, state_samples=kept | {self.steps: sample})

    def _lags_after(self, departed: Floats) -> tuple[float, ...]:
        """A missing value counts as the one before it."""
        values = np.concatenate([[0.0], self.before_window[::-1], departed])
        known = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
        return tuple(values[known[::-1][: max(self.rules.lags, 1)]].tolist())

    def _elapsed(self, new: Observations, rows: Integers) -> Floats:
        """Where a row or the one before it has no time, the usual spacing stands in."""
        elapsed = np.empty(len(new))
        counted, known = self._counted(new.values), 0
        if new.times is not None and len(counted):
            times = new.times[counted]
            gaps = (self.times[-1:].join(times) if self.dated and self.times is not None else times).gaps()
            known = len(gaps)
            elapsed[counted[len(counted) - known :]] = gaps
        if known < len(counted):
            elapsed[counted[: len(counted) - known]] = self._usual_spacing
        return elapsed[rows]

    @property
    def _usual_spacing(self) -> float:
        return float(np.median(self.times.gaps())) if self.times is not None and len(self.times) > 1 else 1.0

    def steps_ahead(self, covariates: Floats, times: Times | None) -> Steps:
        """The steps that a forecast covers, at these times if they are known."""
        return self.unseen(self._timed_ahead(covariates, times), times is not None)

    def unseen(self, ahead: Steps, is_timed: bool = True) -> Steps:
        """The next steps, with only what is known of them now."""
        ahead = ahead._replace(values=np.full(len(ahead.values), np.nan))
        if not self.rules.reads_tape:
            return ahead
        prices = np.full(len(ahead.values), _last(self.levels, 1.0))
        return ahead._replace(
            trading=self.tape.read(ahead, prices, 0, is_timed and _is_dated(self.times)).trading
        )

    def _timed_ahead(self, covariates: Floats, times: Times | None) -> Steps:
        ahead = Steps.unseen(covariates)._replace(elapsed=np.full(len(covariates), self._usual_spacing))
        if self.times is None or len(self.times) < 1:
            return ahead
        if times is not None:
            times = self.on_its_clock(times)
            return _at(ahead._replace(elapsed=self.times[-1:].join(times).gaps()), times)
        if self.times.kind == "number":
            return ahead
        # A season that follows the clock needs some time for each step.
        days = (self.times.gaps().mean() if len(self.times) > 1 else 1) * np.arange(1, len(covariates) + 1)
        return ahead._replace(
            ticks=np.minimum(self.times.local[-1] + days * DAY, LATEST_TICK).astype(np.int64)
        )

    def _counted(self, sent: Floats) -> Integers:
        """The rows that count. Under a transform a missing one is skipped, and the next change spans it."""
        return np.arange(len(sent)) if self.rules.transform == "none" else np.flatnonzero(~np.isnan(sent))

    def _transformed(self, sent: Floats) -> tuple[Integers, Floats]:
        """The rows that make a step, and the steps' values."""
        counted = self._counted(sent)
        if self.rules.transform == "none":
            return counted, sent
        levels = np.concatenate([self.levels[-1:], sent[counted]])
        if self.rules.transform == "log-return":
            check_prices(sent)
            levels = np.log(levels)
        return counted if len(self.levels) else counted[1:], np.diff(levels)

    def _with_times(self, times: Times | None, counted: Integers) -> Self:
        if times is None or not len(times):
            return replace(self, dated=0) if len(counted) else self
        recent = times[counted[-RECENT:]]
        joined = recent if not self.times else self.times.like(times).join(recent)
        return replace(self, times=joined[-RECENT:], latest=times[-1:], dated=self.dated + len(counted))

    def _with_given_times(self, batch: CheckedBatch) -> Self:
        if not (self._fills_gaps and batch.is_given.any()):
            return self
        if batch.sent.times is None:
            return replace(
                self, given_ticks=self.given_ticks[:0], given_offsets=self.given_offsets[:0], given_count=0
            )
        given = self._given_times.join(batch.sent.times[batch.is_given])[-REMEMBERED:]
        return replace(
            self,
            given_ticks=given.ticks.copy(),
            given_offsets=self.given_offsets[:0] if given.offsets is None else given.offsets.copy(),
            given_count=self.given_count + int(batch.is_given.sum()),
        )


def _is_dated(times: Times | None) -> bool:
    return times is not None and times.kind != "number"


def _at(steps: Steps, times: Times) -> Steps:
    return steps._replace(ticks=times.local, offsets=times.local - times.instants)


def _last(values: np.ndarray, otherwise: Any) -> Any:
    known = values[~np.isnan(values)]
    return known[-1].item() if len(known) else otherwise
