"""Whether particle filters have starved, and what would help."""

import math

import numpy as np

from swarm.filters.protocol import STARVED
from swarm.learning.task import TARGET_VARIANCE, LearningTask
from swarm.numerics.arrays import Floats
from swarm.spec.model_plan import ModelPlan

STARVING = "The filters starve"

MANY_STEPS = 3.0  # with only a few effective particles; a crash costs a sound filter one or two
TOO_NOISY = 9.0  # a variance of the log likelihood at which one filter in thousands has all the weight
PROBES = 16


def starvation(plan: ModelPlan, particles: int, starved: float, variance: float) -> list[str]:
    """`starved` is a filter's usual count of starved steps, and `variance` that of its log likelihood."""
    if not (starved >= MANY_STEPS or variance > TOO_NOISY):
        return []
    symptom = (
        f"on about {starved:.0f} recent steps few or none of the {particles:,} particles fitted the value"
    )
    if variance > TOO_NOISY:
        size = f"by about {math.sqrt(variance):.0f}" if variance < 1e12 else "without bound"
        symptom = f"the log likelihood varies {size} from one run to the next, too much to weigh by"
    remedy = f"Use the method {plan.best_method}."
    if plan.best_method in ("bootstrap", plan.spec.method):
        factor = 2 ** math.ceil(math.log2(min(max(variance / TARGET_VARIANCE, 8), 64)))
        remedy = f"Use {factor * particles:,} particles or more."
    return [f"{STARVING}: {symptom}. The results cannot be trusted. {remedy}"]


def probed_starvation(task: LearningTask, theta: Floats, particles: int) -> list[str]:
    """By several filters at one θ."""
    if task.plan.is_exact:
        return []
    filters, estimates = task.run(np.tile(theta, (PROBES, 1)), particles, task.key("probe"))
    return starvation(task.plan, particles, float(filters.strain()[:, STARVED].mean()), spread_of(estimates))


def spread_of(log_likelihoods: Floats) -> float:
    """The variance of estimates at one θ. If most filters have died, it has no bound."""
    alive = log_likelihoods[np.abs(log_likelihoods) < 1e100]
    return float(alive.var()) if 2 * len(alive) > len(log_likelihoods) else math.inf
