"""How risky each step between intraday bars is, beside a usual one.

A step over a night or a weekend starts from a rule of thumb, and each part of the trading day from being like
the others. The returns so far move both, as far as their number warrants.
"""

from typing import NamedTuple, Self

import numpy as np

from swarm.numerics.arrays import Floats, Integers
from swarm.series.calendars import RECENT
from swarm.series.times import DAY, HOUR, SHORTEST_DAY, SHORTEST_NIGHT, usual_gap
from swarm.series.timetables import MOST_READ

LONGEST_INTERVAL = 1024  # rows between two readings of the profile
SHORTEST_WEEKEND, LONGEST_WEEKEND = DAY, 4 * DAY
NIGHT_SHARE = 0.3  # of a session's variance: about that of large shares
WEEKEND = 1.1  # times a night's risk
SLOT, OWN_SLOTS = HOUR // 2, 2  # the first bars of a session, however short, each have a slot to themselves
NIGHT_WEIGHT, WEEKEND_WEIGHT, SLOT_WEIGHTS = 4, 12, (3, 200)  # of what is assumed, as numbers of returns
FEWEST_AROUND, LARGEST = 64, 6.0  # rows that give the volatility around a return, and the most that it counts
BAR, NIGHT, OVER_WEEKEND = range(3)


class Bars(NamedTuple):
    local: Integers
    instants: Integers
    returns: Floats  # that end at each; NaN where unknown

    def part(self, start: int, stop: int | None = None) -> "Bars":
        return Bars._make(array[start:stop] for array in self)

    def join(self, later: "Bars") -> "Bars":
        return Bars._make(map(np.concatenate, zip(self, later, strict=True)))

    @property
    def length(self) -> int | None:
        """Of a bar, if it is under a day."""
        usual = usual_gap(self.instants[-RECENT:]) if len(self.instants) > 1 else DAY
        return usual if usual < SHORTEST_DAY else None


def scales_of(bars: Bars, known: int, earlier: int) -> Floats:
    """Of the new steps. `bars` begins with the last `known` of the series' `earlier` ones.

    The profile is read only at fixed counts of rows, so the answer is the same however they are batched.
    """
    scales, start = np.ones(len(bars.local)), max(known, 2)
    if len(bars.local) < 2 or np.diff(bars.instants).min() >= SHORTEST_DAY:
        return scales[known:]
    while start < len(scales):
        count = earlier - known + start
        interval = min(LONGEST_INTERVAL, 2 ** max(count.bit_length() - 4, 0))
        read_at = start - count % interval
        first, stop = max(read_at - MOST_READ, 0), read_at + interval
        if length := bars.part(first, read_at).length:
            steps = _Steps.of(bars.part(first, stop), length, read_at - first)
            scales[start:stop] = steps.scales(bars.returns[first:read_at])[start - first :]
        start = stop
    return scales[known:]


class _Steps(NamedTuple):
    kinds: Integers
    slots: Integers  # the part of the day
    assumed: Floats

    @classmethod
    def of(cls, bars: Bars, length: int, past: int) -> Self:
        elapsed = np.diff(bars.instants, prepend=bars.instants[0] - length)
        closed = elapsed - length
        is_break = closed >= max(SHORTEST_NIGHT, length // 2)
        kinds = np.where(is_break, np.where(closed >= SHORTEST_WEEKEND, OVER_WEEKEND, NIGHT), BAR)
        session = DAY - closed % DAY
        over_break = (1 + NIGHT_SHARE * session / length) * np.maximum(closed / LONGEST_WEEKEND, 1)
        # Where bars are absent, little was traded, so the variance grows more slowly than the time.
        variances = np.where(is_break, over_break, np.sqrt(np.maximum(elapsed / length, 1)))
        assumed = np.sqrt(variances) * np.where(kinds == OVER_WEEKEND, WEEKEND, 1.0)

        # Counting from the open needs no knowledge of summer time. A market that never closes has none.
        has_sessions = is_break[:past].sum() * 10 * DAY > bars.instants[past - 1] - bars.instants[0]
        opens = np.maximum.accumulate(np.where(is_break, np.arange(len(elapsed)), 0))
        since = (bars.instants - bars.instants[opens] if has_sessions else bars.local) % DAY
        is_early = has_sessions & (since <= OWN_SLOTS * length)
        slots = np.where(is_early, since // length, OWN_SLOTS + 1 + since // max(length, SLOT))
        return cls(kinds, slots, assumed)

    def scales(self, returns: Floats) -> Floats:
        """The returns are those of the first steps."""
        seen = np.flatnonzero(~np.isnan(returns))
        kinds, slots, sizes = self.kinds[seen], self.slots[seen], np.abs(returns[seen]) / self.assumed[seen]
        if not sizes[kinds == BAR].any():
            return self.assumed
        sizes = _beside_their_neighbours(
            sizes, max(FEWEST_AROUND, 2 * len(seen) // (1 + int(np.count_nonzero(kinds))))
        )
        sizes /= sizes[kinds == BAR].mean()
        night = _shrunk(sizes[kinds != BAR], 1.0, NIGHT_WEIGHT)
        weekend = _shrunk(sizes[kinds == OVER_WEEKEND], night, WEEKEND_WEIGHT)
        by_slot = _by_slot(sizes[kinds == BAR], slots[kinds == BAR], int(self.slots.max()) + 1)
        learned: Floats = np.select(
            [self.kinds == BAR, self.kinds == NIGHT], [by_slot[self.slots], night], weekend
        )
        return self.assumed * learned


def _beside_their_neighbours(sizes: Floats, around: int) -> Floats:
    """So that a wild week weighs no more than a calm one."""
    sums, places, reach = np.append(0.0, sizes.cumsum()), np.arange(len(sizes)), min(around, 1440) // 2
    low, high = np.maximum(places - reach, 0), np.minimum(places + reach + 1, len(sizes))
    levels = (sums[high] - sums[low]) / (high - low)
    return np.asarray(np.minimum(sizes / np.maximum(levels, 1e-3 * sizes.mean()), LARGEST))


def _shrunk(sizes: Floats, assumed: float, weight: float) -> float:
    return float((sizes.sum() + weight * assumed) / (len(sizes) + weight))


def _by_slot(sizes: Floats, slots: Integers, count: int) -> Floats:
    """The less the slots differ beyond chance, the closer each is held to the average (empirical Bayes)."""
    counts, sums = np.bincount(slots, minlength=count), np.bincount(slots, sizes, count)
    means, used = sums / np.maximum(counts, 1), np.count_nonzero(counts)
    noise = ((sizes - means[slots]) ** 2).sum() / max(len(sizes) - used, 1) if len(sizes) > used else 1.0
    between = ((counts * (means - 1) ** 2).sum() - (used - 1) * noise) / len(sizes)
    weight = np.clip(noise / max(between, 1e-9), *SLOT_WEIGHTS)
    return np.asarray((sums + weight) / (counts + weight))
