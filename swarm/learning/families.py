"""Learns the θ's of several families side by side, and tells which of them suit the series."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swarm.engines.protocol import Shard
from swarm.engines.sharded import next_worker
from swarm.filters.protocol import Steps
from swarm.filters.seasonal.hindsight import likelihood, past_errors
from swarm.filters.seasonal.setting import Setting
from swarm.learning.generation import Generation
from swarm.learning.task import LearningTask
from swarm.learning.tempering import Population, tabulated, temper
from swarm.numerics.arrays import Floats
from swarm.spec.space import ParameterSpace

FEWEST = 32  # θ's in a population, however small the swarm

# A family keeps its share up to the first multiple of the best one's error, and has lost it at the second.
# Finer weights than that, by past errors or by the evidence, forecast worse than equal ones.
TOLERATED, HOPELESS = 1.3, 1.8
SHORT, LENIENCE = 48, 2.5  # the errors of a short series tell little, so there the multiples are larger
NEGLIGIBLE = 0.02  # of the worst one's error, so that a perfect one has a multiple
DECISIVE = 10.0  # in log evidence
SMALLEST_SHARE = 0.1  # of an equal one


class LearnedFamily(NamedTuple):
    generation: Generation
    error: float  # of its forecasts over the latest steps; 0 if there are too few to tell
    log_evidence: float
    has_hurdle: bool
    steps: int


class _Job(NamedTuple):
    """Plain data, so that one worker can do all of a family's learning in one call."""

    setting: Setting
    space: ParameterSpace
    steps: Steps
    first: int
    population: int
    rng: np.random.Generator

    def run(self) -> tuple[Floats, Population, float]:
        of_theta, from_normal = likelihood(self.setting, self.steps, self.first), tabulated(self.space)
        found = temper(
            lambda z: np.fmax(of_theta(from_normal(z)), -1e100),
            len(self.space.free),
            self.population,
            self.rng,
        )
        theta = from_normal(found.z)
        return theta, found, past_errors(self.setting, theta, self.steps, self.first)


def learn_families(tasks: Sequence[LearningTask]) -> list[LearnedFamily]:
    jobs, learned = [], []
    for task in tasks:
        assert task.plan.setting
        count, rng = max(task.plan.spec.filters, FEWEST), task.generator(task.plan.model_name)
        jobs.append(_Job(task.plan.setting, task.space, task.steps, task.start.time, count, rng))
    results = (
        tasks[0].engine.ask([Shard(next_worker(tasks[0].engine), job) for job in jobs], "run")
        if tasks
        else []
    )
    for task, job, (theta, found, error) in zip(tasks, jobs, results, strict=True):
        count, has_seen = task.plan.spec.filters, task.start.time + len(task.steps.values)
        theta, log_weights = (
            theta[np.arange(count) * len(theta) // count],
            np.full(count, found.log_evidence - math.log(count)),
        )
        generation = Generation("posterior", theta, log_weights, task.key(), 1, has_seen, (), found.error)
        learned.append(
            LearnedFamily(
                generation, error, found.log_evidence, job.setting.has_hurdle, len(job.steps.values)
            )
        )
    return learned


def merits(families: Sequence[LearnedFamily]) -> Floats:
    """From 0 to 1. Whether zeros are a matter apart is for the evidence to say; the rest, for the errors."""
    evidence = np.array([family.log_evidence for family in families])
    hurdles = np.array([family.has_hurdle for family in families])
    best_of_its_kind = np.array([evidence[hurdles == own].max() for own in hurdles])
    merit = (1 + (best_of_its_kind - evidence.max()) / DECISIVE).clip(0, 1)

    errors = np.array([family.error for family in families])
    errors += NEGLIGIBLE * errors.max() + np.finfo(float).tiny
    multiples = errors / errors[merit == 1].min() / (LENIENCE if families[0].steps < SHORT else 1)
    merit *= ((HOPELESS - multiples) / (HOPELESS - TOLERATED)).clip(0, 1)
    return np.where(merit < SMALLEST_SHARE, 0.0, merit)
