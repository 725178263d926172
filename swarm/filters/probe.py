"""Runs one stage by itself, outside any filter, so that a model's parts can be examined."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from swarm.filters.program import Program
from swarm.filters.workspace import Workspace, new_workspace, run_stage, set_step
from swarm.models.inputs import TracedNoise
from swarm.models.stage import write_stage
from swarm.numerics.arrays import Floats
from swarm.numerics.jit import kernel
from swarm.numerics.random import Address, Key


class Probe:
    """Many particles that all stand at one point: a θ, a parent, its child and the child's observation."""

    def __init__(self, program: Program, theta: Floats, covariates: Floats, path: Floats, key: Key) -> None:
        """`path` is the value and then the state, by step. The point is its last step."""
        self._program, self._theta, self._covariates, self._path, self._key = (
            program,
            theta,
            covariates,
            path,
            key,
        )

    def evaluate(self, expressions: Sequence[float], noise: TracedNoise, count: int) -> Floats:
        """One row of `count` particles for each expression."""
        program = replace(
            self._program, stages={0: write_stage(out=expressions, noise=noise)}, reads_previous=True
        )
        work = new_workspace(program, program.link({0}), count)
        work = work._replace(out=np.empty((len(expressions), work.out.shape[1])))
        value_last = np.roll(self._path, -1, axis=0)
        work.parents[:], work.states[:] = value_last[:, -2:-1], value_last[:, -1:]
        address = Address(self._key, 0, self._path.shape[1] - 1, 0)
        _run(work, float(self._path[0, -1]), self._covariates, self._theta, count, address)
        return work.out[:, :count]


@kernel
def _run(
    work: Workspace, value: float, covariates: Floats, theta: Floats, count: int, address: Address
) -> None:
    set_step(work, value, address.time, covariates, theta)
    run_stage(work, 0, count, address)
