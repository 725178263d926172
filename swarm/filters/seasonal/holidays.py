"""Public holidays as regressors."""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from swarm.errors import InputError, suggestion
from swarm.filters.protocol import DAY
from swarm.filters.seasonal.cycles import waves
from swarm.numerics.arrays import Floats, Integers

MOST_NAMED = 14
HOURLY_ORDERS = np.arange(1, 5)
SHORTEST_MONTH = 28


def checked_region(text: str) -> str:
    """As it is stored: `DE-BY`."""
    from holidays import list_supported_countries  # slow to import

    known, (country, hyphen, part) = list_supported_countries(), text.strip().upper().partition("-")
    if country not in known:
        raise InputError(f"{text!r} is not a country's code, such as US, or a region's, such as DE-BY")
    parts = {name.upper(): name for name in known[country]}
    if hyphen and part not in parts:
        raise InputError(f"{country} has no region {part!r}. {suggestion(part, parts)}")
    return f"{country}-{parts[part]}" if part else country


@lru_cache(4096)
def _of_year(region: str, year: int) -> list[tuple[int, str]]:
    """Each one's day, counted from 1970, and its name."""
    from holidays import country_holidays

    country, _, part = region.partition("-")
    # The names would otherwise follow the machine's language.
    found = country_holidays(country, subdiv=part or None, years=year, language="en_US")
    return [
        (int(np.datetime64(day).astype(np.int64)), name)
        for day in sorted(found)
        for name in found.get_list(day)
    ]


def _around(region: str, ticks: Integers) -> list[tuple[int, str]]:
    years = np.unique(ticks.astype("datetime64[us]").astype("datetime64[Y]")).astype(int) + 1970
    nearby = np.unique([years - 1, years, years + 1]).clip(1, 9999)
    return [entry for year in nearby.tolist() for entry in _of_year(region, year)]


class Holidays(NamedTuple):
    region: str
    days: int  # in a step, or 0 if it is shorter than one
    names: tuple[str, ...]  # those that also have an effect of their own

    @classmethod
    def of(cls, region: str, ticks: Integers) -> Self:
        days = round(float(np.median(np.diff(ticks))) / DAY - 0.25) if len(ticks) > 1 else 1
        counts = Counter(name for _, name in _around(region, ticks))
        return cls(region, days, tuple(name for name, _ in counts.most_common(MOST_NAMED * (days > 0))))

    @property
    def columns(self) -> int:
        return 3 + len(self.names) + 2 * len(HOURLY_ORDERS) * (not self.days)

    def regressors(self, ticks: Integers) -> Floats:
        """Whether a step has any, whether the next or the last has, and then which, or at what hour."""
        entries, starts, span = _around(self.region, ticks), ticks // DAY, max(self.days, 1)
        if span >= SHORTEST_MONTH:
            starts = (
                starts.astype("datetime64[D]")
                .astype("datetime64[M]")
                .astype("datetime64[D]")
                .astype(np.int64)
            )

        def has(name: str | None, shift: int = 0) -> Floats:
            days = np.array([day for day, own in entries if name in (None, own)], np.int64) - shift * span
            return (days.searchsorted(starts + span) > days.searchsorted(starts)).astype(np.float64)

        today = has(None)
        # The halves make these effects smaller beforehand than that of a holiday as such.
        others = [has(None, 1) * (1 - today), has(None, -1) * (1 - today), *map(has, self.names)]
        if not self.days:
            others += list(today * waves(ticks % DAY / DAY, HOURLY_ORDERS).T)
        return np.column_stack([today, *(column / 2 for column in others)])
