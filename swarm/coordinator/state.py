"""A swarm at one moment. It never changes: each operation returns a new state.

So an update that fails leaves no trace, a forecast can run beside an update, and a service can keep
the old state until the new observations are safely stored.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from swarm.coordinator.generation import Generation, Mark, last_fresh_start, refresh_due, unlearned
from swarm.coordinator.landmarks import Landmarks, history_from
from swarm.coordinator.plan import Plan
from swarm.coordinator.series import Series
from swarm.engines.fleet import Fleet
from swarm.engines.protocol import Engine
from swarm.errors import LearningError
from swarm.learning.importance import learn
from swarm.learning.problem import Problem, Progress, quietly
from swarm.learning.sample import Sample
from swarm.learning.weighted import effective_size, normalise
from swarm.numerics.arrays import Floats


class Scored(NamedTuple):
    """A recent observation and the log of its forecast density."""

    number: int  # counted from 1
    time: str | None
    value: float
    log_score: float


class Health(NamedTuple):
    recent: tuple[Scored, ...] = ()
    invalid: int = 0  # particles of this generation that the model made NaN
    effective_particles: float | None = None  # in the last step, averaged over the filters
    learning_error: str | None = None


@dataclass(frozen=True, eq=False)
class State:
    plan: Plan
    series: Series
    generation: Generation
    mark: Mark
    fleet: Fleet
    log_terms: Floats  # the generation's log weights plus each filter's log likelihood since
    health: Health
    landmarks: Landmarks

    @classmethod
    def start(cls, plan: Plan, engine: Engine) -> Self:
        return cls._drawn(plan, Series.empty(plan), engine, Health(), {})

    @property
    def log_weights(self) -> Floats:
        return self.log_weights_at(self.log_terms)

    @property
    def weights(self) -> Floats:
        return normalise(self.log_weights)

    @property
    def effective_filters(self) -> float:
        return float(effective_size(self.log_weights))

    @property
    def refresh_due(self) -> bool:
        steps, changes = np.array(self.series.steps), np.array(self.series.changes)
        return bool(refresh_due(self.plan, self.mark, steps, changes, self.effective_filters))

    def log_weights_at(self, log_terms: Floats) -> Floats:
        """The filters' log weights when their terms are these. A filter with no particle left has none."""
        if self.plan.spec.weighting == "likelihood":
            return log_terms
        return np.where(log_terms > -np.inf, self.generation.log_weights, -np.inf)

    def rescaled(self) -> Self:
        """With θ drawn again from default priors at the data's present scale."""
        drawn = self._drawn(self.plan, self.series, self.fleet.engine, self.health, self.landmarks)
        mark = drawn.mark._replace(tried_learning=self.mark.tried_learning)
        return replace(drawn if drawn.effective_filters else self, mark=mark)

    def refreshed(self, engine: Engine, progress: Progress = quietly) -> Self:
        """With the posterior relearned from the window, by filters on `engine`. Raises `LearningError`."""
        plan, series = self.plan, self.series
        if not plan.learns:
            raise LearningError(
                "There is nothing to learn: that needs the source 'posterior' and a free parameter."
            )
        require_variation(series.window)
        afresh = (
            self.generation.source != "posterior" or last_fresh_start(plan, series.steps) > self.mark.steps
        )
        start = None if afresh else Sample(self.generation.theta, self.log_terms)
        problem = problem_for(plan, series, self.landmarks, engine, "posterior", progress)
        learned = learn(problem, plan.spec.filters, start)
        theta, log_weights = learned.sample
        return replace(
            self,
            generation=Generation(
                "posterior",
                theta,
                log_weights,
                learned.key,
                learned.particles,
                series.steps,
                learned.warnings,
            ),
            mark=Mark(series.steps, series.changes, learned.effective, True),
            fleet=learned.fleet,
            log_terms=log_weights,
            health=Health(self.health.recent),
        )

    def failed_to_learn(self, error: LearningError) -> Self:
        """The same generation, which is not due again until it next would be."""
        mark = Mark(self.series.steps, self.series.changes, self.effective_filters, True)
        return replace(self, mark=mark, health=self.health._replace(learning_error=str(error)))

    def moved_to(self, engine: Engine) -> Self:
        return replace(self, fleet=self.fleet.moved_to(engine))

    @classmethod
    def _drawn(cls, plan: Plan, series: Series, engine: Engine, health: Health, landmarks: Landmarks) -> Self:
        """θ from the prior or the user's draws, with filters that have run over the window."""
        problem = problem_for(plan, series, landmarks, engine, "prior")
        generation = unlearned(plan, problem)
        fleet = problem.fleet(generation.theta, generation.particles, generation.key)
        log_terms = generation.log_weights
        if len(series.window):
            fleet, log_likelihoods = fleet.absorb(problem.history.batch)
            log_terms = log_terms + log_likelihoods
        mark = Mark(series.steps, series.changes, 0.0, False)
        return cls(plan, series, generation, mark, fleet, log_terms, health._replace(invalid=0), landmarks)


def problem_for(
    plan: Plan,
    series: Series,
    landmarks: Landmarks,
    engine: Engine,
    purpose: str,
    progress: Progress = quietly,
) -> Problem:
    space, history = plan.space(series.window, series.covariates), history_from(landmarks, series)
    labels = (plan.spec.seed, purpose, series.steps)
    return Problem(engine, plan.program, plan.tuning, space, history, labels, progress)


def require_variation(values: Floats) -> None:
    seen = values[~np.isnan(values)]
    if len(seen) < 2:
        raise LearningError(f"θ cannot be learned from {len(seen)} observation(s).")
    if not np.ptp(seen):
        raise LearningError(f"There is no variation in the data: every modelled value is {seen[0]:g}.")
