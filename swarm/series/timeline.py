"""When a series' rows came, which of them are absent, and when the next are due."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from swarm.filters.protocol import NO_TIME, Steps
from swarm.numerics.arrays import Floats, Integers, Mask
from swarm.series.calendars import RECENT
from swarm.series.clocks import conformed
from swarm.series.gaps import REMEMBERED, absent_times
from swarm.series.observations import Observations, check_order
from swarm.series.times import DAY, LATEST_TICK, Times, nearest_midnights
from swarm.series.timetables import Gaps, times_after


def _none() -> Integers:
    return np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Under a transform, a row without a value does not count: the next change spans it."""

    gaps: Gaps
    times: Times | None = None  # of the latest rows that count and had one
    latest: Times | None = None  # the latest time of any row
    dated: int = 0  # how many of the latest rows that count had a time
    # If gaps are filled: the latest times that rows came with, since any had none.
    given_ticks: Integers = field(default_factory=_none)
    given_offsets: Integers = field(default_factory=_none)  # if they have any
    given_count: int = 0  # of all those
    absent: int = 0  # times that were filled in

    @property
    def origin(self) -> str | None:
        return self.times[-1:].labels()[0] if self.dated and self.times is not None else None

    @property
    def given(self) -> Times:
        offsets = self.given_offsets if len(self.given_offsets) else None
        return replace(self.times or Times(_none(), "number"), ticks=self.given_ticks, offsets=offsets)

    def on_its_clock(self, times: Times) -> Times:
        return conformed(times, self.times or self.latest)

    def times_of(self, steps: Steps) -> Times | None:
        """None unless each of them has one."""
        if self.times is None or not len(steps.ticks) or (steps.ticks == NO_TIME).any():
            return None
        if self.times.kind == "date":  # the earliest may have come in UTC
            return Times(nearest_midnights(steps.ticks), "date")
        if self.times.offsets is None:
            return replace(self.times, ticks=steps.ticks)
        return replace(self.times, ticks=steps.ticks - steps.offsets, offsets=steps.offsets)

    def label(self, steps: Steps, index: int) -> str | None:
        times = self.times_of(steps.part(index, index + 1))
        return times.labels()[0] if times else None

    def check(self, new: Observations) -> tuple[Observations, Mask]:
        """On the series' clock, and with a row put in for each absent time. Also which rows were given.

        A row that is put in takes the covariates of the next.
        """
        is_given = np.ones(len(new), bool)
        if new.times is None or not len(new):
            return new, is_given
        new = replace(new, times=(own := self.on_its_clock(new.times)))
        check_order(own if self.latest is None else self.latest.join(own), self.latest is not None)
        if self.gaps == "ignore":
            return new, is_given
        times = self.given.join(own)
        absent = absent_times(
            times, len(times) - len(new), self.given_count, self.absent, self.gaps == "zero"
        )
        if not len(absent):
            return new, is_given
        places, whole = own.ticks.searchsorted(absent.ticks), times[-len(new) :].join(absent)
        filled = Observations(
            np.insert(new.values, places, 0.0 if self.gaps == "zero" else np.nan),
            whole[np.argsort(whole.ticks, kind="stable")],
            np.insert(new.covariates, places, new.covariates[places], axis=0),
        )
        return filled, np.insert(is_given, places, False)

    def timed(self, steps: Steps, times: Times | None, counted: Integers) -> Steps:
        """The steps of the last rows among the `counted`. For want of a time, the usual spacing does."""
        count, elapsed = len(steps.values), np.empty(0)
        if times is not None and count:
            times = times[counted]
            elapsed = (self.times[-1:].join(times) if self.dated and self.times else times).gaps()
            own = times[-count:]
            steps = steps._replace(ticks=own.local, offsets=own.local - own.instants)
        if len(elapsed) < count:
            elapsed = np.append(np.full(count - len(elapsed), self._usual_spacing), elapsed)
        return steps._replace(elapsed=elapsed)

    def after(self, times: Times | None, counted: Integers, is_given: Mask) -> Self:
        """With the times of rows that `check` gave."""
        if times is None or not len(times):
            return (
                type(self)(self.gaps, self.times, self.latest, absent=self.absent) if len(counted) else self
            )
        recent = times[counted[-RECENT:]]
        joined = recent if not self.times else self.times.like(times).join(recent)
        after = replace(self, times=joined[-RECENT:], latest=times[-1:], dated=self.dated + len(counted))
        if self.gaps == "ignore":
            return after
        given = (self.given.like(times) if self.given_count else times[:0]).join(times[is_given])[
            -REMEMBERED:
        ]
        return replace(
            after,
            given_ticks=given.ticks.copy(),
            given_offsets=_none() if given.offsets is None else given.offsets.copy(),
            given_count=self.given_count + int(is_given.sum()),
            absent=self.absent + int((~is_given).sum()),
        )

    def recent(self, steps: Steps) -> Times | None:
        """As many of the latest times as are known, here or from the latest `steps`."""
        if not self.dated or self.times is None:
            return None
        if self.gaps != "ignore":
            return self.given
        return (len(steps.ticks) > len(self.times) and self.times_of(steps)) or self.times

    def following(self, recent: Times, count: int) -> Times | None:
        assert self.latest
        if self.gaps != "ignore" or self.latest.local[0] <= recent.local[-1]:
            return times_after(recent, count, self.gaps)
        future = times_after(recent, count + RECENT)  # past any missing prices
        future = future and future[future.local > self.latest.local[0]][:count]
        return future if future and len(future) == count else None

    def ahead(self, covariates: Floats, times: Times | None) -> Steps:
        """The steps that a forecast covers, at these times if they are known."""
        count = len(covariates)
        own = self.on_its_clock(times) if times and self.times else None
        ahead = replace(self, dated=1).timed(Steps.unseen(covariates), own, np.arange(count))
        if own or not self.times or self.times.kind == "number":
            return ahead
        # A season that follows the clock needs some time for each step.
        days = (self.times.gaps().mean() if len(self.times) > 1 else 1) * np.arange(1, count + 1)
        return ahead._replace(
            ticks=np.minimum(self.times.local[-1] + days * DAY, LATEST_TICK).astype(np.int64)
        )

    @property
    def _usual_spacing(self) -> float:
        return float(np.median(self.times.gaps())) if self.times is not None and len(self.times) > 1 else 1.0
