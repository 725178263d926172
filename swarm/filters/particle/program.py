"""A model and a filter method, written out as the stages that the compiled loop calls."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from swarm.compiler.emitting import Stage, write_stage
from swarm.compiler.inputs import VALUE, TracedNoise
from swarm.compiler.linearity import Structure, constant_rows, lower
from swarm.compiler.linking import address_of
from swarm.compiler.requirements import conditions_of, guard
from swarm.compiler.tracing import HiddenState, TracedModel
from swarm.filters.kalman.layout import Layout
from swarm.filters.kalman.step import layout_of, whole_step
from swarm.filters.particle.methods import ParticleMethod, adapt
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
WHOLE = 8  # added to one of the first three. states: after the whole step; out: the log weight
PREDICT = 11  # added likewise. out: an exact filter's prediction of the value
NOTING = 14  # added likewise: a whole step whose `out` also has the smoother's notes
STAGES = 14
DRAWING = {BEGIN: "initial", MOVE: "transition", ANCHOR: "anchor"}

# The columns of the table through which the loop reaches the stages.
ADDRESS, NORMALS, UNIFORMS, SCRATCH, TABLE = range(5)

MOST_SIDE_BY_SIDE = 17  # rows that a loop reads and writes; with more, LLVM gives up vectorising it
WORTH_TWO_STAGES = 16  # linear rows; with more, the notes cost little beside the covariance

# A covariance takes long to write out, and the model's own stages determine it.
MOST_REMEMBERED = 32
_written: dict[Hashable, tuple[dict[int, Stage], Layout]] = {}


@dataclass(frozen=True)
class Program:
    stages: Mapping[int, Stage]
    outline: Outline
    layout: Layout

    def noting(self) -> Self:
        """With whole steps that draw the same random numbers, and take notes."""
        swapped = {
            number - NOTING + WHOLE: stage for number, stage in self.stages.items() if number >= NOTING
        }
        return replace(self, stages={**self.stages, **swapped})

    def link(self, needed: Collection[int]) -> Integers:
        """Compile the stages that are needed. Any other has the address 0."""
        table = np.zeros((STAGES, 5), np.int64)
        for number in self.stages.keys() & needed:
            stage = self.stages[number]
            own = np.frombuffer(stage.table).ctypes.data if stage.table else 0  # it lives as long as we do
            table[number] = address_of(stage), stage.normals, stage.uniforms, stage.scratch, own
        return table


def write_program(traced: TracedModel, method: ParticleMethod = "bootstrap") -> Program:
    stages = {number: _drawing(traced, name) for number, name in DRAWING.items() if traced.has(name)}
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
    outline = outline_of(traced, observation.support)
    return Program(stages, outline, Layout(traced.dimension, outline.lags, constants=constant_rows(traced)))


def write_marginal_program(structure: Structure, method: str) -> Program:
    """It filters by whole steps. The model's own stages remain, to simulate paths."""
    plain, layout = write_program(structure.traced), layout_of(structure, method)
    layout = layout._replace(constants=plain.layout.constants)
    if (written := _written.get(key := (*plain.stages.values(), layout))) is None:
        written = _whole_stages(structure, layout)
        if len(_written) >= MOST_REMEMBERED:
            _written.clear()
        _written[key] = written
    outline = plain.outline._replace(guesses_missing=bool(layout.twins))
    return Program({**plain.stages, **written[0]}, outline, written[1])


def _whole_stages(structure: Structure, layout: Layout) -> tuple[dict[int, Stage], Layout]:
    stages, noted = {}, []
    for number, name in DRAWING.items():
        if name in structure.methods:
            step = whole_step(structure, layout, name)
            noted.append((name, step.noted))
            write = partial(write_stage, states=step.rows, noise=step.noise, most_rows=MOST_SIDE_BY_SIDE)
            stages[WHOLE + number] = stages[NOTING + number] = write(out=[step.log_density, *step.notes])
            if 0 < len(layout.linear) <= WORTH_TWO_STAGES:
                stages[WHOLE + number] = write(out=[step.log_density])
            if layout.is_exact and number != ANCHOR:
                stages[PREDICT + number] = write_stage(out=step.prediction)
    return stages, layout._replace(noted=tuple(noted))


def outline_of(traced: TracedModel, support: Support) -> Outline:
    """Once every method that the filter needs has been run."""
    assert traced.shape
    names, covariates = tuple(traced.parameters), len(traced.covariates)
    return Outline(names, traced.shape, covariates, traced.step.lags, support, traced.has("anchor"))


def _drawing(traced: TracedModel, method: str) -> Stage:
    (first, *others), noise, broken, _ = lower(traced, method)
    return write_stage(states=[first + broken, *others], noise=noise)


def _adapted(model: TracedModel, method: ParticleMethod) -> dict[int, Stage]:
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
