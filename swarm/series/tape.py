"""What the prices so far say of each next step: its tick, its time of day, and whether it is a split.

A step is judged by what came before it alone, so nothing looks ahead, and batching changes nothing.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from swarm.filters.protocol import JUMP, NO_TIME, PRICE, SCALE, TICK, Steps, is_change_of_unit
from swarm.models.builtin.volatility import STALE_AFTER
from swarm.numerics.arrays import Floats, Integers, Mask
from swarm.series.sessions import LONGEST_INTERVAL, Bars, scales_of
from swarm.series.timetables import MOST_READ

CHANGES = 32  # of the price; the latest so many show its tick and its usual move
MONEY, SIZE, ZEROS = range(
    3
)  # of a change: in the price and as a return (NaN for a jump), and the zeros before it
# For each change: the zeros and the single ticks that make a tick coarse, and else the zeros that are stale.
COARSE_ZEROS, COARSE_SINGLES, STALE_ZEROS = 1 / 8, 1 / 5, 1 / 4
OFF_GRID = 4  # changes that may be smaller than the tick
SAME_TICK = 1.08  # a dividend adjusts earlier prices by a little
RARE_RUN = 8  # times the usual run of zeros
FAR = 10.0  # times the usual move
UNKNOWN_MOVE = 0.05
SMALL_SPLITS = np.log([1.5, 2, 2.5])
BEYOND_CRASHES = math.log(2.7)
REMEMBERED = MOST_READ + LONGEST_INTERVAL


class Reading(NamedTuple):
    trading: Floats  # as `Steps` has it
    longest_runs: Floats  # of zeros, before they count as missing


def _no_bars() -> Integers:
    return np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Tape:
    changes: Floats = field(default_factory=lambda: np.full((CHANGES, 3), np.nan))  # the latest last
    # Of the latest steps, since any had no time:
    local: Integers = field(default_factory=_no_bars)
    instants: Integers = field(default_factory=_no_bars)
    returns: Floats = field(default_factory=lambda: np.empty(0))
    count: int = 0  # of all those

    @property
    def bars(self) -> Bars:
        return Bars(self.local, self.instants, self.returns)

    def read(self, steps: Steps, prices: Floats, zeros: int, is_dated: bool) -> Reading:
        """The steps' values are returns, each from one of `prices`. `zeros` in a row came just before."""
        values, trading = steps.values, np.zeros((len(prices), 4))
        moves = np.abs(values) > 0
        new = _changes(values, prices, zeros)
        is_jump = _are_jumps(values[moves], np.concatenate([self.changes[:, SIZE], new[:, SIZE]]))
        new[is_jump, :ZEROS] = np.nan
        trading[np.flatnonzero(moves)[is_jump], JUMP] = values[moves][is_jump]
        ticks, longest_runs = _grids(np.concatenate([self.changes, new]))
        latest = moves.cumsum() - moves
        trading[:, SCALE], trading[:, PRICE], trading[:, TICK] = 1.0, prices, ticks[latest]
        if is_dated and (steps.ticks != NO_TIME).all():
            bars = self.bars.join(_bars_of(steps._replace(trading=trading)))
            trading[:, SCALE] = scales_of(bars, len(self.local), self.count)
        return Reading(trading, longest_runs[latest])

    def after(self, steps: Steps, zeros: int, is_dated: bool) -> Self:
        """The steps have their values as they were sent, and their trading."""
        if not len(steps.values):
            return self
        new = _changes(steps.values, steps.trading[:, PRICE], zeros)
        new[steps.trading[np.abs(steps.values) > 0, JUMP] != 0, :ZEROS] = np.nan
        changes = np.concatenate([self.changes, new])[-CHANGES:].copy()
        if not is_dated or (steps.ticks == NO_TIME).any():
            return type(self)(changes)
        bars = self.bars.join(_bars_of(steps)).part(-REMEMBERED)
        return type(self)(changes, *Bars._make(map(np.array, bars)), self.count + len(steps.values))


def _bars_of(steps: Steps) -> Bars:
    return Bars(
        steps.ticks, steps.ticks - steps.offsets, np.where(steps.trading[:, JUMP] == 0, steps.values, np.nan)
    )


def _changes(values: Floats, prices: Floats, zeros: int) -> Floats:
    places = np.flatnonzero(np.abs(values) > 0)
    before = np.diff(places, prepend=-1 - zeros) - 1
    with np.errstate(over="ignore"):
        return np.column_stack(
            [np.abs(prices[places] * np.expm1(values[places])), np.abs(values[places]), before]
        )


def _are_jumps(moves: Floats, sizes: Floats) -> Mask:
    """Far beyond the usual, and either beyond nearly any crash or by the ratio of a split.

    `sizes` are those of the changes before the moves, and then their own.
    """
    found = np.zeros(len(moves), bool)
    for index in np.flatnonzero(np.abs(moves) > 0.3).tolist():
        before, move = sizes[index : index + CHANGES], float(moves[index])
        usual = float(np.nanmedian(before)) if np.isfinite(before).sum() > 2 else UNKNOWN_MOVE
        leeway = max(4 * usual, 0.03)
        is_split = abs(move) > BEYOND_CRASHES or (np.abs(abs(move) - SMALL_SPLITS) < leeway).any()
        if is_change_of_unit(move) or (is_split and abs(move) > FAR * usual):
            found[index], sizes[index + CHANGES] = True, np.nan
    return found


def _grids(changes: Floats) -> tuple[Floats, Floats]:
    """After each `CHANGES` changes: the tick if it is coarse, and the longest run of zeros to believe."""
    ticks, longest_runs = np.zeros(count := len(changes) - CHANGES + 1), np.full(count, float(STALE_AFTER))
    windows = sliding_window_view(changes, CHANGES, axis=0)
    with_zeros = np.flatnonzero(np.convolve(np.nan_to_num(changes[:, ZEROS]), np.ones(CHANGES), "valid") > 1)
    for rows in np.array_split(with_zeros, 1 + len(with_zeros) // 2**14):
        money, zeros = windows[rows, MONEY], windows[rows, ZEROS]
        # A split or another unit changes the tick, so only what came since counts.
        counts = np.isfinite(money)[:, ::-1].cumprod(axis=1)[:, ::-1].astype(bool)
        money, moves, zeros = (
            np.where(counts, money, np.inf),
            counts.sum(axis=1),
            zeros.sum(axis=1, where=counts),
        )
        tick, singles = _commonest_small(money)
        is_coarse = (singles >= np.maximum(COARSE_SINGLES * moves, 2)) & (
            zeros >= np.maximum(COARSE_ZEROS * moves, 2)
        )
        is_stale = zeros > np.maximum(STALE_ZEROS * moves, 1)
        ticks[rows] = np.where(is_coarse, tick, 0.0)
        longest_runs[rows] = np.where(
            is_coarse, STALE_AFTER + RARE_RUN * zeros / np.maximum(moves, 1), STALE_AFTER * ~is_stale
        )
    return ticks, longest_runs


def _commonest_small(money: Floats) -> tuple[Floats, Integers]:
    """In each row: which of the smallest few sizes most changes have, at its latest, and their number."""
    smallest = np.sort(money)[:, : OFF_GRID + 1, np.newaxis]
    are_alike = (smallest <= money[:, np.newaxis]) & (money[:, np.newaxis] < SAME_TICK * smallest)
    best = are_alike[rows := np.arange(len(money)), are_alike.sum(axis=2).argmax(axis=1)]
    return money[rows, CHANGES - 1 - best[:, ::-1].argmax(axis=1)], best.sum(axis=1)
