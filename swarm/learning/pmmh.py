"""Particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010), with an adaptive random walk.

The chains move in step. Each iteration's proposals are a small swarm, so any engine runs them side by side.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from swarm.learning.proposal import MultivariateT
from swarm.learning.task import TARGET_VARIANCE, LearningTask, log_prior
from swarm.numerics.arrays import Floats

# For a noisy likelihood, long steps that are seldom accepted do best (Sherlock and others 2015).
STEP = 2.3
TARGET_ACCEPTANCE = 0.16
START_WORTH = 100  # draws: how long the starting covariance holds out against the chains' own
ADAPT_EVERY = 25

FEWEST_ADVISED, MOST_ADVISED = 16, 20_000


class Chains(NamedTuple):
    z: Floats  # chains × draws × parameters, after the warm-up
    acceptance: Floats  # by chain
    longest_stay: int  # the longest run of rejections
    seconds_per_likelihood: float
    alive: bool  # whether every chain found a θ that can explain the data


def optimal_particles(task: LearningTask, z: Floats, particles: int) -> int:
    """N × variance / 0.85. That holds only near the answer, so the variance is measured again there."""
    if task.plan.is_exact:
        return 1
    for attempt in range(3):
        variance = task.noise(z, particles, 64, "optimal", attempt)
        particles = math.ceil(min(max(particles * variance / TARGET_VARIANCE, FEWEST_ADVISED), MOST_ADVISED))
        if 0.6 < variance / TARGET_VARIANCE < 1.6:
            break
    return particles


def run_chains(
    task: LearningTask, start: MultivariateT, particles: int, chains: int, warmup: int, draws: int
) -> Chains:
    rng = task.generator("pmmh")
    current, _ = start.draw(chains, rng)
    # The current point keeps the estimate with which it was accepted. That makes the chain exact.
    log_target = log_prior(current) + task.log_likelihoods(current, particles, "pmmh", "start")
    walk = _Walk(start)
    visited = np.empty((warmup + draws, *current.shape))
    accepted = np.empty((warmup + draws, chains), bool)
    began = time.perf_counter()
    for iteration in range(warmup + draws):
        task.progress("Running the chains", iteration / (warmup + draws))
        proposed = current + walk.steps(chains, rng)
        log_proposed = log_prior(proposed) + task.log_likelihoods(proposed, particles, "pmmh", iteration)
        accepted[iteration] = moves = log_proposed + rng.standard_exponential(chains) > log_target
        visited[iteration] = current = np.where(moves[:, np.newaxis], proposed, current)
        log_target = np.where(moves, log_proposed, log_target)
        if iteration < warmup and (done := iteration + 1) % ADAPT_EVERY == 0:
            walk.adapt(visited[done // 4 : done], float(accepted[done - ADAPT_EVERY : done].mean()))
    seconds = (time.perf_counter() - began) * min(task.engine.workers, chains) / accepted.size
    kept, alive = accepted[warmup:], bool(np.isfinite(log_target).all())
    longest = max(np.diff(np.flatnonzero([True, *moves, True])).max() - 1 for moves in kept.T)
    return Chains(visited[warmup:].swapaxes(0, 1), kept.mean(axis=0), int(longest), seconds, alive)


class _Walk:
    """A Gaussian random walk that learns its shape. Rejections alone can never make it singular."""

    def __init__(self, start: MultivariateT) -> None:
        self._start = start.factor @ start.factor.T
        self._factor = start.factor
        self._log_stretch = 0.0

    def steps(self, count: int, rng: np.random.Generator) -> Floats:
        dimension = len(self._factor)
        length = STEP / math.sqrt(dimension) * math.exp(self._log_stretch)
        return length * rng.standard_normal((count, dimension)) @ self._factor.T

    def adapt(self, visited: Floats, acceptance: float) -> None:
        z = visited.reshape(-1, visited.shape[-1])
        moves = np.count_nonzero(np.diff(visited[..., 0], axis=0))
        covariance = (START_WORTH * self._start + moves * np.cov(z.T, ddof=0)) / (START_WORTH + moves)
        self._factor = np.asarray(np.linalg.cholesky(covariance))
        # Bounded, because when noise causes the rejections, shorter steps would not end them.
        self._log_stretch = min(max(self._log_stretch + acceptance - TARGET_ACCEPTANCE, -1.0), 1.0)
