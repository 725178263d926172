"""The rule behind `auto`: which families a series gets, and what each of them takes from the data so far."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from swarm.filters.protocol import DAY, Steps
from swarm.filters.seasonal.cycles import MONTHS, Season
from swarm.filters.seasonal.holidays import Holidays
from swarm.filters.seasonal.layout import MOST_SLOTS
from swarm.filters.seasonal.scales import Domain, Scale
from swarm.filters.seasonal.setting import Pattern, Setting
from swarm.models.builtin.seasonal import (
    Family,
    Intermittent,
    LogSmoothing,
    LogStructural,
    SeasonalArma,
    Smoothing,
    Structural,
)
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
HOLIDAYS_KEPT = 1100 * DAY
LAUNCHED = 12  # steps of zeros, and of values since
WEEKS, SHARP = 53, 0.35  # the second is the change over a year, as a share of that over a month
NO_SPREAD = 1e-15  # of a constant's size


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
        domain = _domain(window.values[~np.isnan(window.values)], spec.bounds or (None, None))
        launch = _launch(window.values)
        window, first = window.part(launch), first + launch
        seasons = _seasons(window, first, has_clock, domain, spec.season)
        holidays = Holidays.of(spec.holidays, window.ticks) if spec.holidays and has_clock else None

        longest = max((season.length for season in seasons), default=0)
        history = max(SHORTEST_HISTORY, FEWEST_CYCLES * longest, min(AMPLE_CYCLES * longest, AMPLE_HISTORY))
        if holidays:
            history = max(history, int((window.ticks > window.ticks[-1] - HOLIDAYS_KEPT).sum()))
        # Counted in values that are there, so that an outage does not push the others out.
        observed = np.flatnonzero(~np.isnan(window.values))[-int(history) :]
        start = int(observed[0]) if len(observed) else 0
        return cls(window.part(start), first + start, domain, seasons, holidays)

    @property
    def _seen(self) -> Floats:
        return self.steps.values[~np.isnan(self.steps.values)]

    def shares(self) -> dict[type[Family], float]:
        """Before any of the families has been tried on the values."""
        domain, seen = self.domain, self._seen
        if domain.low == domain.high or len(seen) < 2:
            return {Structural: 1.0}
        may_be_explained = self.seasons or self.holidays or self.steps.covariates.size
        if (zeros := np.mean(seen == domain.low)) > MOSTLY_ZEROS and not may_be_explained:
            return {Intermittent: 1.0}
        of_waves: list[type[Family]] = [Structural]
        of_tables: list[type[Family]] = [Smoothing, SeasonalArma]
        if domain.low > -math.inf:
            of_waves += [Intermittent if zeros > SOME_ZEROS else LogStructural]
            of_tables = [LogSmoothing, SeasonalArma]
        if self._has_sharp_year:
            return dict.fromkeys(of_tables, 0.5)
        # A day of hours or minutes has more detail than a few waves can hold, and they are slow to learn.
        if (
            self.seasons
            and _is_detailed(first := self.seasons[0])
            and len(seen) >= CYCLES_FOR_TWO_TABLES * first.length
        ):
            return {of_waves[-1]: 0.2} | dict.fromkeys(of_tables, 0.4)
        return dict.fromkeys([*of_waves, *of_tables], 1 / len(of_waves + of_tables))

    @cached_property
    def _has_sharp_year(self) -> bool:
        """As days have if a place is shut in winter. Waves would leave its edges to the level."""
        year = next(
            (own for own in self.seasons if own.cycle == "year" and WEEKS < own.slots <= MOST_SLOTS), None
        )
        if not year or len(self._seen) < CYCLES_NEEDED * year.length:
            return False
        values = moving_mean(filled(self.steps.values), year.length / WEEKS)
        lags = round(year.length), round(year.length / MONTHS)
        over_a_year, over_a_month = (np.std(values[lag:] - values[:-lag]) for lag in lags)
        return bool(over_a_year < SHARP * over_a_month)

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
        linear = scale.forward(values)
        patterns = self._patterns(family, filled(linear), spread / unit)
        return Setting(
            domain,
            scale,
            spread / unit,
            patterns,
            covariates,
            self.holidays,
            family.has_hurdle,
            self._reach(linear),
            not len(self._seen),
            self.first,
        )

    def _reach(self, linear: Floats) -> float:
        """An effect may be rare and large, as when a shop is shut on one day of the year."""
        if not (seen := ~np.isnan(linear)).any():
            return 0.0
        distances = np.abs(linear[seen] - np.median(linear[seen]))
        reach = float(np.std(linear[seen])) if self.steps.covariates.size else 0.0
        if self.holidays:
            reach = float(
                distances[self.holidays.regressors(self.steps.ticks[seen])[:, 0] > 0].max(initial=reach)
            )
        return reach

    def _sizes(self, bent: Floats, scale: Scale, seen: Floats) -> tuple[float, float]:
        """A typical change that neither trend nor season explains, and a typical distance from the middle."""
        known = bent[~np.isnan(bent)]
        if not len(known) or not np.ptp(known):
            value = seen[:1] if len(seen) else np.zeros(1)
            size = (abs(value[0]) / 4 or 1.0) * math.exp(scale.log_slope(value)[0])
            return (NO_SPREAD * size,) * 2 if self.domain.low == self.domain.high else (size, size)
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
        patterns: list[Pattern] = []
        year_leads = family.tabulates and self._has_sharp_year
        for k, season in enumerate(self.seasons):
            cycles = len(linear) / season.length
            smoother = moving_mean(linear, season.length) if cycles >= 1 else linear
            amplitude, linear = _typical(linear - smoother) or spread, smoother
            is_long, is_long_year = season.slots > MONTHS, season.slots > MONTHS and season.cycle == "year"
            can_lead = season.fits_its_slots and cycles >= CYCLES_NEEDED
            if year_leads and is_long_year:
                patterns.insert(0, Pattern(season, amplitude, (), True))
                continue
            if family.tabulates and not is_long_year and (k or can_lead):
                patterns += [Pattern(season, amplitude, (), True)] * (
                    1 + (k == 0 and not year_leads and cycles >= CYCLES_FOR_TWO_TABLES)
                )
                continue
            orders = new_orders(
                season, self.seasons, WAVES_OF_A_LONGER_SEASON if k and not is_long_year else MOST_WAVES
            )
            has_table = is_long and not (is_long_year and season.slots > MOST_SLOTS)
            patterns.append(Pattern(season, amplitude, tuple(orders), has_table or not orders))
        return tuple(patterns)


def _launch(values: Floats) -> int:
    """Where the values begin, if a long run of zeros stands for the time before there were any."""
    start = int(np.argmax(np.abs(values) > 0)) if len(values) else 0
    since = values[start:][~np.isnan(values[start:])]
    is_steady = len(since) >= LAUNCHED and np.mean(since == 0) < MOSTLY_ZEROS and np.ptp(since)
    longest_pause = np.diff(np.flatnonzero(since), append=len(since)).max(initial=0)
    return start if start >= max(LAUNCHED, 2 * longest_pause) and is_steady else 0


def _seasons(
    window: Steps, first: int, has_clock: bool, domain: Domain, asked: str | Sequence[float]
) -> list[Season]:
    suggested = list(suggested_by(window.ticks)) if has_clock else []
    if not isinstance(asked, str):
        return [of_length(length, suggested) for length in asked]
    # The square root lies between the two scales on which a season may be steady.
    scale = _bending(0.5 if domain.low > -math.inf else 1.0, domain, window.values[~np.isnan(window.values)])
    return (
        find_seasons(scale.forward(window.values), first, window.ticks, suggested) if asked == "auto" else []
    )


def _is_detailed(season: Season) -> bool:
    return season.slots >= 2 * MONTHS and season.cycle != "year" and season.fits_its_slots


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
