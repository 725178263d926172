"""A series goes to the filters in checked batches, and a swarm remembers a window of bounded length."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from swarm.errors import InputError
from swarm.filters.protocol import JUMP, Steps
from swarm.models.distributions.base import Support
from swarm.numerics.arrays import Floats, Integers, Mask
from swarm.series.calendars import RECENT
from swarm.series.observations import (
    Observations,
    check_bounds,
    check_covariates,
    check_prices,
    check_size,
    check_support,
)
from swarm.series.tape import Tape
from swarm.series.timeline import Timeline
from swarm.series.times import Times
from swarm.series.timetables import Gaps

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
    timeline: Timeline
    received: int = 0
    steps: int = 0
    observed: int = 0
    changes: int = 0  # values that differ from the one before: only these tell of the data's scale
    last_observed: float = 0.0
    before_window: tuple[float, ...] = ()  # the values that have left it, the latest first, as lags need them
    zeros: int = 0  # the length of the present run of exact zeros
    stale: int = 0  # zeros that counted as missing
    last_stale: int = 0  # the step count at the latest of those
    tape: Tape = field(default_factory=Tape)  # if the rules read it

    @classmethod
    def empty(cls, rules: SeriesRules) -> Self:
        window = Steps.unseen(np.empty((0, len(rules.covariates))))
        return cls(
            rules,
            window._replace(trading=np.empty((0, 4 * rules.reads_tape))),
            np.empty(0),
            {},
            Timeline(rules.gaps),
        )

    @property
    def window_start(self) -> int:
        return self.steps - len(self.window.values)

    @property
    def recent_times(self) -> Times | None:
        """As many as are remembered, if the last row that counts had one."""
        tape, steps = self.tape, self.window
        if len(tape.local) > len(steps.ticks):
            steps = steps._replace(ticks=tape.local, offsets=tape.local - tape.instants)
        return self.timeline.recent(steps)

    def future_times(self, steps: int) -> Times | None:
        recent = self.recent_times
        return self.timeline.following(recent, steps) if recent else None

    def check(self, new: Observations) -> CheckedBatch:
        """The steps that these rows would add. Raises if any row is wrong."""
        rules = self.rules
        if rules.reads_elapsed and new.has_fractional_index:
            raise InputError(
                f"{rules.model} reads step.elapsed, and times have to be dates or whole numbers, but the "
                "index holds floats. Give whole numbers of a smaller unit as times."
            )
        check_size(new.values)
        new, is_given = self.timeline.check(new)
        counted = self._counted(new.values)
        rows, values = self._transformed(new.values, counted)
        positions = (is_given.cumsum() - is_given)[rows]
        check_size(values, positions)
        check_bounds(values, positions, *rules.bounds)
        check_covariates(covariates := new.covariates[rows], rules.covariates, positions)

        zero_runs = self.zeros + (values == 0).cumsum()
        zero_runs -= np.maximum.accumulate(np.where(np.abs(values) > 0, zero_runs, 0))
        steps = self.timeline.timed(Steps.evenly(values, covariates), new.times, counted)
        if rules.reads_tape:
            prices = np.concatenate([self.levels[-1:], new.values[counted]])[:-1]
            trading, longest_runs = self.tape.read(steps, prices, self.zeros, _is_dated(new.times))
            steps = steps._replace(trading=trading)
            is_unseen = (zero_runs > longest_runs) | (trading[:, JUMP] != 0)
        else:
            is_unseen = zero_runs > (math.inf if rules.zero_run is None else rules.zero_run)
        seen = np.where(is_unseen, np.nan, values)
        for model, support in rules.supports.items():
            check_support(seen, positions, support, model)

        observed = ~np.isnan(seen)
        changed = np.zeros(len(seen), np.int64)
        known = np.concatenate([[self.last_observed], seen[observed]])
        changed[observed] = known[1:] != known[:-1]
        changes, steps = self.changes + changed.cumsum(), steps._replace(values=seen)
        return CheckedBatch(new, is_given, 0, steps, rows, positions, values, changes, zero_runs)

    def extended(self, batch: CheckedBatch) -> Self:
        seen, length, counted = batch.steps.values, self.rules.window, self._counted(batch.sent.values)
        departed = max(len(self.window.values) + len(seen) - length, 0)
        pairs = zip(self.window, batch.steps, strict=True)
        stale = (np.isnan(seen) & (batch.values == 0)).nonzero()[0].tolist()
        tape = self.tape
        if self.rules.reads_tape:
            tape = tape.after(
                batch.steps._replace(values=batch.values), self.zeros, _is_dated(batch.sent.times)
            )
        return replace(
            self,
            timeline=self.timeline.after(batch.sent.times, counted, batch.is_given),
            window=Steps(*[np.concatenate([old[departed:], new[-length:]]) for old, new in pairs]),
            levels=np.concatenate([self.levels, batch.sent.values[counted[-RECENT:]]])[-RECENT:],
            tape=tape,
            received=self.received + int(np.count_nonzero(batch.is_given)),
            steps=self.steps + len(batch),
            observed=self.observed + int(np.count_nonzero(np.isfinite(seen))),
            changes=int(batch.changes[-1]) if len(batch) else self.changes,
            last_observed=_last(seen, self.last_observed),
            before_window=self._lags_after(self.window.values[:departed], seen[:-length]),
            zeros=int(batch.zero_runs[-1]) if len(batch) else self.zeros,
            stale=self.stale + len(stale),
            last_stale=self.steps + 1 + stale[-1] if stale else self.last_stale,
        )

    def with_state_sample(self, sample: Floats) -> Self:
        kept = {step: older for step, older in self.state_samples.items() if step >= self.window_start}
        return replace(self, state_samples=kept | {self.steps: sample})

    def _lags_after(self, *departed: Floats) -> tuple[float, ...]:
        """A missing value counts as the one before it."""
        values = np.concatenate([[0.0], self.before_window[::-1], *departed])
        known = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
        return tuple(values[known[::-1][: max(self.rules.lags, 1)]].tolist())

    def steps_ahead(self, covariates: Floats, times: Times | None) -> Steps:
        """The steps that a forecast covers, at these times if they are known."""
        return self.unseen(self.timeline.ahead(covariates, times), times is not None)

    def unseen(self, ahead: Steps, is_timed: bool = True) -> Steps:
        """The next steps, with only what is known of them now."""
        ahead = ahead._replace(values=np.full(len(ahead.values), np.nan))
        if not self.rules.reads_tape:
            return ahead
        prices = np.full(len(ahead.values), _last(self.levels, 1.0))
        return ahead._replace(
            trading=self.tape.read(ahead, prices, 0, is_timed and _is_dated(self.timeline.times)).trading
        )

    def _counted(self, sent: Floats) -> Integers:
        """The rows that count. Under a transform a missing one is skipped, and the next change spans it."""
        return np.arange(len(sent)) if self.rules.transform == "none" else np.flatnonzero(~np.isnan(sent))

    def _transformed(self, sent: Floats, counted: Integers) -> tuple[Integers, Floats]:
        """The rows that make a step, and the steps' values."""
        if self.rules.transform == "none":
            return counted, sent
        levels = np.concatenate([self.levels[-1:], sent[counted]])
        if self.rules.transform == "log-return":
            check_prices(sent)
            levels = np.log(levels)
        return counted if len(self.levels) else counted[1:], np.diff(levels)


def _is_dated(times: Times | None) -> bool:
    return times is not None and times.kind != "number"


def _last(values: Floats, otherwise: float) -> float:
    known = values[~np.isnan(values)]
    return float(known[-1]) if len(known) else otherwise
