"""A spec, checked against its model and made ready to run."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from swarm.compiler.fingerprint import fingerprint
from swarm.compiler.flaws import flaws_of, require_same_formulas, shared_distributions
from swarm.compiler.requirements import Condition, condition, conditions_of, sign_of
from swarm.compiler.tracing import TracedModel
from swarm.errors import InputError, ModelError, suggestion
from swarm.filters.particle.filters import ParticleFactory
from swarm.filters.particle.program import write_program
from swarm.filters.protocol import FilterFactory, Outline, Steps
from swarm.models.builtin.volatility import STALE_AFTER
from swarm.models.distributions.base import Exactly
from swarm.models.distributions.real import Normal
from swarm.models.model import FOLLOWS_A_LEVEL, Parameter, declared_parameters, default_parameters, traits_of
from swarm.models.operations import at
from swarm.models.priors import Prior
from swarm.numerics.arrays import Floats
from swarm.numerics.random import Key, derive_key
from swarm.results.scores import SCORED_LEVELS
from swarm.series.observations import Observations
from swarm.series.window import SeriesRules
from swarm.spec.fields import Spec, by_entry, parse_spec
from swarm.spec.lookup import is_built_in
from swarm.spec.space import DataScale, ParameterSpace
from swarm.spec.validity import Validity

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
    given: frozenset[str]  # the entries that have those
    proposal: Mapping[str, Prior]
    validity: Validity = field(default_factory=Validity)
    reads_elapsed: bool = False
    flaws: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    scored_levels: tuple[float, ...] = SCORED_LEVELS

    @classmethod
    def of(cls, spec: Spec) -> Self:
        """For a new swarm, which is refused if it has a flaw."""
        plan = cls.despite_flaws(spec)
        plan.refuse_flaws()
        return plan

    @classmethod
    def despite_flaws(
        cls, spec: Spec, default_priors: Mapping[str, Parameter] | None = None, filtered: bool = True
    ) -> Self:
        """What was stored has to open, with its own `default_priors`. Its flaws become warnings."""
        traced = TracedModel(spec.model, spec.covariates)
        program = write_program(traced, spec.method)
        if spec.covariates and not traced.step.reads_covariates:
            raise InputError(
                f"The model {traced.name} does not use covariates, but the spec names {spec.covariates[0]!r}."
            )
        factory = ParticleFactory(program, spec.resampling, spec.resample_below, spec.matches)
        declared = declared_parameters(spec.model) | dict(default_priors or {})
        parameters = default_parameters(spec.model, spec.covariates, declared)
        _require_known_names(spec, parameters)
        given = by_entry(spec.priors, parameters)
        parameters |= {name: Parameter(Prior.parse(str(text))) for name, text in given.items()}
        proposed = by_entry(spec.proposal, parameters)
        proposal = {
            name: rho for name, text in proposed.items() if (rho := _covering(name, text, parameters[name]))
        }
        plan = cls(spec, factory, declared, parameters, frozenset(given), proposal)
        if spec.draws and (missing := [name for name in plan.free_names if name not in spec.draws.values]):
            raise InputError(
                f"draws: there are none of {', '.join(missing)}. Add them, or fix them in priors."
            )

        methods = [name for name in ("initial", "anchor", "transition", "observation") if traced.has(name)]
        conditions = [c for name in methods for c in conditions_of(traced, name, traced.run(name))]
        space = plan.space(Steps.unseen(np.empty((0, len(spec.covariates)))))
        draws = plan.drawn_theta(space) if spec.draws else None
        validity = Validity.of(traced, conditions + [_has_noise(traced)] * filtered, space, draws)
        flaws, shared = (
            ((), ())
            if is_built_in(spec.model)
            else (tuple(flaws_of(traced)), tuple(shared_distributions(traced)))
        )
        if not flaws and not is_built_in(spec.model):
            require_same_formulas(traced)
        return replace(
            plan, reads_elapsed=traced.step.reads_elapsed, validity=validity, flaws=flaws, doubts=shared
        )

    def refuse_flaws(self) -> None:
        if self.flaws or self.validity.is_hopeless:
            raise ModelError(self.flaws[0] if self.flaws else self.validity.problem)

    @property
    def warnings(self) -> list[str]:
        problem = [self.validity.problem] if self.validity.problem else []
        return [" ".join(text.split()) for text in (*self.flaws, *problem, *self.doubts)]

    def drawn_theta(self, space: ParameterSpace) -> Floats:
        """The user's draws, with any parameter that `priors` fixes put in."""
        assert self.spec.draws
        fixed, draws = self.given - set(self.free_names), self.spec.draws
        return space.assemble(
            {name: np.array(draws.values[name]) for name in draws.values.keys() - fixed}, len(draws)
        )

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
        return fingerprint(
            TracedModel(self.spec.model, self.spec.covariates), self.parameters, self.rules.zero_run
        )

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
        return SeriesRules(
            name,
            support,
            spec.transform,
            spec.covariates,
            zero_run,
            spec.refresh.window,
            self.outline.lags,
            self.reads_elapsed,
        )

    @cached_property
    def drifts(self) -> bool:
        """Whether within a window the state leaves the initial law far behind, with no anchor to find it."""
        if self.outline.anchored:
            return False
        quiet = Steps.unseen(
            np.zeros((min(self.spec.refresh.window, LONGEST_TRIAL), self.outline.covariates))
        )
        space, key = self.space(quiet), derive_key("drift")
        middle = space.from_normal(np.zeros((1, len(space.free))))
        states = self.simulate(middle, key, quiet, TRIAL_PATHS)[1:]
        first, last = states[:, 0], states[:, -1]
        with np.errstate(all="ignore"):
            distance = np.abs(last - np.median(first, axis=1, keepdims=True))
            return not (np.median(distance, axis=1) <= FAR_BEHIND * first.std(axis=1)).all()

    def simulate(self, theta: Floats, key: Key, ahead: Steps, paths: int = 1) -> Floats:
        """Paths from the very start under one θ: (the value, then the state) × steps × paths."""
        return self.factory.start(theta, 1, key).project(key, ahead, np.array([paths]), True).paths

    def warnings_given(self, covariates: Floats) -> Iterator[str]:
        yield from self.warnings
        if len(covariates) and any(entry.follows == "covariates" for entry in self.parameters.values()):
            for name, column in zip(self.spec.covariates, covariates.T, strict=True):
                if 0 < np.ptp(column) < OFF_CENTRE * np.abs(column).max():
                    yield (
                        f"The covariate {name!r} varies little beside its size, so the default prior allows "
                        f"it almost no effect. Centre it, by subtracting about {column.mean():.4g}."
                    )

    def space(self, steps: Steps) -> ParameterSpace:
        """The priors, with defaults at the scale of these data."""
        unit = USUAL_LOG_RETURN if self.spec.transform == "log-return" else 1.0
        scale = DataScale.of(steps.values, steps.covariates, unit)
        return ParameterSpace.at_scale(self.parameters, self.spec.covariates, scale)


