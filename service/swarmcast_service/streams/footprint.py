"""The memory that a swarm takes."""

from swarm.core.frozen import FrozenSwarm
from swarm.spec.fields import Spec
from swarm.spec.model_plan import ModelPlan


def footprint(swarm: FrozenSwarm) -> int:
    """Bytes at rest. A family's window is large, and so counts only as far as it is filled."""
    spec = swarm.plan.spec
    filters = sum(of_filters(own.plan, own.generation.particles) for own in swarm.mixture)
    return filters + of_window(
        spec, len(swarm.series.window.values) if swarm.plan.adapts else spec.refresh.window
    )


def of_filters(model: ModelPlan, particles: int) -> int:
    return model.spec.filters * (
        model.factory.bytes_per_filter(particles) + 8 * (len(model.outline.parameter_names) + 2)
    )


def of_window(spec: Spec, steps: int) -> int:
    return 8 * steps * (1 + len(spec.covariates))
