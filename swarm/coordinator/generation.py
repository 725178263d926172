"""A generation: one set of θ's with their weights, and the rules for when the next is due."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from swarm.coordinator.plan import Plan
from swarm.learning.problem import Problem
from swarm.learning.sample import from_draws, from_prior
from swarm.numerics.arrays import Floats, Integers, Mask
from swarm.numerics.random import Key

ENOUGH_TO_LEARN = 20  # changes in the series
LONG_ENOUGH_TO_LEARN = 100  # steps
ENOUGH_FOR_SCALE = 32
DOUBLING_UNTIL = 128  # a young posterior is relearned whenever the data have doubled

# Every so many scheduled refreshes start afresh from the prior. A posterior that has strayed is then
# forgotten, and a long batch can skip to the last such point, since nothing before it matters.
AFRESH_EVERY = 4


@dataclass(frozen=True, eq=False)
class Generation:
    source: Literal["prior", "draws", "posterior"]
    theta: Floats
    log_weights: Floats  # log of dπ/dρ / N; for a posterior, times the evidence
    key: Key
    particles: int
    has_seen: int  # these many steps are already in the weights
    warnings: tuple[str, ...] = ()


class Mark(NamedTuple):
    """Where the series stood when θ was last drawn, or last failed to be learned."""

    steps: int
    changes: int
    effective: float
    tried_learning: bool


def unlearned(plan: Plan, problem: Problem) -> Generation:
    """θ from the prior, or from the user's draws."""
    spec, space, rng = plan.spec, problem.space, problem.generator()
    if not spec.draws:
        return Generation(
            "prior", *from_prior(space, plan.proposal, spec.filters, rng), problem.key(), spec.particles, 0
        )
    fixed = spec.priors.keys() - set(plan.free_names)
    columns = {name: column for name, column in spec.draws.values.items() if name not in fixed}
    sample = from_draws(space, columns, spec.draws.weights or [1.0] * len(spec.draws), spec.filters, rng)
    return Generation("draws", *sample, problem.key(), spec.particles, spec.draws.observations)


def enough_to_learn(steps: Integers | int, changes: Integers | int) -> Mask:
    """A series that seldom changes, such as a count of rare events, makes up for it by its length."""
    return np.asarray((changes >= ENOUGH_TO_LEARN) | ((changes >= 2) & (steps >= LONG_ENOUGH_TO_LEARN)))


def rescale_due(plan: Plan, generation: Generation, mark: Mark, changes: Integers) -> Mask:
    """Whether default priors should be drawn again, at the scale of twice as many data."""
    young = generation.source == "prior" and plan.follows_data and mark.changes < ENOUGH_FOR_SCALE
    return (changes >= max(1, 2 * mark.changes)) & young


def refresh_due(
    plan: Plan, mark: Mark, steps: Integers, changes: Integers, effective: Floats | float
) -> Mask:
    """Whether to learn, at each of several points. It depends on the data alone."""
    enough = enough_to_learn(steps, changes) & plan.learns
    if not mark.tried_learning:
        return enough
    refresh = plan.spec.refresh
    # The pause keeps data that no θ explains from being relearned at every step.
    rested = steps >= mark.steps + max(5, min(mark.steps, refresh.window) // 40)
    due = rested & np.less(effective, refresh.below * mark.effective)
    if refresh.every:
        due |= steps // refresh.every > mark.steps // refresh.every
        due |= (changes >= 2 * mark.changes) & (mark.changes < min(DOUBLING_UNTIL, refresh.every))
    return np.asarray(enough & due)


def last_fresh_start(plan: Plan, steps: int) -> int:
    """The latest step count, up to `steps`, at which learning starts afresh; 0 if there is none."""
    every = plan.spec.refresh.every
    return steps - steps % (AFRESH_EVERY * every) if every and plan.learns and steps > 0 else 0