def _require_known_names(spec: Spec, parameters: Collection[str]) -> None:
    for where, given in (("priors", spec.priors), ("proposal", spec.proposal)):
        for name, value in given.items():
            if not (count := len(by_entry({name: 0}, parameters))):
                model = traits_of(spec.model).name
                raise InputError(
                    f"{where}: {model} has no parameter {name!r}. {suggestion(name, parameters)}"
                )
            if isinstance(value, list) and len(value) != count:
                raise InputError(f"{where}: {name} has {count} value(s), but {len(value)} are given.")


def _has_noise(traced: TracedModel) -> Condition:
    """Particles seldom or never hit a value exactly."""
    law = traced.call("observation")
    spread = 0.0 if isinstance(law, Exactly) else law.sd if isinstance(law, Normal) else 1.0
    message = (
        f"In {traced.model.__name__}.observation: the value has no noise of its own, which particles cannot "
        f"follow. Return a distribution with some, such as Normal(x, 0.01) or Poisson(x).{at(law._line)}"
    )
    return condition(traced, sign_of(spread) != 0, message)


def _covering(name: str, text: float | str, parameter: Parameter) -> Prior | None:
    """One parameter's proposal, which has to reach wherever its prior does. None if both fix it."""
    rho, pi = Prior.parse(str(text)), parameter.default
    if not isinstance(pi, Prior):
        if rho == pi and not parameter.follows:
            return None
        raise InputError(f"proposal: {name} is fixed, so it cannot have a proposal of its own.")
    low, high = pi.bounds
    if parameter.follows in FOLLOWS_A_LEVEL:
        low, high = -np.inf, np.inf  # the data can move it anywhere
    elif parameter.follows:
        low, high = (-np.inf if low < 0 else 0), (np.inf if high > 0 else 0)
    if not isinstance(rho, Prior) or rho.bounds[0] > low or rho.bounds[1] < high:
        raise InputError(
            f"proposal: {text} does not cover the prior of {name}, which runs from {low:g} to {high:g}."
        )
    return rho


def plan_and_data(
    values: Any, times: Any, covariates: Any, spec: dict[str, Any], filtered: bool = True
) -> tuple[Plan, Observations]:
    """For the functions that take all their data at once: the covariates' columns name them in the spec."""
    if covariates is not None and not hasattr(covariates, "keys"):
        raise InputError(
            "covariates must be a table with named columns: a DataFrame, or a dict of sequences."
        )
    names = None if covariates is None else list(covariates.keys())
    plan = Plan.despite_flaws(parse_spec({"covariates": names, **spec}), filtered=filtered)
    plan.refuse_flaws()
    return plan, Observations.of(values, times, covariates, plan.spec.covariates)
