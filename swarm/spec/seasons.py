"""Finds a series' seasons. Its times suggest some, its spectrum others, and the values have to confirm them.

A season is confirmed if its waves help to predict each value from the ones before, by an F test. Since those
are in the regression too, neither a trend nor a wandering level is taken for a season.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import fft, special

from swarm.filters.protocol import DAY
from swarm.filters.seasonal.cycles import DURATIONS, MONTHS, Season, slots_of, waves
from swarm.models.builtin.seasonal import MOST_SEASONS
from swarm.numerics.arrays import Floats, Integers

CYCLES_NEEDED = 2
# The chance that a series without a season is given one, for each that its times suggest and for all others.
SUGGESTED, UNSUGGESTED = 4e-3, 1e-3
FEW_CYCLES = 6  # with fewer of a long season, a random walk would pass the test too often
FLATTERY = 4.5  # in the log of a p-value, as simulations of such walks show
MATERIAL, STRONG = 0.04, 0.25  # shares of the variance that the past leaves unexplained
WAVE_COUNTS = (1, 2, 4, 6, 12, 24)
MULTIPLES = 12  # the spectrum's highest peak may be this many times as fast as its season
CLEARLY = 1.1  # times the log of a p-value
FINER = 16  # the spectrum's steps, than the values can tell apart
MOST_TESTED = 12  # cycles, or values if that is more:
MOST_VALUES = 4096


def suggested_by(ticks: Integers) -> Iterator[Season]:
    """The cycles of the clock and the calendar that these times go through twice, the shortest first."""
    if len(ticks) < 2 * CYCLES_NEEDED:
        return
    spacing = float(np.median(np.diff(ticks)))
    if spacing >= 28 * DAY:
        spacing = round(spacing / DURATIONS["month"]) * DURATIONS["year"] / MONTHS
    for cycle, duration in DURATIONS.items():
        length = slots = duration / spacing
        if (
            slots < (3.5 if duration < DAY else 1.95)
            or (cycle == "month" and spacing != DAY)
            or ticks[-1] - ticks[0] < duration
        ):
            continue
        # Weekends, nights and absent times make a cycle shorter in steps.
        starts = ticks[ticks <= ticks[-1] - duration]
        counted = float(
            np.median(ticks.searchsorted(starts + (duration - int(spacing) // 2)) - np.arange(len(starts)))
        )
        if abs(counted - slots) > max(0.02 * slots, 0.9):
            length = counted
        season = Season(round(length, 2), round(slots), cycle)
        if length >= 2 and len(ticks) >= CYCLES_NEEDED * math.floor(length):
            yield season._replace(origin=float(season.by_the_clock(ticks[-1:])[0]))


def of_length(length: float, suggested: Sequence[Season] = ()) -> Season:
    """The calendar's, if it has one of this length: that keeps its place across gaps and leap days."""
    same = (season for season in suggested if abs(season.length - length) < 1e-3 * length)
    return next(same, Season(length, round(length)))._replace(length=length)


def find_seasons(values: Floats, first: int, ticks: Integers, suggested: Sequence[Season]) -> list[Season]:
    """The shortest first. The values begin at the step with the index `first`, and may be NaN."""
    search = _Search(values, first, ticks)
    for season in suggested:
        least = MATERIAL if season.cycle in ("minute", "hour") else 0.0
        search.take_if(season, search.log_p(season), SUGGESTED, least)
    while len(search.found) <= MOST_SEASONS and (tried := list(map(search.best_for, search.peaks()))):
        log_p, best = min(tried)
        # A season that changes leaves peaks all over the spectrum, so a further one has to be strong.
        is_expected = not suggested and all(best.length % season.length == 0 for season in search.found)
        least = 0.0 if is_expected else STRONG if search.found else MATERIAL
        if not search.take_if(best, log_p, UNSUGGESTED / len(values), least):
            break
    distinct = [
        season
        for season in search.found
        if season.cycle or not _is_a_wave(season.length, search.found, range(2, 7))
    ]
    return sorted(
        sorted(distinct, key=search.found.__getitem__)[:MOST_SEASONS], key=lambda season: season.length
    )


