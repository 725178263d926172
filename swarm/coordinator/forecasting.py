"""Makes a forecast from a state: moments pooled over the filters, and quantiles from simulated paths."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from swarm.coordinator import checks
from swarm.coordinator.cautions import warnings_for
from swarm.coordinator.forecast import Backdrop, Forecast, by_level, plain
from swarm.coordinator.observations import as_covariates, as_numbers
from swarm.coordinator.state import State
from swarm.errors import InputError, ModelError
from swarm.filters.projection import MEAN, MEAN_ERROR, SECOND_MOMENT_ERROR, VARIANCE
from swarm.learning.sobol import block_variance
from swarm.learning.weighted import allot, log_sum_exp, weighted_sum
from swarm.numerics.arrays import Floats
from swarm.numerics.random import derive_key, generator

QUANTILES = (0.01, 0.05, 0.5, 0.95, 0.99)
FAN = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)

PATHS = 2**17  # the Monte Carlo error of a 1% quantile is then about half a percent
MOST_VALUES = 2**23  # long horizons get fewer paths
LONGEST_HORIZON = 10_000


class Projection(NamedTuple):
    weights: Floats
    moments: Floats  # 4 × steps × filters
    paths: Floats  # (the value, then any states) × steps × paths


def default_paths(horizon: int) -> int:
    return min(PATHS, MOST_VALUES // horizon)


def project(state: State, covariates: Floats, paths: int, with_states: bool = False) -> Projection:
    """Paths are shared out among the filters by weight, so they all count equally."""
    labels, weights = (*state.generation.key, "forecast", state.series.steps), state.weights
    allotted = allot(weights, paths, generator(*labels, "allot").random())
    moments, simulated = state.fleet.project(derive_key(*labels), covariates, allotted, with_states)
    sound = np.isfinite(simulated[0]).all(axis=0)
    if not sound.any():
        raise ModelError(f"The model {state.plan.model_name} gives NaN or infinity on every simulated path.")
    return Projection(
        weights, np.moveaxis(moments, 2, 0), simulated if sound.all() else simulated[..., sound]
    )


def make_forecast(
    state: State,
    horizon: int = 1,
    quantiles: Sequence[float] = QUANTILES,
    *,
    covariates: Any = None,
    with_state: bool = False,
    paths: int = 0,
) -> Forecast:
    levels = _checked_levels(quantiles)
    require_whole("horizon", horizon, 1, LONGEST_HORIZON)
    require_whole("paths", paths, 0, 16 * MOST_VALUES // horizon)
    future = as_covariates(covariates, state.plan.spec.covariates, horizon)
    checks.check_covariates(future, state.plan.spec.covariates)
    count = max(paths, default_paths(horizon))
    projection = project(state, future, count, with_state)

    series, times = state.series, state.series.future_times(horizon)
    labels = [None] * horizon if times is None else times.labels()
    with np.errstate(all="ignore"):
        moments = _pooled_moments(projection)
        spreads, fan = _spreads(state, projection.paths, levels)
    steps = [
        {"step": index + 1, "time": labels[index], **moments[index], **spreads[index]}
        for index in range(horizon)
    ]
    warnings = warnings_for(state)
    if not all(step["mc_error"]["second_moment"] <= step["second_moment"] / 2 for step in moments):
        warnings.append(
            "A few extreme paths dominate the mean and sd, which may be infinite. Rely on the quantiles."
        )
    if lost := count - projection.paths.shape[2]:
        warnings.append(f"The model gave NaN or infinity on {lost} of {count} paths, which were left out.")
    dated = series.times is not None and series.dated >= len(series.levels)
    return Forecast(
        model=state.plan.model_name,
        observations=series.steps,
        origin=series.origin,
        steps=plain(steps),
        log_evidence=plain(log_sum_exp(state.log_terms)[()]) if series.observed else 0.0,
        effective_filters=state.effective_filters,
        warnings=warnings,
        paths=_some_paths(state, projection.paths[0], paths) if paths else None,
        _backdrop=Backdrop(series.levels, series.times if dated else None, times, FAN, fan),
    )


def require_whole(name: str, value: Any, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")


def _checked_levels(quantiles: Sequence[float]) -> Floats:
    try:
        levels = np.unique(as_numbers(quantiles))
    except InputError:
        raise InputError(
            f"quantiles must be numbers, such as [0.01, 0.5, 0.99], not {quantiles!r}."
        ) from None
    for level in levels[~((levels > 0) & (levels < 1))]:
        raise InputError(f"quantiles must lie strictly between 0 and 1, and {level:g} does not.")
    return levels


def _pooled_moments(projection: Projection) -> list[dict[str, Any]]:
    """Brown's equation 8, with normalised weights, for each step."""
    steps = []
    for moments in projection.moments.swapaxes(0, 1):
        weights = np.where(np.isnan(moments[MEAN]), 0.0, projection.weights)
        weights /= weights.sum()
        mean = weighted_sum(weights, moments[MEAN])
        gaps = moments[MEAN] - mean
        variance = weighted_sum(weights, moments[VARIANCE] + gaps**2)
        second_gaps = moments[VARIANCE] + gaps**2 - variance + 2 * mean * gaps
        errors = {
            "mean": standard_error(weights, gaps, moments[MEAN_ERROR]),
            "second_moment": standard_error(weights, second_gaps, moments[SECOND_MOMENT_ERROR]),
        }
        second_moment = variance + mean**2
        steps.append(
            {"mean": mean[()], "sd": np.sqrt(variance), "second_moment": second_moment, "mc_error": errors}
        )
    return steps


def standard_error(weights: Floats, deviations: Floats, own_variances: Floats) -> float:
    """The spread between blocks of filters. Where one filter outweighs the rest, its own error is larger."""
    return float(
        np.sqrt(np.maximum(block_variance(weights, deviations), weighted_sum(weights**2, own_variances)))
    )


def _spreads(state: State, paths: Floats, levels: Floats) -> tuple[list[dict[str, Any]], Floats]:
    """All that comes from the paths, for each step; and the bands of a fan chart."""
    transform, known = state.plan.spec.transform, state.series.levels[-1:]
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
            components = zip(state.plan.program.state_names, paths[1:, index], strict=True)
            step["state"] = {name: _described(component, levels) for name, component in components}
        steps.append(step)
    return steps, np.array(fan)


def _ranks(levels: Floats, ordered: Floats) -> np.ndarray:
    """A quantile is always one of the draws, so a count's is a whole number."""
    return np.ceil(levels * len(ordered)).astype(int) - 1


def _described(draws: Floats, levels: Floats) -> dict[str, Any]:
    ordered = np.sort(draws)
    return {
        "mean": draws.mean(),
        "sd": draws.std(),
        "quantiles": by_level(levels, ordered[_ranks(levels, ordered)]),
    }


def _some_paths(state: State, values: Floats, count: int) -> Floats:
    """In random order, since they come grouped by filter."""
    chosen = generator(*state.generation.key, "paths", state.series.steps).permutation(values.shape[1])[
        :count
    ]
    return values[:, chosen].T
