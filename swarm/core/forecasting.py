"""Makes a forecast: moments pooled over the filters, and quantiles from simulated paths."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from swarm.core.findings import in_words
from swarm.core.frozen import FrozenSwarm
from swarm.core.pooling import Pooled, standard_error
from swarm.core.proportion import LEVELS, of_proportion
from swarm.core.warnings import warnings_for
from swarm.errors import InputError, ModelError, require_whole
from swarm.filters.protocol import MEAN, MEAN_ERROR, SECOND_MOMENT_ERROR, VARIANCE, Steps
from swarm.numerics.arrays import Floats, Integers
from swarm.numerics.random import derive_key, generator
from swarm.numerics.weighted import allot
from swarm.results.forecast import Backdrop, Forecast
from swarm.results.plain import by_level, plain
from swarm.series.observations import as_covariates, as_numbers, check_covariates
from swarm.series.times import Times

QUANTILES = (0.01, 0.05, 0.5, 0.95, 0.99)
FAN = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)

PATHS = 2**17  # the Monte Carlo error of a 1% quantile is then about half a percent
EVEN_PATHS = 2**12  # those of the families share out evenly spaced quantiles at each step
MOST_VALUES = 2**23  # long horizons get fewer paths
LONGEST_HORIZON = 10_000


class Projected(NamedTuple):
    moments: Floats | None  # steps × filters × 4; None if the paths are all there is to go by
    paths: Floats  # (the value, then any components of the state) × steps × paths
    filters: Integers  # that each path came from


def project(swarm: FrozenSwarm, ahead: Steps, count: int, with_states: bool = False) -> Projected:
    """Paths are shared out among the filters by weight, so they all count equally."""
    mixture, bounds = swarm.mixture, swarm.plan.spec.bounds
    labels = (*mixture[0].generation.key, "forecast", swarm.series.steps)
    allotted, parts = allot(mixture.weights, count, generator(*labels, "allot").random()), []
    for n, (members, own) in enumerate(zip(mixture, mixture.split(allotted), strict=True)):
        moments, paths = members.filters.project(derive_key(*labels, *[n][:n]), ahead, own, with_states)
        parts.append(
            (moments, paths[[0, *(row + 1 for row in mixture.components()[1][n])]] if with_states else paths)
        )
    paths, filters = (
        np.concatenate([own for _, own in parts], axis=2),
        np.repeat(np.arange(mixture.size), allotted),
    )
    if not (sound := np.isfinite(paths[0]).all(axis=0)).any():
        raise ModelError(f"The model {swarm.plan.model_name} gives NaN or infinity on every simulated path.")
    if not sound.all():
        paths, filters = paths[..., sound], filters[sound]
    if bounds:
        paths[0] = paths[0].clip(*swarm.series.rules.bounds)
    known = [own for own, _ in parts if own is not None and not bounds]
    return Projected(np.concatenate(known, axis=1) if len(known) == len(parts) else None, paths, filters)


def usual_paths(swarm: FrozenSwarm) -> int:
    return EVEN_PATHS if swarm.mixture.has_only_families else PATHS


def make_forecast(
    swarm: FrozenSwarm,
    horizon: int = 1,
    quantiles: Sequence[float] = QUANTILES,
    *,
    covariates: Any = None,
    with_state: bool = False,
    paths: int = 0,
    times: Times | None = None,
) -> Forecast:
    """`times` are those of the steps ahead, for a caller who knows better than the calendar."""
    levels = checked_levels(quantiles)
    require_whole("horizon", horizon, 1, LONGEST_HORIZON)
    require_whole("paths", paths, 0, 16 * MOST_VALUES // horizon)
    future = as_covariates(covariates, swarm.plan.spec.covariates, horizon)
    check_covariates(future, swarm.plan.spec.covariates)
    count = max(paths, min(usual_paths(swarm), MOST_VALUES // horizon))
    series, times = swarm.series, swarm.series.future_times(horizon) if times is None else times
    ahead = series.steps_ahead(future, times)
    projection = project(swarm, ahead, count, with_state)

    labels = [None] * horizon if times is None else times.labels()
    with np.errstate(all="ignore"):
        moments = _moments(swarm.mixture.weights, projection)
        spreads, fan, widths = _spreads(swarm, projection.paths, levels)
    steps = [{"step": i + 1, "time": labels[i], **moments[i], **spreads[i]} for i in range(horizon)]
    warnings = [*of_proportion(swarm, widths, ahead.trading), *warnings_for(swarm)]
    if not all(step["mc_error"]["second_moment"] <= step["second_moment"] / 2 for step in moments):
        warnings.append(
            "A few extreme paths dominate the mean and sd, which may be infinite. Rely on the quantiles."
        )
    if lost := count - projection.paths.shape[2]:
        warnings.append(f"The model gave NaN or infinity on {lost} of {count} paths, which were left out.")
    mixture, shares = swarm.mixture, [float(own.sum()) for own in swarm.mixture.split(swarm.mixture.weights)]
    seasons = [season.length for season in mixture.seasons]
    return Forecast(
        model=swarm.plan.model_name,
        observations=series.steps,
        origin=series.timeline.origin,
        steps=plain(steps),
        **plain(swarm.evidence),
        effective_filters=swarm.effective_filters,
        warnings=warnings,
        paths=_some_paths(swarm, projection.paths[0], paths) if paths else None,
        _backdrop=Backdrop(*_past(swarm), times, FAN, fan, tuple(seasons)),
        seasons=seasons,
        members=[
            {"model": own.plan.model_name, "weight": round(share, 12)}
            for own, share in zip(mixture, shares, strict=True)
        ],
        _findings=in_words(mixture),
    )


def _past(swarm: FrozenSwarm) -> tuple[Floats, Times | None]:
    """The latest values as they were sent."""
    series = swarm.series
    if swarm.mixture.seasons and swarm.plan.spec.transform == "none":
        return series.window.values, series.timeline.times_of(series.window)
    return series.levels, series.timeline.times if series.timeline.dated >= len(series.levels) else None


def checked_levels(quantiles: Sequence[float]) -> Floats:
    try:
        levels = np.unique(as_numbers(quantiles))
    except InputError:
        raise InputError(f"quantiles must be numbers, such as [0.01, 0.99], not {quantiles!r}.") from None
    for level in levels[~((levels > 0) & (levels < 1))]:
        raise InputError(f"quantiles must lie strictly between 0 and 1, and {level:g} does not.")
    return levels


def _moments(weights: Floats, projected: Projected) -> list[dict[str, Any]]:
    if projected.moments is not None:
        return [_pooled_moments(weights, step.T) for step in projected.moments]
    values, firsts = projected.paths[0], np.flatnonzero(np.diff(projected.filters, prepend=-1))
    gaps = values - values[:, :1]  # so that a constant's mean is that constant
    means = values[:, 0] + gaps.mean(axis=1)
    gaps = values - means[:, np.newaxis]
    variances = (squares := gaps * gaps).mean(axis=1)
    squares += 2 * means[:, np.newaxis] * gaps - variances[:, np.newaxis]
    # A filter's paths share its θ, so it is the filters that are independent, if there are enough.
    errors = [
        np.sqrt(np.maximum((own**2).sum(axis=1), (np.add.reduceat(own, firsts, axis=1) ** 2).sum(axis=1)))
        / own.shape[1]
        for own in (gaps, squares)
    ]
    return [_as_fields(*figures) for figures in np.transpose([means, variances, *errors]).tolist()]


def _as_fields(mean: float, variance: float, of_mean: float, of_second_moment: float) -> dict[str, Any]:
    errors = {"mean": of_mean, "second_moment": of_second_moment}
    return {
        "mean": mean,
        "sd": math.sqrt(variance),
        "second_moment": variance + mean * mean,
        "mc_error": errors,
    }


def _pooled_moments(weights: Floats, moments: Floats) -> dict[str, Any]:
    """Of one step, from each filter's own."""
    pooled = Pooled(weights, moments[MEAN], moments[VARIANCE]).without_failures()
    mean, variance, gaps = float(pooled.mean), float(pooled.variance), pooled.gaps
    second_gaps = moments[VARIANCE] + gaps**2 - variance + 2 * mean * gaps
    of_mean = standard_error(pooled.weights, gaps, moments[MEAN_ERROR])
    return _as_fields(
        mean, variance, of_mean, standard_error(pooled.weights, second_gaps, moments[SECOND_MOMENT_ERROR])
    )


