"""Looks for a part of the posterior that a sampler has missed, as when two regimes can swap their labels.

Several small searches climb from scattered draws of the prior. One that reaches the known mode is dropped.
One that settles elsewhere, beyond a valley and with a like mass, has found another.
"""

import numpy as np
from scipy import special

from swarm.learning.proposal import MultivariateT, tempered
from swarm.learning.task import LearningTask, log_prior
from swarm.numerics.arrays import Floats
from swarm.numerics.weighted import log_sum_exp

ANOTHER_MODE = "The posterior has another mode"

SEARCHES, ROUNDS = 8, 12
DRAWS_FOR_A_PARAMETER, FEWEST_DRAWS, MOST_DRAWS = 12, 32, 128
FIRST_SPREAD = 0.4  # of the prior's
LIKE_MASS = 4.0  # in logs: a search that has not quite settled understates its mode's
VALLEY = 4.0


def another_mode(task: LearningTask, theta: Floats, log_weights: Floats, particles: int) -> list[str]:
    """A warning, if there is one. The θ's and their weights are the sampler's."""
    rng, drawn = task.generator("modes"), task.space.to_normal(theta)
    dimension, particles = drawn.shape[1], max(particles // 2, min(particles, 32))
    count = min(max(DRAWS_FOR_A_PARAMETER * dimension, FEWEST_DRAWS), MOST_DRAWS)

    def is_far(search: MultivariateT) -> bool:
        distance = (np.linalg.solve(known.factor, search.centre - known.centre) ** 2).sum()
        return bool(distance > special.chdtri(dimension, 1e-4))

    def weighed(proposals: list[MultivariateT], label: int | str) -> tuple[Floats, Floats]:
        z, log_density = map(
            np.array, zip(*(p.draw(count, rng, evenly=False) for p in proposals), strict=True)
        )
        return z, log_target(z.reshape(-1, dimension), label).reshape(-1, count) - log_density

    def log_target(z: Floats, label: int | str) -> Floats:
        return log_prior(z) + task.log_likelihoods(z, particles, "modes", label)

    # The draws may straddle two modes, so the known one is itself a search, from the heaviest of them.
    known = MultivariateT(drawn[log_weights.argmax()], MultivariateT.fitted(drawn, log_weights).factor / 4)
    starts = rng.standard_normal((SEARCHES // 2, dimension))
    searches = [MultivariateT(start, FIRST_SPREAD * np.eye(dimension)) for start in (*starts, *-starts)]
    for number in range(ROUNDS):
        z, weights = weighed([known, *searches], number)
        known, *searches = map(_refitted, [known, *searches], z, weights)
        if not (searches := list(filter(is_far, searches))):
            return []
    own, *masses = log_sum_exp(weighed([known, *searches], "mass")[1])
    for mass, search in zip(masses, searches, strict=True):
        if mass > own - LIKE_MASS:
            line = log_target(np.linspace(known.centre, search.centre, 9), "valley")
            if line.min() < min(line[0], line[-1]) - VALLEY:
                return [_described(task, known, search.centre)]
    return []


def _refitted(search: MultivariateT, z: Floats, log_weights: Floats) -> MultivariateT:
    """With so few draws, a search that is still far from a peak would shrink before it got there."""
    if not np.isfinite(log_weights).any():
        return search
    log_weights, power = tempered(log_weights)
    search = MultivariateT.fitted(z, log_weights)
    return search._replace(factor=search.factor * (1.3 if power < 1 else 1.0))


def _described(task: LearningTask, known: MultivariateT, other: Floats) -> str:
    here, there = (
        dict(zip(task.space.names, row, strict=True))
        for row in task.space.from_normal(np.array([known.centre, other]))
    )
    gaps = dict(
        zip(task.space.free, np.abs(other - known.centre) / np.linalg.norm(known.factor, axis=1), strict=True)
    )
    names = sorted(gaps, key=gaps.__getitem__, reverse=True)[:2]
    places = " and ".join(f"{name} is about {there[name]:.3g} and not {here[name]:.3g}" for name in names)
    return (
        f"{ANOTHER_MODE}, which these results may leave out or weigh wrongly: there {places}. If the two "
        "only swap labels or signs, give priors that tell them apart."
    )
