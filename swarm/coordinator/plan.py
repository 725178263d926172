"""A spec, checked against its model and made ready to run."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self, get_args

import numpy as np

from swarm.coordinator.spec import Spec
from swarm.errors import InputError, suggestion
from swarm.filters.program import ANCHOR, Program, write_program
from swarm.filters.resampling import Scheme
from swarm.filters.shard import Shard
from swarm.filters.step import Tuning
from swarm.models.builtin.volatility import STALE_AFTER
from swarm.models.model import Parameter, traits_of
from swarm.models.priors import Prior
from swarm.models.scale import DataScale
from swarm.models.space import ParameterSpace, default_parameters
from swarm.numerics.arrays import Floats
from swarm.numerics.random import derive_key

USUAL_LOG_RETURN = 0.01  # the scale of default priors before there are any data

TRIAL_PATHS, LONGEST_TRIAL = 64, 2000
FAR_BEHIND = 2.0  # initial standard deviations; a state that keeps its law stays at 0.67


@dataclass(frozen=True)
class Plan:
    spec: Spec
    program: Program
    parameters: Mapping[str, Parameter]
    proposal: Mapping[str, Prior]

    @classmethod
    def of(cls, spec: Spec) -> Self:
        program = write_program(spec.model, spec.method, spec.covariates)
        parameters = default_parameters(spec.model, spec.covariates)
        for field, names in (("priors", spec.priors), ("proposal", spec.proposal)):
            for name in names.keys() - parameters.keys():
                model = traits_of(spec.model).name
                raise InputError(
                    f"{field}: {model} has no parameter {name!r}. {suggestion(name, parameters)}"
                )
        parameters |= {name: Parameter(Prior.parse(str(text))) for name, text in spec.priors.items()}
        proposal = {name: _covering(name, text, parameters[name]) for name, text in spec.proposal.items()}
        plan = cls(spec, program, parameters, {name: rho for name, rho in proposal.items() if rho})
        if spec.draws and (missing := [name for name in plan.free_names if name not in spec.draws.values]):
            raise InputError(
                f"draws: there are none of {', '.join(missing)}. Add them, or fix them in priors."
            )
        return plan

    @property
    def model_name(self) -> str:
        return traits_of(self.spec.model).name

    @property
    def tuning(self) -> Tuning:
        spec = self.spec
        return Tuning(
            spec.particles, get_args(Scheme).index(spec.resampling), spec.resample_below, spec.matches
        )

    @property
    def free_names(self) -> list[str]:
        return [name for name, parameter in self.parameters.items() if isinstance(parameter.default, Prior)]

    @property
    def learns(self) -> bool:
        return self.spec.source == "posterior" and bool(self.free_names)

    @property
    def follows_data(self) -> bool:
        return self.spec.source != "draws" and any(
            parameter.follows for parameter in self.parameters.values()
        )

    @property
    def zero_run(self) -> int | None:
        own = traits_of(self.spec.model).zero_run
        return STALE_AFTER if own is None and self.spec.transform == "log-return" else own

    @cached_property
    def drifts(self) -> bool:
        """Whether within a window the state leaves the initial law far behind, with no anchor to find it."""
        if ANCHOR in self.program.stages:
            return False
        quiet = np.zeros((min(self.spec.refresh.window, LONGEST_TRIAL), self.program.covariates))
        space, key = self.space(np.empty(0), quiet), derive_key("drift")
        middle = space.from_normal(np.zeros((1, len(space.free))))
        shard = Shard(self.program, self.tuning._replace(particles=1), key, middle)
        states = shard.project(key, quiet, np.array([TRIAL_PATHS]), with_states=True)[1][1:]
        first, last = states[:, 0], states[:, -1]
        with np.errstate(all="ignore"):
            distance = np.abs(last - np.median(first, axis=1, keepdims=True))
            return not (np.median(distance, axis=1) <= FAR_BEHIND * first.std(axis=1)).all()

    def space(self, values: Floats, covariates: Floats) -> ParameterSpace:
        """The priors, with defaults at the scale of these data."""
        unit = USUAL_LOG_RETURN if self.spec.transform == "log-return" else 1.0
        return ParameterSpace.at_scale(
            self.parameters, self.spec.covariates, DataScale.of(values, covariates, unit)
        )


def _covering(name: str, text: float | str, parameter: Parameter) -> Prior | None:
    """One parameter's proposal, which has to reach wherever its prior does. None if both fix it."""
    rho, pi = Prior.parse(str(text)), parameter.default
    if not isinstance(pi, Prior):
        if rho == pi and not parameter.follows:
            return None
        raise InputError(f"proposal: {name} is fixed, so it cannot have a proposal of its own.")
    low, high = pi.bounds
    if parameter.follows in ("level", "log-variance", "log-mean"):
        low, high = -np.inf, np.inf  # the data can move it anywhere
    elif parameter.follows:
        low, high = (-np.inf if low < 0 else 0), (np.inf if high > 0 else 0)
    if not isinstance(rho, Prior) or rho.bounds[0] > low or rho.bounds[1] < high:
        raise InputError(
            f"proposal: {text} does not cover the prior of {name}, which runs from {low:g} to {high:g}."
        )
    return rho
