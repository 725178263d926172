"""The rule behind `auto`: which families a series gets, and what each of them takes from the data so far."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from swarm.filters.protocol import Steps
from swarm.filters.seasonal.cycles import DAY, MONTHS, Season
from swarm.filters.seasonal.holidays import Holidays
from swarm.filters.seasonal.layout import MOST_SLOTS
from swarm.filters.seasonal.scales import Domain, Scale
from swarm.filters.seasonal.setting import Pattern, Setting
from swarm.models.builtin import seasonal
from swarm.models.builtin.seasonal import Family
from swarm.numerics.arrays import Floats
from swarm.spec.fields import Spec
from swarm.spec.seasons import (
    CYCLES_NEEDED,
    filled,
    find_seasons,
    moving_mean,
    new_orders,
    of_length,
    suggested_by,
)

CONSTANT_AFTER = 4  # equal values
SHORTEST_HISTORY, AMPLE_HISTORY = 1000, 4000  # values
FEWEST_CYCLES, AMPLE_CYCLES = 4, 16
HEADROOM = 2.0  # times the largest value, up to which growth may be in proportion
OUTLYING = 10.0  # medians
MOST_WAVES, WAVES_OF_A_LONGER_SEASON = 8, 3
CYCLES_FOR_TWO_TABLES = 6
SOME_ZEROS, MOSTLY_ZEROS = 0.05, 0.5
HOLIDAYS_KEPT = 400 * DAY


@dataclass(frozen=True)
class Findings:
    """What all the families share."""

    steps: Steps  # the latest, from which they learn
    first: int  # the index of the first of those
    domain: Domain
    seasons: Sequence[Season]
    holidays: Holidays | None

    @classmethod
    def of(cls, window: Steps, first: int, has_clock: bool, spec: Spec) -> Self:
        """`first` is the index of the window's first step. With `has_clock`, every step has a date."""
        season, bounds, region = spec.season, spec.bounds, spec.holidays
        seen = window.values[~np.isnan(window.values)]
        domain = _domain(seen, bounds or (None, None))
        suggested = list(suggested_by(window.ticks)) if has_clock else []
        if isinstance(season, str):
            values = _bending(0.5 if domain.low > -math.inf else 1.0, domain, seen).forward(window.values)
            seasons = find_seasons(values, first, window.ticks, suggested) if season == "auto" else []
        else:
            seasons = [of_length(length, suggested) for length in sorted(season)]
        longest = max((season.length for season in seasons), default=0)
        history = max(SHORTEST_HISTORY, FEWEST_CYCLES * longest, min(AMPLE_CYCLES * longest, AMPLE_HISTORY))
        if region and has_clock:
            history = max(history, int((window.ticks > window.ticks[-1] - HOLIDAYS_KEPT).sum()))
        # Counted in values that are there, so that a long outage does not push the others out.
        observed = np.flatnonzero(~np.isnan(window.values))[-int(history) :]
        start = int(observed[0]) if len(observed) else 0
        holidays = Holidays.of(region, window.ticks) if region and has_clock else None
        return cls(window.part(start), first + start, domain, seasons, holidays)

    @property
    def _seen(self) -> Floats:
        return self.steps.values[~np.isnan(self.steps.values)]

    def families(self) -> list[type[Family]]:
        domain, seen = self.domain, self._seen
        if domain.low == domain.high or len(seen) < 2:
            return [seasonal.Structural]
        if (zeros := np.mean(seen == domain.low)) > MOSTLY_ZEROS and not self.seasons:
            return [seasonal.Intermittent]
        if domain.low == -math.inf:
            return [seasonal.Structural, seasonal.Smoothing, seasonal.SeasonalArma]
        on_logs = seasonal.Intermittent if zeros > SOME_ZEROS else seasonal.LogStructural
        return [seasonal.Structural, on_logs, seasonal.LogSmoothing, seasonal.SeasonalArma]

    def setting(self, family: type[Family]) -> Setting:
        values, domain = self.steps.values, self.domain
        if family.power != 1 and domain.low == -math.inf:  # there are no values yet
            domain = domain._replace(low=0.0)
        if family.has_hurdle:
            values = np.where(values > domain.low, values, np.nan)
        seen = values[~np.isnan(values)]
        scale = _bending(family.power, domain, seen)
        bent = scale.forward(values)
        unit, spread = self._sizes(bent, scale, seen)
        opening = scale.forward(seen[: round(self.seasons[0].length) if self.seasons else 1])
        scale = scale._replace(centre=float(np.median(opening)) if len(seen) else 0.0, unit=unit)
        covariates = tuple(
            (float(column.mean()), float(column.std() if np.ptp(column) else abs(column[0])) or 1.0)
            if len(column)
            else (0.0, 1.0)
            for column in self.steps.covariates.T
        )
        patterns = self._patterns(family, filled(scale.forward(values)), spread / unit)
        return Setting(
            domain,
            scale,
            spread / unit,
            patterns,
            covariates,
            self.holidays,
            family.has_hurdle,
            self.first,
        )

    def _sizes(self, bent: Floats, scale: Scale, seen: Floats) -> tuple[float, float]:
        """A typical change that neither trend nor season explains, and a typical distance from the middle."""
        known = bent[~np.isnan(bent)]
        if not len(known) or not np.ptp(known):
            value = seen[:1] if len(seen) else np.zeros(1)
            size = (abs(value[0]) / 4 or 1.0) * math.exp(scale.log_slope(value)[0])
            return size, size
        changes = np.diff(known)
        spread, plain = _typical(known - np.median(known)), _typical(changes)
        sizes = [_typical(changes - np.median(changes)) if len(changes) > 4 else plain]
        for season in self.seasons:
            lag = round(season.length)
            if np.count_nonzero(~np.isnan(twice := np.diff(bent[lag:] - bent[:-lag]))) > 4:
                sizes.append(_typical(twice[~np.isnan(twice)]) / math.sqrt(2))
        unit = max(min(sizes), plain / 50)
        return unit, max(spread, unit)

    def _patterns(self, family: type[Family], linear: Floats, spread: float) -> tuple[Pattern, ...]:
        patterns = []
        for k, season in enumerate(self.seasons):
            cycles = len(linear) / season.length
            smoother = moving_mean(linear, season.length) if cycles >= 1 else linear
            amplitude, linear = _typical(linear - smoother) or spread, smoother
            is_long, is_long_year = season.slots > MONTHS, season.slots > MONTHS and season.cycle == "year"
            fits_its_slots = bool(season.cycle) or season.length == season.slots
            if family.tabulates and not is_long_year and (k or (fits_its_slots and cycles >= CYCLES_NEEDED)):
                patterns += [Pattern(season, amplitude, (), True)] * (
                    1 + (k == 0 and cycles >= CYCLES_FOR_TWO_TABLES)
                )
                continue
            orders = new_orders(
                season, self.seasons, WAVES_OF_A_LONGER_SEASON if k and not is_long_year else MOST_WAVES
            )
            has_table = is_long and not (is_long_year and season.slots > MOST_SLOTS)
            patterns.append(Pattern(season, amplitude, tuple(orders), has_table or not orders))
        return tuple(patterns)


