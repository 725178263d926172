"""What the window shows that the swarm's models, or its spec, do not allow for."""

from collections.abc import Collection, Iterator

import numpy as np

from swarm.core.frozen import FrozenSwarm
from swarm.errors import ObservationError
from swarm.models.builtin import autoregressive
from swarm.numerics.arrays import Floats
from swarm.series.gaps import absent_times
from swarm.series.timetables import Timetable
from swarm.spec.seasons import find_seasons, suggested_by

# The built-in models of a level, which have neither a trend nor a season.
PLAIN = (
    autoregressive.LocalLevel,
    autoregressive.LinearGaussian,
    autoregressive.PoissonCounts,
    autoregressive.NegativeBinomialCounts,
)
FEWEST, MOST = 20, 500  # of the latest values, from which a pattern is told
MANY_ABSENT = 0.04
SPIKE = 5.0  # times the range of nearly all the others
STEADY = 4.0  # standard errors of the mean change


def of_series(swarm: FrozenSwarm, named: Collection[int]) -> Iterator[str]:
    """`named` are the observations that other warnings speak of."""
    plan, series = swarm.plan, swarm.series
    is_plain = all(model.spec.model in PLAIN for model in plan.models)
    if not (plan.adapts or is_plain) or plan.spec.transform != "none":
        return
    places = np.flatnonzero(~np.isnan(series.window.values))
    seen = series.window.values[places]
    yield from _of_gaps(swarm, seen)
    if (
        swarm.plan.spec.holidays
        and series.steps
        and not any(own.plan.setting and own.plan.setting.holidays for own in swarm.mixture)
    ):
        yield "The holidays are left out, since not every value has a date."
    if len(seen) < FEWEST or not np.ptp(seen):
        return
    if (spike := _spike(seen[-4 * MOST :])) is not None:
        place = int(places[-4 * MOST :][spike])
        if (number := series.window_start + place + 1) not in named:
            when = f" on {label}" if (label := series.timeline.label(series.window, place)) else ""
            effect = (
                "The forecast gives it little weight."
                if plan.adapts
                else f"It distorts what {plan.model_name} learns."
            )
            value = series.window.values[place]
            yield f"Observation {number}{when} ({value:.6g}) is a spike, far from all the others. {effect}"
    if is_plain and not plan.spec.covariates and (pattern := _pattern(swarm, seen[-MOST:])):
        yield f"The series {pattern}, which {plan.model_name} does not allow for. The model auto does."


def _of_gaps(swarm: FrozenSwarm, seen: Floats) -> Iterator[str]:
    series, gaps = swarm.series, swarm.plan.spec.gaps
    if (
        gaps == "missing"
        and series.timeline.absent > max(2, MANY_ABSENT * series.steps)
        and len(seen)
        and 0 < seen.min() < 2 * seen.std()
    ):
        yield (
            f"{series.timeline.absent:,} times have no row, and count as missing values. If they stand "
            "for zeros, set gaps to 'zero' (--gaps zero)."
        )
    elif gaps == "zero" and series.received > 2 and not Timetable.of(series.timeline.given, gaps):
        yield "No zeros are put in for absent times, since the latest rows show no regular calendar."
    elif gaps == "ignore" and (times := series.timeline.times_of(series.window.part(-MOST))):
        try:
            is_gappy = len(absent_times(times, 0, 0)) > max(2, MANY_ABSENT * len(times))
        except ObservationError:
            is_gappy = True
        if is_gappy:
            yield (
                "Many times have no row, and the rows on either side count as neighbours. To allow for them, "
                "set gaps to 'missing' or 'zero' (--gaps missing, --gaps zero)."
            )


def _spike(seen: Floats) -> int | None:
    ordered, few = np.sort(seen), 1 + len(seen) // 100
    low, high = ordered[few], ordered[-1 - few]
    beyond = np.maximum(seen - high, low - seen)
    return int(beyond.argmax()) if beyond.max() > SPIKE * (high - low) > 0 else None


def _pattern(swarm: FrozenSwarm, seen: Floats) -> str | None:
    changes, steps = np.diff(seen), swarm.series.window.part(-MOST)
    if (
        abs(changes.mean()) > STEADY * changes.std() / np.sqrt(len(changes))
        or abs(np.corrcoef(seen, np.arange(len(seen)))[0, 1]) > 0.98
    ):
        return "rises steadily" if changes.mean() > 0 else "falls steadily"
    above = seen[seen > 0]
    if seen.min() == 0 and len(above) < len(seen) / 2 and np.median(above) > max(5, 2 * above.std()):
        return "is mostly zero and otherwise far from it"
    times = swarm.series.timeline.times_of(steps)
    suggested = list(suggested_by(steps.ticks)) if times and times.kind != "number" else []
    return "has a season" if find_seasons(steps.values, 0, steps.ticks, suggested) else None
