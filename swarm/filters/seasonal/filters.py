"""The families' filters behind the protocol. Given θ, past values determine the state."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy import special

from swarm.filters.protocol import (
    BEGINNING,
    FilterFactory,
    Filters,
    Marginals,
    Outline,
    Particles,
    Projection,
    Report,
    Start,
    Steps,
)
from swarm.filters.seasonal import errors
from swarm.filters.seasonal import layout as at
from swarm.filters.seasonal.decomposition import decomposed, in_values
from swarm.filters.seasonal.loop import run
from swarm.filters.seasonal.setting import Setting
from swarm.models.state import StateShape
from swarm.numerics.arrays import Floats, Integers
from swarm.numerics.random import Key
from swarm.numerics.weighted import even_levels

COMPONENTS = StateShape(("trend", "season", "remainder"), (None,) * 3, True)
SMOOTHING_LAG = 2**15


@dataclass(frozen=True)
class SeasonalFactory(FilterFactory):
    setting: Setting

    @property
    def outline(self) -> Outline:
        return Outline(at.PARAMETERS, COMPONENTS, len(self.setting.covariates), 0, "real", True)

    @property
    def smoothing_lag(self) -> int:
        return SMOOTHING_LAG

    def bytes_per_filter(self, particles: int) -> int:
        return 8 * (self.setting.layout.rows + 3)

    def start(self, theta: Floats, particles: int, key: Key, at: Start = BEGINNING) -> "SeasonalFilters":
        return SeasonalFilters(
            self.setting, theta, at.time, np.empty((len(theta), 0)), np.zeros((len(theta), 3))
        )

    def restore(
        self, theta: Floats, particles: int, key: Key, time: int, arrays: Mapping[str, np.ndarray]
    ) -> Filters:
        states, latest = arrays["states"], arrays["latest"]
        expected = [("d", len(theta), self.setting.layout.rows if states.size else 0), ("d", len(theta), 3)]
        if [(array.dtype.char, *array.shape) for array in (states, latest)] != expected:
            raise ValueError("its filters do not fit its spec")  # and compiled code checks no bounds
        return SeasonalFilters(self.setting, theta, time, states, latest)


@dataclass(frozen=True)
class SeasonalFilters(Filters):
    setting: Setting
    theta: Floats
    time: int  # the index of the next step
    states: Floats  # filters × rows, of which there are none before the first step
    latest: Floats  # filters × (trend, season and remainder)
    first: int = 0  # the number, within the swarm, of the first filter

    def __len__(self) -> int:
        return len(self.theta)

    def work_per_step(self) -> int:
        return len(self) * (1 + self.setting.layout.memory // 64)

    def strain(self) -> Floats:
        return np.zeros((len(self), 2))

    def advance(self, steps: Steps, draws: int = 0) -> tuple[Self, Report]:
        size, length = len(self), len(steps.values)
        has_begun = self.states.size and self.states[0, self.setting.layout.memory + at.HAS_BEGUN] > 0
        inputs, log_slopes = self.setting.inputs(steps, self.time, bool(has_begun))
        states, _, records, (trend, season, *_) = run(
            self.setting.layout, self.theta, self.states, inputs, keep=True, records=at.TREND
        )
        predictions, drawn = (
            self._predicted(records, steps.values, draws) if draws else np.empty((2, size, length, 0))
        )
        increments = np.ascontiguousarray(records[at.OUTCOME].T) + log_slopes
        report = Report(
            increments, np.ones(size), np.zeros(size, np.int64), self.strain(), predictions, drawn
        )
        if not length:
            return self, report
        trend, season = in_values(self.setting, trend, season, records[at.CHANCE, -1])
        latest = np.column_stack([trend, season, np.nan_to_num(steps.values[-1] - trend - season)])
        return replace(self, time=self.time + length, states=states, latest=latest), report

    def project(self, key: Key, ahead: Steps, allotted: Integers, with_states: bool) -> Projection:
        setting, length, own = self.setting, len(ahead.values), allotted[self.first : self.first + len(self)]
        before = int(allotted[: self.first].sum())
        noise = _even_noise(key, 1 + setting.has_hurdle, length, int(allotted.sum()))[
            ..., before : before + own.sum()
        ]
        records = run(
            setting.layout,
            self.theta,
            self.states,
            setting.inputs(ahead, self.time)[0],
            records=at.RECORDS if with_states else 1,
            chosen=np.repeat(np.arange(len(self)), own),
            noise=noise,
        ).records
        paths = setting.values(records[:1])
        if with_states:
            trend, season = in_values(setting, records[at.TREND], records[at.SEASON], records[at.CHANCE])
            paths = np.array([paths[0], trend, season, paths[0] - trend - season])
        return Projection(None, paths)

    def sample(self) -> Particles:
        return Particles(self.latest[..., np.newaxis], np.zeros((len(self), 1), np.float32))

    def smooth(self, steps: Steps, kept: int, paths: int, smoothed: bool) -> Marginals:
        found = decomposed(self.setting, self.theta, self.states, steps, self.time, smoothed)
        return Marginals(*(array[:kept, ..., np.newaxis] for array in found))

    def arrays(self) -> dict[str, np.ndarray]:
        return {"states": self.states, "latest": self.latest}

    def part(self, start: int, stop: int) -> Self:
        theta, states, latest = (array[start:stop] for array in self._by_filter())
        return replace(self, theta=theta, states=states, latest=latest, first=self.first + start)

    def joined(self, *later: Self) -> Self:
        theta, states, latest = map(
            np.concatenate, zip(*(part._by_filter() for part in (self, *later)), strict=True)
        )
        return replace(self, theta=theta, states=states, latest=latest)

    def _by_filter(self) -> tuple[Floats, Floats, Floats]:
        return self.theta, self.states, self.latest

    def _predicted(self, records: Floats, values: Floats, count: int) -> tuple[Floats, Floats]:
        setting = self.setting
        location, spread, chance = (records[kind].T for kind in (at.LOCATION, at.SPREAD, at.CHANCE))
        tail, skew = self.theta[:, at.TAIL, np.newaxis], self.theta[:, at.SKEW, np.newaxis]
        levels = even_levels(self.first, len(self), count)
        if setting.has_hurdle:
            levels = (1 - (1 - levels) / chance[..., np.newaxis]).clip(min=0)
        drawn = errors.quantiles(tail[..., np.newaxis], skew[..., np.newaxis], special.ndtri(levels))
        draws = setting.values(location[..., np.newaxis] + spread[..., np.newaxis] * drawn)

        below, at_most = (
            1 - chance + chance * errors.cdf(tail, skew, (end - location) / spread)
            for end in setting.intervals(values)
        )
        if setting.has_hurdle:
            is_zero = values == setting.domain.low
            below, at_most = np.where(is_zero, 0.0, below), np.where(is_zero, 1 - chance, at_most)
        return np.dstack([draws.mean(axis=2), draws.var(axis=2), below, at_most]), draws


@lru_cache(16)
def _normal_grid(count: int) -> Floats:
    return np.asarray(special.ndtri((np.arange(count) + 0.5) / count))


def _even_noise(key: Key, layers: int, length: int, count: int) -> Floats:
    """At each step the paths share out evenly spaced quantiles, so that few paths give smooth forecasts."""
    if count == 1:  # whose one quantile would be the median
        rng = np.random.default_rng(key)
        return np.array([rng.standard_normal((length, 1)), rng.random((length, 1))])[:layers]
    grids = np.array([_normal_grid(count), (np.arange(count) + 0.5) / max(count, 1)])[:layers, np.newaxis]
    return np.random.default_rng(key).permuted(np.broadcast_to(grids, (layers, length, count)), axis=2)
