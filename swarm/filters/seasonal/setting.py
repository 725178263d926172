"""All that a family takes from the data before it learns θ: its scale, its seasons and its regressors."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from swarm.filters.protocol import NO_TIME, Steps
from swarm.filters.seasonal import layout as at
from swarm.filters.seasonal.cycles import Season, slots_of, waves
from swarm.filters.seasonal.holidays import Holidays
from swarm.filters.seasonal.layout import MOST_SLOTS, Inputs, Layout
from swarm.filters.seasonal.scales import NARROW, Domain, Scale
from swarm.models.model import vector_name
from swarm.numerics.arrays import Floats, Mask

MOST_PARTS = 24  # of the shortest season, each with a spread of its own


class Pattern(NamedTuple):
    """How a family holds a season: as waves, as a table, or as both."""

    season: Season
    amplitude: float
    orders: tuple[int, ...]  # of its waves
    has_table: bool

    @property
    def slots(self) -> int:
        return min(self.season.slots, MOST_SLOTS)

    @property
    def columns(self) -> int:
        """The sine of a wave that is two steps long is always zero."""
        return 2 * len(self.orders) - (
            2 * max(self.orders, default=0) == self.season.length == self.season.slots
        )


@dataclass(frozen=True)
class Setting:
    domain: Domain
    scale: Scale
    range: float  # a typical distance of a value from the middle, on the linear scale
    patterns: tuple[Pattern, ...] = ()
    covariates: tuple[tuple[float, float], ...] = ()  # each one's centre and spread
    holidays: Holidays | None = None
    has_hurdle: bool = False
    reach: float = 0.0  # how large an effect of a holiday or a covariate may be, if that is beyond the range
    is_blank: bool = False  # whether there was no value to go by
    first: int = 0  # the index of the step at which its filters set out

    def allows(self, steps: Steps) -> Mask:
        """After any other step the setting no longer suits the series, though its filters can take it."""
        fits = np.isnan(steps.values) if self.is_blank else self.domain.allows(steps.values)
        return np.asarray(fits & ~((steps.ticks == NO_TIME) & self.reads_times))

    @property
    def reads_times(self) -> bool:
        return bool(self.holidays) or any(pattern.season.cycle for pattern in self.patterns)

    @property
    def longest_cycle(self) -> int:
        return round(max((pattern.season.length for pattern in self.patterns), default=0))

    @cached_property
    def layout(self) -> Layout:
        patterns = self.patterns
        orders = [np.repeat(pattern.orders, 2)[: pattern.columns] for pattern in patterns]
        others = [at.HOLIDAY] * (self.holidays.columns if self.holidays else 0) + [at.COVARIATE] * len(
            self.covariates
        )
        kinds = [k for k, own in enumerate(orders) for _ in own] + others
        size = at.COEFFICIENTS + len(kinds)
        memory = size + size * (size + 1) // 2
        sizes = [(at.SLOTS + 2 * pattern.slots) * pattern.has_table for pattern in patterns]
        starts = np.cumsum([memory + at.PARTS + 2 * self._parts, *sizes])
        return Layout(
            size=size,
            memory=memory,
            tables=starts[:-1] * (np.array(sizes) > 0),
            rows=int(starts[-1]),
            leading=0 if patterns and not patterns[0].orders else -1,
            kinds=np.array(kinds, np.int64),
            log_orders=np.log(np.concatenate([*orders, np.ones(len(others))])),
            lengths=np.array([pattern.season.length for pattern in patterns], float),
            amplitudes=np.array([pattern.amplitude for pattern in patterns], float),
            range=self.range,
            reach=max(self.range, self.reach),
            has_hurdle=self.has_hurdle,
        )

    def uses(self, parameter: str) -> bool:
        name = vector_name(parameter)
        if name != parameter:
            if (k := int(parameter[-2])) >= len(self.patterns):
                return False
            if name in ("amplitude", "wander"):
                return bool(self.patterns[k].orders)
            return self.patterns[k].has_table and (name == "renewal" or k != self.layout.leading)
        needs = {
            "smoothness": any(pattern.orders for pattern in self.patterns),
            "effect": self.covariates or self.holidays,
            "seasonal": self.patterns,
            "odds": self.has_hurdle,
        }
        return all(needs.get(word, True) for word in name.split("_"))

    @property
    def sizes(self) -> Domain:
        """Of the values that clear the hurdle."""
        return self.domain._replace(low=self.domain.low + self.domain.is_whole * self.has_hurdle)

    def values(self, linear: Floats) -> Floats:
        """Minus infinity stands for a value that did not clear the hurdle."""
        values = self.sizes.nearest(self.scale.back(linear))
        return np.where(linear == -np.inf, self.domain.low, values) if self.has_hurdle else values

    def intervals(self, values: Floats) -> tuple[Floats, Floats]:
        lows, highs = self.sizes.around(values)
        return self.scale.forward(lows), self.scale.forward(highs)

    def inputs(self, steps: Steps, first: int, has_begun: bool = False) -> tuple[Inputs, Floats]:
        """Also what turns each step's log density from that of the linear scale into that of the values."""
        values, (lows, highs) = steps.values, self.intervals(steps.values)
        zeros = (values == self.domain.low) & self.has_hurdle
        is_exact = ~(lows + NARROW < highs)
        lows[is_exact] = highs[is_exact] = self.scale.forward(values[is_exact])
        counts = ~zeros & ~np.isnan(values)
        counts &= has_begun | (counts.cumsum() > 1)
        log_slopes = np.where(is_exact & counts, self.scale.log_slope(values), 0.0)

        centres, spreads = np.reshape(self.covariates, (-1, 2)).T
        columns, slots = [], np.zeros((len(values), len(self.patterns) + 1), np.int64)
        for k, pattern in enumerate(self.patterns):
            phases = pattern.season.phases(first, steps.ticks)
            columns.append(waves(phases, np.array(pattern.orders, np.int64))[:, : pattern.columns])
            slots[:, k] = slots_of(phases, pattern.slots)
        if self.patterns:
            slots[:, -1] = slots[:, 0] * self._parts // self.patterns[0].slots
        if self.holidays:
            columns.append(self.holidays.regressors(steps.ticks))
        regressors = np.ascontiguousarray(np.hstack([*columns, (steps.covariates - centres) / spreads]))
        return Inputs(lows, highs, zeros, regressors, slots), log_slopes

    @property
    def _parts(self) -> int:
        return min(self.patterns[0].slots, MOST_PARTS) if self.patterns else 1