def _spreads(
    swarm: FrozenSwarm, paths: Floats, levels: Floats
) -> tuple[list[dict[str, Any]], Floats, Floats]:
    """All that comes from the paths, for each step; the bands of a fan chart; and the steps' widths."""
    transform, known = swarm.plan.spec.transform, swarm.series.levels[-1:]
    losses = levels[levels < 0.5]
    steps, fan, widths, total = [], [], [], np.zeros(paths.shape[2])
    for index, values in enumerate(paths[0]):
        total += values
        single = np.sort(values)
        widths.append(np.ptp(single[_ranks(np.array(LEVELS), single)]))
        summed = np.sort(total) if index else single
        shortfalls = [-summed[: rank + 1].mean() for rank in _ranks(losses, summed)]
        step: dict[str, Any] = {
            "quantiles": by_level(levels, single[_ranks(levels, single)]),
            "cumulative": {
                "quantiles": by_level(levels, summed[_ranks(levels, summed)]),
                "value_at_risk": by_level(losses, 0.0 - summed[_ranks(losses, summed)]),
                "expected_shortfall": by_level(losses, shortfalls),
            },
        }
        if transform != "none" and len(known):
            moves = summed[_ranks(np.concatenate([levels, FAN]), summed)]
            reached = known * np.exp(moves) if transform == "log-return" else known + moves
            step["level"] = {"quantiles": by_level(levels, reached[: len(levels)])}
            fan.append(reached[len(levels) :])
        else:
            fan.append(single[_ranks(np.array(FAN), single)])
        if len(paths) > 1:
            components = zip(swarm.mixture.components()[0], paths[1:, index], strict=True)
            step["state"] = {name: _described(component, levels) for name, component in components}
        steps.append(step)
    return steps, np.array(fan), np.array(widths)


def _ranks(levels: Floats, ordered: Floats) -> np.ndarray:
    """A quantile is always one of the draws, so a count's is a whole number."""
    return np.ceil(levels * len(ordered)).astype(int) - 1


def _described(draws: Floats, levels: Floats) -> dict[str, Any]:
    quantiles = by_level(levels, np.sort(draws)[_ranks(levels, draws)])
    return {"mean": draws.mean(), "sd": draws.std(), "quantiles": quantiles}


def _some_paths(swarm: FrozenSwarm, values: Floats, count: int) -> Floats:
    """In random order, since they come grouped by filter."""
    rng = generator(*swarm.mixture[0].generation.key, "paths", swarm.series.steps)
    return values[:, rng.permutation(values.shape[1])[:count]].T
