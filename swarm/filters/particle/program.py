"""A model and a filter method, written out as the stages that the compiled loop calls."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np

from swarm.compiler.emitting import Stage, write_stage
from swarm.compiler.inputs import VALUE, TracedNoise
from swarm.compiler.linking import address_of
from swarm.compiler.requirements import conditions_of, guard
from swarm.compiler.tracing import HiddenState, TracedModel
from swarm.errors import ModelError
from swarm.filters.particle.methods import Method, adapt, draw_state
from swarm.filters.protocol import Outline
from swarm.models.distributions.base import Support, probability_below
from swarm.numerics.arrays import Integers

# The stages, and what each writes.
BEGIN = 0  # states: from the initial law
ANCHOR = 1  # states: given the first value, for a model with a diffuse start
MOVE = 2  # states: from the transition
WEIGH = 3  # out: log g
LOOK_AHEAD = 4  # out: log λ of the parents
PROPOSE = 5  # states: from the method's proposal; out: the log of the incremental weight
EMIT = 6  # out: a draw of the observation, its mean and its variance
RANK = 7  # out: P(Y < y) and P(Y ≤ y)
STAGES = 8
_DRAWING = {BEGIN: "initial", MOVE: "transition", ANCHOR: "anchor"}

# The columns of the table through which the loop reaches the stages.
ADDRESS, NORMALS, UNIFORMS, SCRATCH, TABLE = range(5)


@dataclass(frozen=True)
class Program:
    stages: Mapping[int, Stage]
    outline: Outline

    def link(self, needed: Collection[int]) -> Integers:
        """Compile the stages that are needed. Any other has the address 0."""
        table = np.zeros((STAGES, 5), np.int64)
        for number in self.stages.keys() & needed:
            stage = self.stages[number]
            own = np.frombuffer(stage.table).ctypes.data  # which lives as long as this program does
            table[number] = address_of(stage), stage.normals, stage.uniforms, stage.scratch, own
        return table


def write_program(traced: TracedModel, method: Method = "bootstrap") -> Program:
    stages = {number: _drawing(traced, name) for number, name in _DRAWING.items() if traced.has(name)}
    run = traced.run("observation")
    observation, noise, broken = run.result, run.noise, guard(conditions_of(traced, "observation", run))
    with traced.explained("observation"):
        stages[WEIGH] = write_stage(out=[_vetted(observation.log_density(VALUE) + broken, traced.state)])
        emitted = [value + broken for value in (observation.draw(noise), *observation.moments())]
        stages[EMIT] = write_stage(out=emitted, noise=noise)
        stages[RANK] = write_stage(out=[probability_below(observation, VALUE), observation.cdf(VALUE)])
    if method != "bootstrap":
        with traced.explained(method):
            stages |= _adapted(traced, method)
    return Program(stages, outline_of(traced, observation.support))


def outline_of(traced: TracedModel, support: Support) -> Outline:
    """Once every method that the filter needs has been run."""
    assert traced.shape
    names, covariates = tuple(traced.parameters), len(traced.covariates)
    return Outline(names, traced.shape, covariates, traced.step.lags, support, traced.has("anchor"))


def _drawing(traced: TracedModel, method: str) -> Stage:
    run = traced.run(method)
    with traced.explained(method):
        first, *others = draw_state(run.result, run.noise)
        return write_stage(
            states=[first + guard(conditions_of(traced, method, run)), *others], noise=run.noise
        )


def supported_methods(traced: TracedModel) -> list[Method]:
    def supports(method: Method) -> bool:
        try:
            write_program(traced, method)
        except ModelError:
            return False
        return True

    return [method for method in get_args(Method) if supports(method)]


def _adapted(model: TracedModel, method: Method) -> dict[int, Stage]:
    noise = TracedNoise()
    adapter = adapt(method, model, noise)
    runs = {"transition": model.run("transition"), "observation": model.run("observation", adapter.state)}
    broken = guard(condition for name, run in runs.items() for condition in conditions_of(model, name, run))
    log_weight = _vetted(adapter.log_weight + broken, adapter.state)
    stages = {
        PROPOSE: write_stage(states=adapter.state, out=[log_weight], noise=noise, applies=adapter.applies)
    }
    if adapter.look_ahead is not None:
        stages[LOOK_AHEAD] = write_stage(out=[adapter.look_ahead])
    return stages


def _vetted(log_weight: float, state: HiddenState) -> float:
    """The log weight, or NaN if any component of the state is not finite."""
    return log_weight + 0.0 * sum(state)