def _domain(seen: Floats, bounds: Sequence[float | None]) -> Domain:
    if len(seen) >= CONSTANT_AFTER and not np.ptp(seen):
        return Domain(float(seen[0]), float(seen[0]))
    low, high = bounds
    if len(seen) and seen.min() >= 0 and (high is None or high > 0):
        low = max(low or 0.0, 0.0)
    numbers = np.array([*(bound for bound in bounds if bound is not None), *seen])
    is_whole = bool(len(seen)) and bool(((np.floor(numbers) == numbers) & (np.abs(numbers) < 2**50)).all())
    return Domain(-math.inf if low is None else low, math.inf if high is None else high, is_whole)


def _bending(power: float, domain: Domain, seen: Floats) -> Scale:
    if power == 1:
        return Scale()
    low = domain.low if domain.low > -math.inf else 0.0
    above = seen[seen > low] - low
    small, largest = (float(np.quantile(above, 0.1)), float(above.max())) if len(above) else (1.0, 1.0)
    offset = max(small * (1.0 if len(above) < len(seen) else 0.02), domain.is_whole)
    return Scale(power, low - offset, (offset / 2, HEADROOM * (largest + offset)))


def _typical(values: Floats) -> float:
    """About the sd around zero, with outliers cut back."""
    sizes = np.abs(values)
    return (
        1.25 * float(np.minimum(sizes, OUTLYING * np.median(sizes[sizes > 0])).mean()) if sizes.any() else 0.0
    )
