"""Makes a forecast: moments pooled over the filters, and quantiles from simulated paths."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from swarm.core.frozen import FrozenSwarm
from swarm.core.pooling import standard_error
from swarm.core.update import Members, average
from swarm.core.warnings import warnings_for
from swarm.errors import InputError, ModelError, require_whole
from swarm.filters.protocol import MEAN, MEAN_ERROR, SECOND_MOMENT_ERROR, VARIANCE, Projection, Steps
from swarm.numerics.arrays import Floats
from swarm.numerics.random import derive_key, generator
from swarm.numerics.weighted import allot
from swarm.results.forecast import Backdrop, Forecast
from swarm.results.plain import by_level, plain
from swarm.series.observations import as_covariates, as_numbers, check_covariates
from swarm.series.times import Times

QUANTILES = (0.01, 0.05, 0.5, 0.95, 0.99)
FAN = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)

PATHS = 2**17  # the Monte Carlo error of a 1% quantile is then about half a percent
MOST_VALUES = 2**23  # long horizons get fewer paths
LONGEST_HORIZON = 10_000


def project(swarm: FrozenSwarm, ahead: Steps, paths: int, with_states: bool = False) -> Projection:
    """Paths are shared out among the filters by weight, so they all count equally."""
    labels = (*swarm.members.generation.key, "forecast", swarm.series.steps)
    allotted = allot(swarm.members.weights, paths, generator(*labels, "allot").random())
    moments, simulated = swarm.members.filters.project(derive_key(*labels), ahead, allotted, with_states)
    sound = np.isfinite(simulated[0]).all(axis=0)
    if not sound.any():
        raise ModelError(f"The model {swarm.plan.model_name} gives NaN or infinity on every simulated path.")
    return Projection(moments, simulated if sound.all() else simulated[..., sound])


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
    levels = _checked_levels(quantiles)
    require_whole("horizon", horizon, 1, LONGEST_HORIZON)
    require_whole("paths", paths, 0, 16 * MOST_VALUES // horizon)
    future = as_covariates(covariates, swarm.plan.spec.covariates, horizon)
    check_covariates(future, swarm.plan.spec.covariates)
    count = max(paths, min(PATHS, MOST_VALUES // horizon))
    series, times = swarm.series, swarm.series.future_times(horizon) if times is None else times
    projection = project(swarm, series.steps_ahead(future, times), count, with_state)

    labels = [None] * horizon if times is None else times.labels()
    with np.errstate(all="ignore"):
        moments = [_pooled_moments(swarm.members, step.T) for step in projection.moments]
        spreads, fan = _spreads(swarm, projection.paths, levels)
    steps = [{"step": i + 1, "time": labels[i], **moments[i], **spreads[i]} for i in range(horizon)]
    warnings = warnings_for(swarm)
    if not all(step["mc_error"]["second_moment"] <= step["second_moment"] / 2 for step in moments):
        warnings.append(
            "A few extreme paths dominate the mean and sd, which may be infinite. Rely on the quantiles."
        )
    if lost := count - projection.paths.shape[2]:
        warnings.append(f"The model gave NaN or infinity on {lost} of {count} paths, which were left out.")
    dated = series.times is not None and series.dated >= len(series.levels)
    return Forecast(
        model=swarm.plan.model_name,
        observations=series.steps,
        origin=series.origin,
        steps=plain(steps),
        log_evidence=plain(swarm.log_evidence),
        log_evidence_error=plain(swarm.log_evidence_error),
        effective_filters=swarm.effective_filters,
        warnings=warnings,
        paths=_some_paths(swarm, projection.paths[0], paths) if paths else None,
        _backdrop=Backdrop(series.levels, series.times if dated else None, times, FAN, fan),
    )


def _checked_levels(quantiles: Sequence[float]) -> Floats:
    try:
        levels = np.unique(as_numbers(quantiles))
    except InputError:
        raise InputError(f"quantiles must be numbers, such as [0.01, 0.99], not {quantiles!r}.") from None
    for level in levels[~((levels > 0) & (levels < 1))]:
        raise InputError(f"quantiles must lie strictly between 0 and 1, and {level:g} does not.")
    return levels


def _pooled_moments(members: Members, moments: Floats) -> dict[str, Any]:
    """Of one step, from each filter's own."""
    pooled = average(members, moments[MEAN], moments[VARIANCE]).without_failures()
    mean, variance, gaps = pooled.mean[()], pooled.variance, pooled.gaps
    second_gaps = moments[VARIANCE] + gaps**2 - variance + 2 * mean * gaps
    errors = {
        "mean": standard_error(pooled.weights, gaps, moments[MEAN_ERROR]),
        "second_moment": standard_error(pooled.weights, second_gaps, moments[SECOND_MOMENT_ERROR]),
    }
    return {"mean": mean, "sd": np.sqrt(variance), "second_moment": variance + mean**2, "mc_error": errors}


def _spreads(swarm: FrozenSwarm, paths: Floats, levels: Floats) -> tuple[list[dict[str, Any]], Floats]:
    """All that comes from the paths, for each step; and the bands of a fan chart."""
    transform, known = swarm.plan.spec.transform, swarm.series.levels[-1:]
    losses = levels[levels < 0.5]
    steps, fan, total = [], [], np.zeros(paths.shape[2])
    for index, values in enumerate(paths[0]):
        total += values
        single = np.sort(values)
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
            components = zip(swarm.plan.outline.state_names, paths[1:, index], strict=True)
            step["state"] = {name: _described(component, levels) for name, component in components}
        steps.append(step)
    return steps, np.array(fan)


def _ranks(levels: Floats, ordered: Floats) -> np.ndarray:
    """A quantile is always one of the draws, so a count's is a whole number."""
    return np.ceil(levels * len(ordered)).astype(int) - 1


def _described(draws: Floats, levels: Floats) -> dict[str, Any]:
    quantiles = by_level(levels, np.sort(draws)[_ranks(levels, draws)])
    return {"mean": draws.mean(), "sd": draws.std(), "quantiles": quantiles}


def _some_paths(swarm: FrozenSwarm, values: Floats, count: int) -> Floats:
    """In random order, since they come grouped by filter."""
    rng = generator(*swarm.members.generation.key, "paths", swarm.series.steps)
    return values[:, rng.permutation(values.shape[1])[:count]].T
