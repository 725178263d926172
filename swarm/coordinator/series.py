"""What a swarm remembers of its series: some counts, and a window of bounded length."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from swarm.coordinator import checks
from swarm.coordinator.observations import Observations
from swarm.coordinator.plan import Plan
from swarm.filters.shard import Batch
from swarm.learning.problem import History
from swarm.numerics.arrays import Floats, Integers
from swarm.tables.calendars import RECENT, next_times
from swarm.tables.times import Times


class Steps(NamedTuple):
    """The steps that the model takes for some rows. A first price or a missing price makes none."""

    batch: Batch  # what the filters see: a stale zero is missing
    values: Floats  # the modelled values, stale zeros included
    rows: Integers  # the row that each step came from
    changes: Integers  # the series' count of changes after each step


@dataclass(frozen=True, eq=False)
class Series:
    window: Floats  # the latest values that the filters saw
    covariates: Floats  # of those steps
    levels: Floats  # the latest rows that count, as they were sent
    times: Times | None = None  # of the latest such rows that had one
    latest: Times | None = None  # the latest time of any row
    dated: int = 0  # how many of the latest rows that count had a time
    received: int = 0
    steps: int = 0
    observed: int = 0
    changes: int = 0  # values that differ from the one before: only these tell of the data's scale
    last_observed: float = 0.0
    before_window: float = 0.0  # the last observed value that has left the window
    zeros: int = 0  # the length of the present run of exact zeros
    stale: int = 0  # zeros that counted as missing
    last_stale: int = 0  # the step count at the latest of those

    @classmethod
    def empty(cls, plan: Plan) -> Self:
        return cls(np.empty(0), np.empty((0, plan.program.covariates)), np.empty(0))

    @property
    def history(self) -> History:
        return History(Batch(self.window, self.covariates), self.steps - len(self.window), self.before_window)

    @property
    def origin(self) -> str | None:
        return self.times[-1:].labels()[0] if self.dated and self.times is not None else None

    def future_times(self, steps: int) -> Times | None:
        if not self.dated or self.times is None or self.latest is None:
            return None
        skipped = RECENT if self.latest.ticks[0] > self.times.ticks[-1] else 0  # past any missing prices
        future = next_times(self.times, steps + skipped)
        if future is None:
            return None
        future = future[future.ticks > self.latest.ticks[0]][:steps]
        return future if len(future) == steps else None

    def extended(self, new: Observations, plan: Plan) -> tuple[Self, Steps]:
        """The series with these rows added. Raises if any row is wrong."""
        checks.check_size(new.values)
        if new.times is not None and len(new):
            known = self.latest is not None
            checks.check_order(new.times if self.latest is None else self.latest.join(new.times), known)
        counted, rows, values = self._transformed(new.values, plan)
        checks.check_size(values, rows)
        checks.check_covariates(covariates := new.covariates[rows], plan.spec.covariates, rows)

        present = np.flatnonzero(~np.isnan(values))
        runs = _zero_runs(values[present], self.zeros)
        stale = present[runs > (math.inf if plan.zero_run is None else plan.zero_run)]
        seen = values.copy()
        seen[stale] = np.nan
        checks.check_support(seen, rows, plan.program.support, plan.model_name)

        observed = np.flatnonzero(~np.isnan(seen))
        trail = np.concatenate([[self.last_observed], seen[observed]])
        changed = np.zeros(len(seen), np.int64)
        changed[observed] = trail[1:] != trail[:-1]
        changes = self.changes + np.cumsum(changed)

        length = plan.spec.refresh.window
        window = np.concatenate([self.window, seen])
        departed = window[:-length][~np.isnan(window[:-length])]
        series = replace(
            self._with_times(new.times, counted),
            window=window[-length:].copy(),
            covariates=np.concatenate([self.covariates, covariates])[-length:].copy(),
            levels=np.concatenate([self.levels, new.values[counted][-RECENT:]])[-RECENT:],
            received=self.received + len(new),
            steps=self.steps + len(seen),
            observed=self.observed + len(observed),
            changes=self.changes + int(changed.sum()),
            last_observed=float(trail[-1]),
            before_window=float(departed[-1]) if len(departed) else self.before_window,
            zeros=int(runs[-1]) if len(runs) else self.zeros,
            stale=self.stale + len(stale),
            last_stale=self.steps + int(stale[-1]) + 1 if len(stale) else self.last_stale,
        )
        return series, Steps(Batch(seen, covariates), values, rows, changes)

    def _transformed(self, sent: Floats, plan: Plan) -> tuple[Integers, Integers, Floats]:
        """The rows that count, those of them that make a step, and the steps' values."""
        if plan.spec.transform == "none":
            return np.arange(len(sent)), np.arange(len(sent)), sent
        counted = np.flatnonzero(~np.isnan(sent))
        levels = np.concatenate([self.levels[-1:], sent[counted]])
        if plan.spec.transform == "log-return":
            checks.check_prices(sent)
            levels = np.log(levels)
        return counted, counted if len(self.levels) else counted[1:], np.diff(levels)

    def _with_times(self, times: Times | None, counted: Integers) -> Self:
        if times is None or not len(times):
            return replace(self, dated=0) if len(counted) else self
        recent = times[counted[-RECENT:]]
        joined = recent if self.times is None else self.times.join(recent)
        return replace(self, times=joined[-RECENT:], latest=times[-1:], dated=self.dated + len(counted))


def _zero_runs(values: Floats, before: int) -> Integers:
    """For each value, how many exact zeros in a row end with it."""
    places = np.arange(len(values))
    return places - np.maximum.accumulate(np.where(values != 0, places, -1 - before))
