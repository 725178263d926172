"""The filters of `market`: those of `returns`, given each step as its prices' tape describes it.

- A return is divided by its step's scale on the way in, and forecasts are multiplied by it on the way out.
- On a coarse tick another program, with the same state and θ, weighs the return as a rounded one. Forecasts
  are rounded too.
- A likely split counts as missing. Since it may have been a crash, the volatility still responds to it.

With none of these, the numbers are those of `returns` to the bit.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

import numpy as np

from swarm.filters.particle.filters import ParticleFactory, ParticleFilters
from swarm.filters.particle.program import Program
from swarm.filters.protocol import (
    AT_MOST,
    BEGINNING,
    BELOW,
    JUMP,
    MEAN,
    SCALE,
    TICK,
    VARIANCE,
    Marginals,
    Particles,
    Projection,
    Report,
    Start,
    Steps,
    is_change_of_unit,
)
from swarm.numerics.arrays import Floats, Integers
from swarm.numerics.random import Key, generator

LARGEST_JOLT = math.log(2)
FINEST = 1e-5  # of the price: a tick that stands for none
GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class MarketFactory(ParticleFactory):
    rounded: Program = field(kw_only=True)

    def start(self, theta: Floats, particles: int, key: Key, at: Start = BEGINNING) -> "MarketFilters":
        return MarketFilters(**vars(super().start(theta, particles, key, at)), rounded=self.rounded)


@dataclass(frozen=True)
class MarketFilters(ParticleFilters):
    rounded: Program = field(kw_only=True)

    def advance(self, steps: Steps, draws: int = 0) -> tuple[Self, Report]:
        if not steps.trading.size:
            return super().advance(steps, draws)
        is_coarse, has_jumped = steps.trading[:, TICK] > 0, steps.trading[:, JUMP] != 0
        ends = 1 + np.flatnonzero((is_coarse[1:] != is_coarse[:-1]) | has_jumped[:-1])
        filters, reports = self, []
        for start, stop in pairwise([0, *ends.tolist(), len(steps.values)]):
            filters, report = filters._advance_alike(steps.part(start, stop), draws)
            reports.append(report)
        return filters, _one_after_another(reports)

    def project(self, key: Key, ahead: Steps, allotted: Integers, with_states: bool) -> Projection:
        if not ahead.trading.size:
            return super().project(key, ahead, allotted, with_states)
        scales, (_, price, tick, _) = ahead.trading[:, SCALE, np.newaxis], ahead.trading[0]
        moments, paths = self._plain(tick > 0).project(key, _as_usual(ahead, tick > 0), allotted, with_states)
        paths[0] *= scales
        if not tick:
            assert moments is not None
            return Projection(moments * scales[..., np.newaxis] ** np.array([1, 2, 2, 4]), paths)
        before = int(allotted[: self.first].sum())
        places = generator(*key, "ticks").random(int(allotted.sum()))[before : before + paths.shape[2]]
        totals = _to_ticks(paths[0].cumsum(axis=0), price, tick, places)
        paths[0] = np.diff(totals, axis=0, prepend=0.0)
        return Projection(None, paths)

    def smooth(self, steps: Steps, kept: int, paths: int, smoothed: bool) -> Marginals:
        if not steps.trading.size:
            return super().smooth(steps, kept, paths, smoothed)
        is_coarse = bool(steps.trading[:, TICK].any())
        return self._plain(is_coarse).smooth(_as_usual(steps, is_coarse), kept, paths, smoothed)

    def _plain(self, is_coarse: bool) -> ParticleFilters:
        fields = {name: value for name, value in vars(self).items() if name != "rounded"}
        return ParticleFilters(**fields | {"program": self.rounded if is_coarse else self.program})

    def _advance_alike(self, steps: Steps, draws: int) -> tuple[Self, Report]:
        """The tick is coarse for all the steps or for none, and only the last may be a jump."""
        scales, prices, ticks, jumps = steps.trading.T
        after, report = self._plain(ticks[0] > 0).advance(_as_usual(steps, ticks[0] > 0), draws)
        report.log_likelihood_increments[:] -= np.log(scales) * ~np.isnan(steps.values)
        if draws:
            report.draws[:] *= scales[:, np.newaxis]
            report.predictions[..., [MEAN, VARIANCE]] *= np.column_stack([scales, scales**2])
        if draws and ticks[0]:
            self._round_predictions(report, steps.values, prices[:, np.newaxis], ticks[:, np.newaxis])
        if jumps[-1] and not is_change_of_unit(jumps[-1]):
            states = after.particles.states
            states[:, self.program.layout.dimension] = (
                np.clip(jumps[-1], -LARGEST_JOLT, LARGEST_JOLT) / scales[-1]
            )
            after = replace(after, particles=Particles(states, after.particles.log_weights))
        return replace(self, **vars(after) | {"program": self.program}), report

    def _round_predictions(self, report: Report, values: Floats, prices: Floats, ticks: Floats) -> None:
        size, _, count = report.draws.shape
        # How many ticks each draw lies above the value; the true price is equally likely anywhere within one.
        above = prices * (np.exp(report.draws) - np.exp(values[:, np.newaxis])) / ticks
        report.predictions[..., BELOW] = (-above).clip(0, 1).mean(axis=2)
        report.predictions[..., AT_MOST] = (1 - above).clip(0, 1).mean(axis=2)
        places = (self.first * count + np.arange(size * count).reshape(size, 1, count)) * GOLDEN % 1
        report.draws[:] = _to_ticks(report.draws, prices, ticks, places)
        report.predictions[..., MEAN] = report.draws.mean(axis=2)
        report.predictions[..., VARIANCE] = report.draws.var(axis=2)


def _as_usual(steps: Steps, is_coarse: bool) -> Steps:
    """In units of a usual step. For the rounded program, the covariates are the ticks below and above."""
    scales, prices, ticks, _ = steps.trading.T
    usual = steps._replace(values=steps.values / scales)
    if not is_coarse:
        return usual
    shares = np.maximum(ticks / (prices * np.exp(np.nan_to_num(steps.values))), FINEST)
    widths = np.column_stack([-np.log1p(-np.minimum(shares, 0.5)), np.log1p(shares)])
    return usual._replace(covariates=widths / scales[:, np.newaxis])


def _to_ticks(returns: Floats, price: Floats | float, tick: Floats | float, places: Floats) -> Floats:
    """`places`, from 0 to 1, say where in its tick the true price set out. None falls under one tick."""
    moved = np.floor(price * np.expm1(np.minimum(returns, 100.0)) / tick + places)
    return np.asarray(np.log1p(np.maximum(moved * tick, np.minimum(tick - price, 0.0)) / price))


def _one_after_another(reports: list[Report]) -> Report:
    if len(reports) == 1:
        return reports[0]
    by_step = ("log_likelihood_increments", "predictions", "draws")
    joined = {name: np.concatenate([getattr(own, name) for own in reports], axis=1) for name in by_step}
    return reports[-1]._replace(invalid=np.sum([own.invalid for own in reports], axis=0), **joined)
