"""What a reader of a forecast should be warned of."""

import math
from collections.abc import Iterator
from statistics import median

import numpy as np

from swarm.coordinator.feeding import REMEMBERED
from swarm.coordinator.generation import ENOUGH_TO_LEARN
from swarm.coordinator.plan import Plan
from swarm.coordinator.state import State
from swarm.numerics.arrays import Floats

VERY_FEW = 4
SURPRISING = 10.0  # below the usual log score: for a normal forecast, 4.5 standard deviations out
MOST_NAMED = 3
COLLAPSED = 0.01  # of the filters
ALONE = 1.5  # effective particles
OFF_CENTRE = 0.25


def warnings_for(state: State) -> list[str]:
    covariates = of_covariates(state.plan, state.series.covariates)
    return [*_of_learning(state), *_of_data(state), *covariates, *_of_surprises(state), *_of_filters(state)]


def _of_learning(state: State) -> Iterator[str]:
    series = state.series
    if state.generation.source == "prior" and state.plan.learns:
        waiting = (
            f" That takes {ENOUGH_TO_LEARN} values that vary." if series.changes < ENOUGH_TO_LEARN else ""
        )
        yield f"The forecast comes from the prior: θ has not been learned yet.{waiting}"
    elif state.generation.source == "prior" and series.observed <= VERY_FEW:
        yield f"The forecast comes from the prior: there are only {series.observed} observations."
    if state.health.learning_error:
        yield f"The last refresh failed, so older parameters are in use. {state.health.learning_error}"
    yield from state.generation.warnings


def _of_data(state: State) -> Iterator[str]:
    series, plan = state.series, state.plan
    seen = series.window[~np.isnan(series.window)]
    if len(seen) + series.stale > VERY_FEW and (seen == seen[:1]).all():
        yield "There is no variation in the data: all the values are equal, so they say nothing about risk."
    elif plan.zero_run == 0 and series.stale:
        yield f"{series.stale} exact zero(s), which {plan.model_name} cannot produce, counted as missing."
    elif series.stale and series.last_stale > series.steps - REMEMBERED:
        yield (
            f"The prices look stale: they did not change for a while, up to observation {series.last_stale}. "
            f"After {plan.zero_run} unchanged prices in a row, further ones count as missing."
        )


def _of_surprises(state: State) -> Iterator[str]:
    recent = state.health.recent
    usual = median(entry.log_score for entry in recent) if recent else 0.0
    for entry in [entry for entry in recent if entry.log_score < usual - SURPRISING][-MOST_NAMED:]:
        when = f" on {entry.time}" if entry.time else ""
        yield (
            f"Observation {entry.number}{when} ({entry.value:.6g}) lay far outside its forecast. "
            "If it is an error, correct it; if not, the model may understate such moves."
        )


def _of_filters(state: State) -> Iterator[str]:
    filters, effective = len(state.log_terms), state.effective_filters
    dead = np.count_nonzero(np.isinf(state.log_terms) & np.isfinite(state.generation.log_weights))
    if state.health.invalid:
        yield f"The model gave NaN for {state.health.invalid} particle(s), which got no weight."
    if dead:
        yield f"{dead} of {filters} filters have no particle left, and get no weight."
    if effective < COLLAPSED * filters and not state.generation.warnings:
        remedy = "" if state.plan.learns else " Use the source 'posterior', or more filters."
        yield f"Only {effective:.1f} of {filters} filters carry weight, so the forecast is noisy.{remedy}"
    if (state.health.effective_particles or math.inf) < min(ALONE, state.generation.particles / 16):
        yield (
            "The last value left about one particle in each filter, so the forecast is unreliable. If that "
            "persists, use more particles or another method, or replace a vague initial() by an anchor."
        )


def of_covariates(plan: Plan, covariates: Floats) -> Iterator[str]:
    if len(covariates) and any(entry.follows == "covariates" for entry in plan.parameters.values()):
        for name, column in zip(plan.spec.covariates, covariates.T, strict=True):
            if 0 < np.ptp(column) < OFF_CENTRE * np.abs(column).max():
                yield (
                    f"The covariate {name!r} varies little beside its size, so the default prior allows "
                    f"it almost no effect. Centre it, by subtracting about {column.mean():.4g}."
                )
