"""A model and a filter method, written out as the stages that the compiled loop calls."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from swarm.compiler.emitting import Stage, write_stage
from swarm.compiler.inputs import VALUE, TracedNoise
from swarm.compiler.linking import address_of
from swarm.compiler.tracing import HiddenState, Law, TracedModel
from swarm.errors import InputError, ModelError
from swarm.filters.particle.methods import Method, adapt, draw_state, log_likelihood
from swarm.filters.protocol import Outline
from swarm.models.distributions.base import DISCRETE
from swarm.models.model import Model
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

# The columns of the table through which the loop reaches the stages.
ADDRESS, NORMALS, UNIFORMS, SCRATCH = range(4)


@dataclass(frozen=True)
class Program:
    stages: Mapping[int, Stage]
    outline: Outline

    def link(self, needed: Collection[int]) -> Integers:
        """Compile the stages that are needed. Any other has the address 0."""
        table = np.zeros((STAGES, 4), np.int64)
        for number in self.stages.keys() & needed:
            stage = self.stages[number]
            table[number] = address_of(stage), stage.normals, stage.uniforms, stage.scratch
        return table


def write_program(
    model: type[Model], method: Method = "bootstrap", covariates: Sequence[str] = ()
) -> Program:
    program = _trace(model, method, covariates)
    # A number that the model drew for itself would be frozen into the code, the same for every particle.
    if program != _trace(model, method, covariates):
        raise ModelError(
            f"{model.__name__} gives another formula each time it runs. A model must not draw its own "
            "random numbers; it returns a distribution instead."
        )
    return program


def _trace(model: type[Model], method: Method, covariates: Sequence[str]) -> Program:
    traced = TracedModel(model, covariates)
    state = traced.state
    transition, observation = traced.call("transition"), traced.call("observation")
    with traced.explained("initial"):
        stages = {BEGIN: _drawing(traced.initial)}
    with traced.explained("transition"):
        stages[MOVE] = _drawing(transition)
    with traced.explained("observation"):
        stages[WEIGH] = write_stage(out=[_vetted(log_likelihood(traced, state), state)])
        noise = TracedNoise()
        stages[EMIT] = write_stage(out=[observation.draw(noise), *observation.moments()], noise=noise)
        just_below = VALUE - 1 if observation.support in DISCRETE else VALUE
        stages[RANK] = write_stage(out=[observation.cdf(just_below), observation.cdf(VALUE)])
    if traced.has("anchor"):
        with traced.explained("anchor"):
            stages[ANCHOR] = _drawing(traced.call("anchor"))
    if method != "bootstrap":
        with traced.explained(method):
            stages |= _adapted(traced, method)
    if covariates and not traced.step.reads_covariates:
        raise InputError(
            f"The model {traced.name} does not use covariates, but the spec names {covariates[0]!r}."
        )
    names, rows = tuple(traced.parameter_names), traced.dimension + traced.step.reads_previous
    outline = Outline(names, traced.state_names, len(covariates), rows, observation.support, ANCHOR in stages)
    return Program(stages, outline)


def supported_methods(model: type[Model], covariates: Sequence[str] = ()) -> list[Method]:
    def supports(method: Method) -> bool:
        try:
            write_program(model, method, covariates)
        except ModelError:
            return False
        return True

    return [method for method in get_args(Method) if supports(method)]


def _drawing(law: Law) -> Stage:
    noise = TracedNoise()
    return write_stage(states=draw_state(law, noise), noise=noise)


def _adapted(model: TracedModel, method: Method) -> dict[int, Stage]:
    noise = TracedNoise()
    adapter = adapt(method, model, noise)
    log_weight = _vetted(adapter.log_weight, adapter.state)
    stages = {
        PROPOSE: write_stage(states=adapter.state, out=[log_weight], noise=noise, applies=adapter.applies)
    }
    if adapter.look_ahead is not None:
        stages[LOOK_AHEAD] = write_stage(out=[adapter.look_ahead])
    return stages


def _vetted(log_weight: float, state: HiddenState) -> float:
    """The log weight, or NaN if any component of the state is not finite."""
    return log_weight + 0.0 * sum(state)
