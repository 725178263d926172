"""A swarm at one moment. It never changes: each operation returns a new one.

So an update that fails leaves no trace, a forecast can run beside an update, and a service can keep
the old swarm until the new observations are safely stored.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from swarm.core import update
from swarm.core.health import Health
from swarm.core.schedule import Schedule
from swarm.core.update import Members
from swarm.engines.protocol import Engine
from swarm.engines.sharded import ShardedFilters
from swarm.errors import LearningError
from swarm.learning.generation import log_evidence_error
from swarm.learning.importance import learn
from swarm.learning.modes import ANOTHER_MODE, another_mode
from swarm.learning.task import LearningTask, Progress, quietly, require_variation
from swarm.numerics.weighted import effective_size, log_sum_exp, normalise, resample
from swarm.results.posterior import summarise_parameters
from swarm.series.window import RecentSeries
from swarm.spec.plan import Plan

STATE_SAMPLE_SIZE = 512


@dataclass(frozen=True, eq=False)
class FrozenSwarm:
    plan: Plan
    series: RecentSeries
    members: Members
    schedule: Schedule
    health: Health

    @classmethod
    def start(cls, plan: Plan, engine: Engine) -> Self:
        series = RecentSeries.empty(plan.rules)
        members = update.start(LearningTask.over_window(engine, plan, series, "prior"))
        return cls(plan, series, members, Schedule(plan), Health())

    @property
    def engine(self) -> Engine:
        return self.members.filters.engine

    @property
    def effective_filters(self) -> float:
        return float(effective_size(self.members.log_weights))

    @property
    def log_evidence(self) -> float:
        return float(log_sum_exp(self.members.log_evidence_terms)) if self.series.observed else 0.0

    @property
    def log_evidence_error(self) -> float:
        """A swarm that an earlier release stored has noted none until its next step."""
        return (
            (self.health.evidence_error or log_evidence_error(self.members.log_evidence_terms))
            if self.series.observed
            else 0.0
        )

    @property
    def parameters(self) -> dict[str, dict[str, Any]]:
        names, members = self.plan.outline.parameter_names, self.members
        return summarise_parameters(names, members.generation.theta, members.weights)

    @property
    def refresh_due(self) -> bool:
        return bool(self.schedule.refresh_due(self.series.steps, self.series.changes, self.effective_filters))

    def rescaled(self) -> Self:
        """With θ drawn again from default priors at the data's present scale."""
        members = update.start(LearningTask.over_window(self.engine, self.plan, self.series, "prior"))
        schedule = self.schedule._replace(steps=self.series.steps, changes=self.series.changes, effective=0.0)
        drawn = replace(
            self,
            members=members,
            health=replace(self.health, invalid=0).under(members, members.filters.strain()),
        )
        return replace(drawn if drawn.effective_filters else self, schedule=schedule)

    def refreshed(self, engine: Engine, progress: Progress = quietly) -> Self:
        """With the posterior relearned from the window, by filters on `engine`. Raises `LearningError`."""
        self.require_something_to_learn()
        plan, series, outdated = self.plan, self.series, None
        afresh = self.schedule.last_fresh_start(series.steps) > self.schedule.steps
        if self.members.generation.source == "posterior" and not afresh:
            outdated = replace(self.members.generation, log_weights=self.members.log_evidence_terms)
        task = replace(LearningTask.over_window(engine, plan, series, "posterior"), progress=progress)
        generation, filters = learn(task, plan.spec.filters, outdated)
        if plan.may_have_modes and not generation.warnings:
            modes = [text for text in self.members.generation.warnings if text.startswith(ANOTHER_MODE)]
            if afresh or series.steps.bit_length() > self.schedule.steps.bit_length() or not outdated:
                modes = another_mode(task, generation.theta, generation.log_weights, generation.particles)
            generation = replace(generation, warnings=tuple(modes))
        members = Members(generation, filters, generation.log_weights, plan.spec.weighting)
        schedule = Schedule(plan, series.steps, series.changes, generation.effective, True)
        return replace(
            self,
            members=members,
            schedule=schedule,
            health=Health(self.health.recent).under(members, filters.strain()),
        )

    def require_something_to_learn(self) -> None:
        if not self.plan.learns:
            raise LearningError(
                "There is nothing to learn: that needs the source 'posterior' and a free parameter."
            )
        require_variation(self.series.window.values)

    def failed_to_learn(self, error: LearningError) -> Self:
        """The same generation, which is not due again until it next would be."""
        schedule = Schedule(self.plan, self.series.steps, self.series.changes, self.effective_filters, True)
        return replace(self, schedule=schedule, health=replace(self.health, learning_error=str(error)))

    def with_state_sample(self) -> Self:
        states, log_weights = self.members.filters.gather().sample()
        shares = np.nan_to_num(normalise(log_weights.astype(float))) * self.members.weights[:, np.newaxis]
        filters, particles = np.unravel_index(resample(shares.ravel(), STATE_SAMPLE_SIZE, 0.5), shares.shape)
        sample = np.ascontiguousarray(states[filters, :, particles].T)
        return replace(self, series=self.series.with_state_sample(sample))

    def moved_to(self, engine: Engine) -> Self:
        filters = ShardedFilters.spread(engine, self.members.filters.gather())
        return replace(self, members=replace(self.members, filters=filters))

    def on_workers(self) -> Self:
        """Filters stay in this process until their first step, and each forecast would send them anew."""
        filters, _ = self.members.filters.absorb(self.series.window.part(0, 0))
        return replace(self, members=replace(self.members, filters=filters))
