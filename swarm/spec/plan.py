"""A spec, checked against its model and made ready to run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from swarm.compiler.fingerprint import fingerprint_methods
from swarm.errors import InputError, suggestion
from swarm.filters.particle.filters import ParticleFactory
from swarm.filters.particle.program import write_program
from swarm.filters.protocol import FilterFactory, Outline
from swarm.models.builtin.volatility import STALE_AFTER
from swarm.models.model import Parameter, declared_parameters, default_parameters, traits_of
from swarm.models.priors import Prior
from swarm.numerics.arrays import Floats
from swarm.numerics.random import Key, derive_key
from swarm.results.scores import SCORED_LEVELS
from swarm.series.observations import Observations
from swarm.series.window import SeriesRules
from swarm.spec.fields import Spec, parse_spec
from swarm.spec.lookup import is_built_in
from swarm.spec.space import DataScale, ParameterSpace

USUAL_LOG_RETURN = 0.01  # the scale of default priors before there are any data

OFF_CENTRE = 0.25  # a covariate's range, as a share of its size

TRIAL_PATHS, LONGEST_TRIAL = 64, 2000
FAR_BEHIND = 2.0  # initial standard deviations; a state that keeps its law stays at 0.67


@dataclass(frozen=True)
class Plan:
    spec: Spec
    factory: FilterFactory
    default_priors: Mapping[str, Parameter]  # as the model declares them
    parameters: Mapping[str, Parameter]  # each entry of θ, with the spec's own priors in place
    proposal: Mapping[str, Prior]
    scored_levels: tuple[float, ...] = SCORED_LEVELS

    @classmethod
    def of(cls, spec: Spec, default_priors: Mapping[str, Parameter] | None = None) -> Self:
        """`default_priors` take the place of the model's own."""
        program = write_program(spec.model, spec.method, spec.covariates)
        factory = ParticleFactory(program, spec.resampling, spec.resample_below, spec.matches)
        declared = declared_parameters(spec.model) | dict(default_priors or {})
        parameters = default_parameters(spec.model, spec.covariates, declared)
        for field, names in (("priors", spec.priors), ("proposal", spec.proposal)):
            for name in names.keys() - parameters.keys():
                model = traits_of(spec.model).name
                raise InputError(
                    f"{field}: {model} has no parameter {name!r}. {suggestion(name, parameters)}"
                )
        parameters |= {name: Parameter(Prior.parse(str(text))) for name, text in spec.priors.items()}
        proposal = {name: _covering(name, text, parameters[name]) for name, text in spec.proposal.items()}
        plan = cls(spec, factory, declared, parameters, {name: rho for name, rho in proposal.items() if rho})
        if spec.draws and (missing := [name for name in plan.free_names if name not in spec.draws.values]):
            raise InputError(
                f"draws: there are none of {', '.join(missing)}. Add them, or fix them in priors."
            )
        return plan

    @property
    def model_name(self) -> str:
        return traits_of(self.spec.model).name

    @property
    def outline(self) -> Outline:
        return self.factory.outline

    @cached_property
    def fingerprint(self) -> str:
        """Tells whether saved filters belong to a model. A built-in one keeps its mathematics for good."""
        if is_built_in(self.spec.model):
            return self.model_name
        priors = [(name, str(entry.default), entry.follows) for name, entry in self.parameters.items()]
        return fingerprint_methods(self.spec.model, self.spec.covariates, priors, self.rules.zero_run)

    @property
    def free_names(self) -> list[str]:
        return [name for name, parameter in self.parameters.items() if isinstance(parameter.default, Prior)]

    @property
    def learns(self) -> bool:
        return self.spec.source == "posterior" and bool(self.free_names)

    @property
    def follows_data(self) -> bool:
        return self.spec.source != "draws" and any(entry.follows for entry in self.parameters.values())

    @property
    def rules(self) -> SeriesRules:
        spec, zero_run = self.spec, traits_of(self.spec.model).zero_run
        if zero_run is None and spec.transform == "log-return":
            zero_run = STALE_AFTER
        name, support = self.model_name, self.outline.support
        return SeriesRules(name, support, spec.transform, spec.covariates, zero_run, spec.refresh.window)

    @cached_property
    def drifts(self) -> bool:
        """Whether within a window the state leaves the initial law far behind, with no anchor to find it."""
        if self.outline.anchored:
            return False
        quiet = np.zeros((min(self.spec.refresh.window, LONGEST_TRIAL), self.outline.covariates))
        space, key = self.space(np.empty(0), quiet), derive_key("drift")
        middle = space.from_normal(np.zeros((1, len(space.free))))
        states = self.simulate(middle, key, quiet, TRIAL_PATHS)[1:]
        first, last = states[:, 0], states[:, -1]
        with np.errstate(all="ignore"):
            distance = np.abs(last - np.median(first, axis=1, keepdims=True))
            return not (np.median(distance, axis=1) <= FAR_BEHIND * first.std(axis=1)).all()

    def simulate(self, theta: Floats, key: Key, covariates: Floats, paths: int = 1) -> Floats:
        """Paths from the very start under one θ: (the value, then the state) × steps × paths."""
        return self.factory.start(theta, 1, key).project(key, covariates, np.array([paths]), True).paths

    def covariate_warnings(self, covariates: Floats) -> Iterator[str]:
        if len(covariates) and any(entry.follows == "covariates" for entry in self.parameters.values()):
            for name, column in zip(self.spec.covariates, covariates.T, strict=True):
                if 0 < np.ptp(column) < OFF_CENTRE * np.abs(column).max():
                    yield (
                        f"The covariate {name!r} varies little beside its size, so the default prior allows "
                        f"it almost no effect. Centre it, by subtracting about {column.mean():.4g}."
                    )

    def space(self, values: Floats, covariates: Floats) -> ParameterSpace:
        """The priors, with defaults at the scale of these data."""
        unit = USUAL_LOG_RETURN if self.spec.transform == "log-return" else 1.0
        scale = DataScale.of(values, covariates, unit)
        return ParameterSpace.at_scale(self.parameters, self.spec.covariates, scale)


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


def plan_and_data(
    values: Any, times: Any, covariates: Any, spec: dict[str, Any]
) -> tuple[Plan, Observations]:
    """For the functions that take all their data at once: the covariates' columns name them in the spec."""
    if covariates is not None and not hasattr(covariates, "keys"):
        raise InputError(
            "covariates must be a table with named columns: a DataFrame, or a dict of sequences."
        )
    names = None if covariates is None else list(covariates.keys())
    plan = Plan.of(parse_spec({"covariates": names, **spec}))
    return plan, Observations.of(values, times, covariates, plan.spec.covariates)
