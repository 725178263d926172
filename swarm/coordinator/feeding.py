"""Feeds observations to a swarm. However they are batched, the result is the same to the bit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swarm.coordinator.generation import enough_to_learn, last_fresh_start, refresh_due, rescale_due
from swarm.coordinator.landmarks import landmark_due, with_landmark
from swarm.coordinator.observations import Observations
from swarm.coordinator.scores import Scores, draws_per_filter, score
from swarm.coordinator.series import Steps
from swarm.coordinator.state import Scored, State
from swarm.errors import LearningError, ObservationError
from swarm.filters.program import ANCHOR
from swarm.learning.problem import Progress, quietly
from swarm.learning.weighted import effective_size, log_sum_exp, normalise, weighted_sum
from swarm.numerics.arrays import Floats, Mask

REMEMBERED = 100  # steps whose scores are kept, to tell a surprising value from a usual one
SETTLED = 4  # changes; before them, a poor score may only mean that the priors' scale is not yet known

# A call to the workers is bounded by its arithmetic, so that others get a turn, and by its report's size.
MOST_PARTICLE_STEPS = 2**26
MOST_FILTER_STEPS = 2**16
MOST_DRAWS = 2**20


class Fed(NamedTuple):
    state: State
    scores: Scores  # empty unless they were asked for


def feed(
    state: State, new: Observations, *, learn: bool, scored: bool = False, progress: Progress = quietly
) -> Fed:
    """The state after these observations, or an error that names the row.

    With `learn`, the posterior is refreshed whenever it falls due. Without it, that is left to the caller.
    """
    length, done, parts = _rows_per_call(state, scored), 0, []
    if len(new) > length:
        _, steps = state.series.extended(new, state.plan)  # a wrong row is refused before any work is done
        if learn and not scored:
            state, done = _skip_ahead(state, new, steps, lambda activity, part: progress(activity, part / 2))
    skipped = done

    def report(activity: str, _: float = 0.0) -> None:
        share = (done - skipped) / (len(new) - skipped)
        progress(activity, (1 + share) / 2 if skipped else share)

    while done < len(new):
        report("Filtering")
        try:
            after, scores = _until_due(state, new.part(done, done + length), learn, scored)
        except ObservationError as error:
            raise ObservationError(done + error.position, error.problem) from None
        if scores:
            parts.append(scores._replace(row=scores.row + done))
        done += after.series.received - state.series.received
        state = _renewed(after, learn, report)
    return Fed(state, Scores.joined(parts))


def _rows_per_call(state: State, scored: bool) -> int:
    filters = len(state.log_terms)
    particles = filters * state.generation.particles * state.plan.spec.matches
    limits = [MOST_PARTICLE_STEPS // particles, MOST_FILTER_STEPS // filters]
    if scored:
        limits.append(MOST_DRAWS // (filters * draws_per_filter(filters)))
    return max(1, min(limits))


def _skip_ahead(state: State, new: Observations, steps: Steps, progress: Progress) -> tuple[State, int]:
    """Jump to the last point at which learning starts afresh, if the batch has one."""
    ahead = (
        last_fresh_start(state.plan, state.series.steps + len(steps.rows) - REMEMBERED) - state.series.steps
    )
    if (
        ahead <= 0
        or state.plan.drifts
        or not enough_to_learn(state.series.steps + ahead, steps.changes[ahead - 1])
    ):
        return state, 0
    rows = int(steps.rows[ahead - 1]) + 1
    series, _ = state.series.extended(new.part(0, rows), state.plan)
    try:
        return replace(state, series=series).refreshed(state.fleet.engine, progress), rows
    except LearningError:
        return state, 0  # the long way finds the row at fault, or carries an older generation through


def _renewed(state: State, learn: bool, progress: Progress) -> State:
    if rescale_due(state.plan, state.generation, state.mark, np.array(state.series.changes)):
        state = state.rescaled()
    if learn and state.refresh_due:
        try:
            return state.refreshed(state.fleet.engine, progress)
        except LearningError as error:
            return state.failed_to_learn(error)
    return state


def _until_due(state: State, new: Observations, learn: bool, scored: bool) -> tuple[State, Scores | None]:
    """Take the rows up to the first after which a new generation or a landmark is due."""
    plan, generation = state.plan, state.generation
    series, steps = state.series.extended(new, plan)
    if not len(steps.rows):
        return replace(state, series=series), None
    numbers = state.series.steps + 1 + np.arange(len(steps.rows))

    def only_until(due: Mask) -> tuple[State, Scores | None]:
        return _until_due(state, new.part(0, steps.rows[due.argmax()] + 1), learn, scored)

    landmark = landmark_due(plan, numbers)
    due = landmark | rescale_due(plan, generation, state.mark, steps.changes)
    if learn:
        due |= refresh_due(plan, state.mark, numbers, steps.changes, np.inf)
    if due[:-1].any():
        return only_until(due)

    fleet, report = state.fleet.advance(steps.batch, draws_per_filter(len(state.log_terms)) if scored else 0)
    increments = np.ascontiguousarray(report.log_likelihood_increments.T)
    # Draws that have seen an observation must not be weighed by it again.
    counted = np.where(
        (numbers > generation.has_seen)[:, np.newaxis] | (increments == -np.inf), increments, 0.0
    )
    log_terms = np.cumsum(
        [state.log_terms, *counted], axis=0
    )  # strictly in order, so batching changes no bit
    log_weights = state.log_weights_at(log_terms)
    effective = effective_size(log_weights[1:])
    if learn:
        due = refresh_due(plan, state.mark, numbers, steps.changes, effective) & (effective > 0)
        if due[:-1].any():
            return only_until(due)
    if not effective.all():
        raise _nothing_survives(state, steps, int(effective.argmin()), bool(report.invalid.any()))

    log_scores = log_sum_exp(log_weights[:-1] + increments) - log_sum_exp(log_weights[:-1])
    log_scores[_unscored(state, steps)] = np.nan
    health = state.health._replace(
        recent=_recent(state, new, steps, log_scores),
        invalid=state.health.invalid + int(report.invalid.sum()),
        effective_particles=float(weighted_sum(normalise(log_weights[-1]), report.effective_particles)),
    )
    after = replace(state, series=series, fleet=fleet, log_terms=log_terms[-1].copy(), health=health)
    if landmark[-1]:
        after = replace(after, landmarks=with_landmark(state.landmarks, series, fleet, after.weights))
    if not scored:
        return after, None
    labels = plan.spec.seed, state.series.steps
    return after, score(report, normalise(log_weights[:-1]), log_scores, steps.values, steps.rows, labels)


def _unscored(state: State, steps: Steps) -> Mask:
    """Missing values, and the first value of a model that assumes nothing about where it starts."""
    unscored = np.isnan(steps.batch.values)
    if ANCHOR in state.plan.program.stages and not state.series.observed:
        unscored[unscored.argmin()] = True
    return unscored


def _recent(state: State, new: Observations, steps: Steps, log_scores: Floats) -> tuple[Scored, ...]:
    settled = (
        np.concatenate([[state.series.changes], steps.changes[:-1]]) >= SETTLED * state.plan.follows_data
    )
    kept = np.flatnonzero(settled & ~np.isnan(log_scores))[-REMEMBERED:]
    times = [None] * len(kept) if new.times is None else new.times[steps.rows[kept]].labels()
    numbers = (state.series.steps + 1 + kept).tolist()
    added = map(Scored, numbers, times, steps.values[kept].tolist(), log_scores[kept].tolist())
    oldest = state.series.steps + len(steps.rows) - REMEMBERED
    return tuple(entry for entry in (*state.health.recent, *added) if entry.number > oldest)


def _nothing_survives(state: State, steps: Steps, index: int, invalid: bool) -> ObservationError:
    cause = "gave NaN, or no probability," if invalid or state.health.invalid else "gave no probability"
    return ObservationError(
        int(steps.rows[index]),
        f"no particle of any filter survives the value {steps.values[index]:g}: the model "
        f"{state.plan.model_name} {cause} for all of them. Check the value, the model and its priors",
    )