def _is_a_wave(length: float, seasons: Iterable[Season], orders: range, within: float = 0.02) -> bool:
    ratios = (season.length / length for season in seasons)
    return any(round(ratio) in orders and abs(ratio - round(ratio)) < within for ratio in ratios)


def filled(values: Floats) -> Floats:
    """With straight lines across the missing ones."""
    seen = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), seen, values[seen]) if len(seen) else np.zeros(len(values))


def moving_mean(values: Floats, length: float) -> Floats:
    """Centred, and held steady near the ends."""
    places, sums = np.arange(len(values) + 1), np.concatenate([[0.0], values.cumsum()])
    length = min(length, len(values))
    starts = (places[:-1] + 0.5 - length / 2).clip(0, len(values) - length)
    return np.asarray(np.interp(starts + length, places, sums) - np.interp(starts, places, sums)) / length


class _Search:
    """What is left of the values as one season after another is taken out."""

    def __init__(self, values: Floats, first: int, ticks: Integers) -> None:
        self.found: dict[Season, float] = {}
        self._first, self._ticks, self._seen = first, ticks, ~np.isnan(values)
        low, middle, high = (
            np.quantile(values[self._seen], [0.02, 0.5, 0.98], method="nearest")
            if self._seen.any()
            else (0, 0, 0)
        )
        # Spikes are cut back, unless there is nothing else.
        reach = (high - low) or math.inf
        # A missing value repeats the last one: a line towards the next would give that one away.
        self._known = (
            np.maximum.accumulate(np.where(self._seen, np.arange(len(values)), self._seen.argmax()))
            if len(values)
            else np.arange(0)
        )
        centred = np.nan_to_num(
            np.clip(values - middle, low - middle - reach / 2, high - middle + reach / 2)
        )[self._known]
        self._rest = centred / (np.abs(centred).max(initial=0) or 1)

    def take_if(self, season: Season, log_p: float, chance: float, least_share: float) -> bool:
        if log_p > math.log(chance) - least_share / 2 * self._tested(season):
            return False
        self.found[season], phases = log_p, season.phases(self._first, self._ticks)
        swings = self._rest - moving_mean(self._rest, season.length)
        if season.length == round(season.length):
            slots = slots_of(phases, season.slots)
            pattern = (np.bincount(slots, swings * self._seen) / np.bincount(slots, self._seen).clip(min=1))[
                slots
            ]
        else:
            own = waves(phases, np.arange(1, min(int(season.length / 2), WAVE_COUNTS[-1]) + 1))
            seen = own[self._seen]
            pattern = own @ np.linalg.solve(
                seen.T @ seen + 1e-6 * np.eye(own.shape[1]), seen.T @ swings[self._seen]
            )
        self._rest = (self._rest - pattern)[self._known]
        return True

    def log_p(self, season: Season) -> float:
        start = int(np.flatnonzero(self._seen)[-self._tested(season) :].min(initial=len(self._rest)))
        past, rows = self._past(start, season.length)
        orders, values = new_orders(season, list(self.found), WAVE_COUNTS[-1]), self._rest[start:][rows]
        if not orders or len(rows) < past.shape[1] + 4:
            return 0.0
        own = waves(season.phases(self._first + start, self._ticks[start:])[rows], np.array(orders))
        together = _f_test(values, past, own)
        if len(self._rest) >= FEW_CYCLES * season.length or season.length <= 2 * MONTHS:
            return together
        # Slow waves bias the weights of the past, and flatter themselves. With those held, the test is timid.
        held = _f_test(values - past @ np.linalg.lstsq(past, values)[0], past[:, :2], own)
        return min(held, together + FLATTERY)

    def peaks(self) -> list[float]:
        """The lengths of the strongest waves: in what the past leaves unexplained, and around a line.

        The first finds a wave on a wandering level, and the second one that is too smooth to surprise.
        """
        past, rows = self._past(0, len(self._rest) / 4)
        if len(past) < 3 * past.shape[1]:
            return []
        errors, size, found = (
            np.zeros(len(self._rest)),
            fft.next_fast_len(FINER * len(self._rest), real=True),
            [],
        )
        for columns in (past, past[:, :2]):
            errors[rows] = self._rest[rows] - columns @ np.linalg.lstsq(columns, self._rest[rows])[0]
            power = np.abs(fft.rfft(errors, size)) ** 2
            peak = 3 * FINER + int(power[3 * FINER :].argmax())
            near = 8 * FINER * (len(self._rest) // len(rows))  # an outage widens every peak
            around = np.median(power[max(peak - near, 0) : peak + near])
            if power[peak] > max((math.log(len(past)) + 2) * around, 1e-12):
                found.append(size / peak)
        return found

    def best_for(self, wave: float) -> tuple[float, Season]:
        """The season that has this wave: the wave itself, unless a multiple of it does clearly better."""
        best = 0.0, of_length(wave)
        for multiple in range(1, MULTIPLES + 1):
            length = multiple * wave
            # A whole length is taken if over the whole series it would slip by under a tenth of a wave.
            is_whole = abs(round(length) - length) * self._seen.sum() * multiple < length**2 / 10
            season = of_length(float(round(length, 0 if is_whole else 3)))
            if 3 * length > len(self._rest) or not (is_whole or multiple == 1 or length > 2 * MONTHS):
                continue
            # A season that changes leaves a trace close to its own waves.
            if _is_a_wave(length, self.found, range(1, len(self._rest)), within=0.2):
                continue
            if (log_p := self.log_p(season)) < CLEARLY * best[0] - 8:
                is_part_of_it = length > 2 * MONTHS and best[0] < 0 and best[1].length == best[1].slots >= 7
                best = best if is_part_of_it and not self.found else (log_p, season)
        return best

    def _tested(self, season: Season) -> int:
        return min(int(self._seen.sum()), max(MOST_VALUES, int(MOST_TESTED * season.length)))

    def _past(self, start: int, length: float) -> tuple[Floats, Integers]:
        """A line, the last values, and means of ever more of them; and the rows for which there are any."""
        rest = self._rest[start:]
        rows = 2 + np.flatnonzero(self._seen[start + 2 :])
        sums, spans = (
            np.concatenate([[0.0], rest.cumsum()]),
            [1, 2] + [4**n for n in range(1, 7) if 4**n < length / 4],
        )
        means = [(sums[rows] - sums[(rows - span).clip(min=0)]) / rows.clip(max=span) for span in spans]
        return np.column_stack([np.ones(len(rows)), rows / max(len(rest), 1), *means]), rows


def new_orders(season: Season, others: Sequence[Season], most: int) -> list[int]:
    """Its slowest waves that a shorter season does not have as well."""
    ratios = [season.length / other.length for other in others if other.length < season.length]
    orders = range(1, min(season.slots // 2, 4 * most) + 1)
    return [n for n in orders if all(abs(n - max(round(n / ratio), 1) * ratio) > 0.01 for ratio in ratios)][
        :most
    ]


def _f_test(values: Floats, known: Floats, waves: Floats) -> float:
    """The log p-value of the best count of waves, allowing for having tried several."""
    table = np.column_stack([known, waves, values])
    # The last row of the Cholesky factor has what each column explains beyond those before it.
    factor = np.linalg.cholesky(table.T @ table + 1e-11 * len(table) * np.eye(table.shape[1]))
    is_new = np.diag(factor)[:-1] ** 2 > 1e-8 * len(table)
    explained, counts = (np.cumsum(part[known.shape[1] :]) for part in (factor[-1, :-1] ** 2, is_new))
    tried = np.unique(np.minimum(2 * np.array(WAVE_COUNTS), waves.shape[1])) - 1
    tried = tried[(counts[tried] > 0) & (counts[tried] < len(table) - known.shape[1] - 1)]
    if not len(tried):
        return 0.0
    used, spare = counts[tried], len(table) - known.shape[1] - counts[tried]
    left = (explained[-1] - explained[tried] + factor[-1, -1] ** 2) / (explained[-1] + factor[-1, -1] ** 2)
    chances = special.betainc(spare / 2, used / 2, left)
    # Where the chance underflows, its leading terms still tell the better of two seasons.
    rough = spare / 2 * np.log(left) + used / 2 * np.log(math.e * spare / used)
    logs = np.where(chances > 1e-200, np.log(chances + 1e-300), np.minimum(rough, -460))
    return float(logs.min() + math.log(len(tried)) / 2)
