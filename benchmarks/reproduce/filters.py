"""The library's filters as the papers run them: with multinomial resampling at every step.

The experiments drive filters directly, since a `Swarm` does bookkeeping on each call that they do not need.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from swarm.engines.threads import ThreadEngine
from swarm.filters.protocol import BEGINNING, Filters, Steps
from swarm.learning.task import LearningTask
from swarm.numerics.arrays import Floats
from swarm.numerics.random import derive_key
from swarm.spec.fields import parse_spec
from swarm.spec.model_plan import ModelPlan
from swarm.spec.plan import Plan

# By their names in "Any filter will do".
FILTERS: dict[str, dict[str, Any]] = {
    "BPF": {"method": "bootstrap"},
    "DPF": {"method": "data-driven"},
    "DPF, L = 30": {"method": "data-driven", "matches": 30},
    "UPF": {"method": "unscented"},
    "UDPF": {"method": "unscented-data-driven"},
    "FAPF": {"method": "fully-adapted"},
}


def plan_for(model: str, particles: int, name: str = "BPF", **spec: Any) -> ModelPlan:
    always_resample = {"resampling": "multinomial", "resample_below": 1}
    return Plan.of(
        parse_spec({"model": model, "particles": particles, **always_resample, **FILTERS[name], **spec})
    ).single


def as_batch(values: Floats) -> Steps:
    return Steps.evenly(np.asarray(values, float))


def after_unseen_start(values: Floats) -> Steps:
    """Every method's first step is a bootstrap one. A missing value spends it on x₀, which nobody sees."""
    return as_batch(np.concatenate([[np.nan], values]))


def filters_at(plan: ModelPlan, parameters: Mapping[str, float], count: int, *labels: int | str) -> Filters:
    """Independent filters that all have the same θ."""
    theta = np.array([parameters[name] for name in plan.outline.parameter_names], float)
    return plan.factory.start(np.tile(theta, (count, 1)), plan.spec.particles, derive_key(*labels))


def posterior_task(plan: ModelPlan, batch: Steps, *labels: int | str) -> LearningTask:
    """For the samplers. It runs in the calling thread."""
    return LearningTask(ThreadEngine(1), plan, plan.space(batch), batch, BEGINNING, labels)
