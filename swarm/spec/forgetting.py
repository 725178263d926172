"""Whether a model can be shown to forget its start, so that filters may set out from `initial` anywhere."""

import numpy as np

from swarm.compiler.expression import evaluate, nodes_of
from swarm.compiler.linearity import Structure
from swarm.compiler.tracing import TracedModel
from swarm.filters.protocol import FilterFactory, Steps
from swarm.numerics.arrays import Floats
from swarm.numerics.random import derive_key

PATHS = 64
FAR_BEHIND = 2.0  # initial standard deviations; a state that keeps its law stays at 0.67
LARGEST_MATRIX = 32


def reverts(traced: TracedModel, theta: Floats) -> bool:
    """Whether the state is a fixed matrix times the last one, plus anything, and the matrix shrinks it."""
    # A constant is left out of the matrix, since `initial` gives it afresh.
    if (size := traced.dimension) > LARGEST_MATRIX or (
        entries := Structure(traced).transition_matrix()
    ) is None:
        return False
    inputs = {
        parameter.place: column for parameter, column in zip(traced.parameters.values(), theta.T, strict=True)
    }
    if any(node.place and node.place not in inputs for node in nodes_of(*entries.values())):
        return False
    matrices = np.zeros((len(theta), size, size))
    for (row, column), entry in entries.items():
        matrices[:, row, column] = evaluate(entry, inputs)
    return bool(np.isfinite(matrices).all() and np.abs(np.linalg.eigvals(matrices)).max() < 1 - 1e-14)


def stays_near_its_start(factory: FilterFactory, theta: Floats, quiet: Steps) -> bool:
    """Whether, for each θ, the initial law still describes the state after these steps."""
    for row in np.unique(theta, axis=0):
        filters = factory.start(row[np.newaxis], 1, key := derive_key("drift"))
        states = filters.project(key, quiet, np.array([PATHS]), True).paths[1:]
        first, last = states[:, 0], states[:, -1]
        with np.errstate(all="ignore"):
            distance = np.abs(last - np.median(first, axis=1, keepdims=True))
            if not (np.median(distance, axis=1) <= FAR_BEHIND * first.std(axis=1)).all():
                return False
    return True
