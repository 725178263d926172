"""One model of a spec, checked against it and made ready to run."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, cast

import numpy as np

from swarm.compiler.fingerprint import fingerprint
from swarm.compiler.flaws import flaws_of, require_same_formulas, shared_distributions
from swarm.compiler.linearity import Structure
from swarm.compiler.requirements import Condition, condition, conditions_of, sign_of
from swarm.compiler.tracing import TracedModel
from swarm.errors import InputError, ModelError, suggestion
from swarm.filters.choice import EXACT, Method, best_for_missing, best_method, for_market, make_factory
from swarm.filters.protocol import SCALE, FilterFactory, Outline, Steps
from swarm.filters.seasonal.filters import SeasonalFactory
from swarm.filters.seasonal.setting import Setting
from swarm.models.builtin.market import Market
from swarm.models.builtin.nonlinear import Bearings, Kitagawa
from swarm.models.builtin.seasonal import NEVER_ZERO, Family, range_of
from swarm.models.builtin.volatility import STALE_AFTER
from swarm.models.distributions.base import Exactly, Support
from swarm.models.distributions.real import Normal
from swarm.models.model import (
    FOLLOWS_A_LEVEL,
    Parameter,
    declared_parameters,
    default_parameters,
    traits_of,
    vector_name,
)
from swarm.models.operations import at
from swarm.models.priors import Prior
from swarm.numerics.arrays import Floats
from swarm.numerics.random import Key, generator
from swarm.spec.choosing import Findings
from swarm.spec.fields import Spec, by_entry
from swarm.spec.forgetting import reverts, stays_near_its_start
from swarm.spec.lookup import is_built_in
from swarm.spec.space import DataScale, ParameterSpace, median_of
from swarm.spec.validity import Validity

USUAL_LOG_RETURN = 0.01  # the scale of default priors before there are any data

OFF_CENTRE = 0.25  # a covariate's range, as a share of its size

TRIAL_THETAS, LONGEST_TRIAL = 64, 2000
WIDE = 3.0  # times the priors' spread, since a posterior can reach what they seldom do


@dataclass(frozen=True)
class ModelPlan:
    spec: Spec
    factory: FilterFactory
    default_priors: Mapping[str, Parameter]  # as the model declares them
    parameters: Mapping[str, Parameter]  # each entry of θ, with the spec's own priors in place
    given: frozenset[str]  # the entries that have those
    proposal: Mapping[str, Prior]
    validity: Validity = field(default_factory=Validity)
    reads_elapsed: bool = False
    reads_covariates: bool = True
    flaws: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    best_method: Method = "bootstrap"
    exact_for_missing: Method = "bootstrap"
    setting: Setting | None = None  # of a family
    sample_rows: slice = field(
        default_factory=lambda: slice(None)
    )  # its own, in a sample of a mixture's state

    @classmethod
    def despite_flaws(
        cls, spec: Spec, default_priors: Mapping[str, Parameter] | None = None, filtered: bool = True
    ) -> Self:
        """What was stored has to open, with its own `default_priors`. Its flaws become warnings."""
        if issubclass(spec.model, Family):
            return cls._of_family(spec, default_priors)
        traced = TracedModel(spec.model, spec.covariates)
        structure = Structure(traced)
        best = best_method(structure)
        if spec.method == "auto":
            spec = _resolved(spec, best)
        factory = make_factory(structure, spec.method, spec.resampling, spec.resample_below, spec.matches)
        plan = cls._with_priors(
            spec, for_market(factory) if spec.model is Market else factory, default_priors
        )
        methods = [name for name in ("initial", "anchor", "transition", "observation") if traced.has(name)]
        conditions = [c for name in methods for c in conditions_of(traced, name, traced.run(name))]
        space = plan.space(Steps.unseen(np.empty((0, len(spec.covariates)))))
        draws = plan.drawn_theta(space) if spec.draws else None
        needs_noise = filtered and spec.method not in ("kalman", "rao-blackwell")
        validity = Validity.of(traced, conditions + [_has_noise(traced, best)] * needs_noise, space, draws)
        flaws, shared = (
            ((), ())
            if is_built_in(spec.model)
            else (tuple(flaws_of(traced)), tuple(shared_distributions(traced)))
        )
        if not flaws and not is_built_in(spec.model):
            require_same_formulas(traced)
        return replace(
            plan,
            reads_elapsed=traced.step.reads_elapsed,
            reads_covariates=traced.step.reads_covariates,
            validity=validity,
            flaws=flaws,
            doubts=shared,
            best_method=best,
            exact_for_missing=best_for_missing(structure),
        )

    @classmethod
    def _with_priors(
        cls, spec: Spec, factory: FilterFactory, default_priors: Mapping[str, Parameter] | None
    ) -> Self:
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
        return plan

    @classmethod
    def _of_family(cls, spec: Spec, default_priors: Mapping[str, Parameter] | None) -> Self:
        """With the setting of a series that has no values yet."""
        name, family = traits_of(spec.model).name, cast(type[Family], spec.model)
        if spec.method not in ("auto", "recursion"):
            raise ModelError(f"The {spec.method} method cannot filter {name}, whose only one is recursion.")
        setting = Findings.of(Steps.unseen(np.empty((0, len(spec.covariates)))), 0, False, spec).setting(
            family
        )
        plan = cls._with_priors(_resolved(spec, "recursion"), SeasonalFactory(setting), default_priors)
        for entry in plan.given | set(spec.draws.values if spec.draws else ()).intersection(plan.parameters):
            own, (low, high) = plan.parameters[entry].default, range_of(entry)
            reach = own.bounds if isinstance(own, Prior) else (own, own)
            if spec.draws and entry not in plan.given:
                reach = min(spec.draws.values[entry]), max(spec.draws.values[entry])
            is_zero = vector_name(entry) in NEVER_ZERO and reach[1] == 0
            if not low <= float(reach[0]) <= float(reach[1]) <= high or is_zero:
                raise ModelError(
                    f"In {name}, {entry} has to lie {'above' if is_zero else 'between'} {low:g} and {high:g}."
                )
        return replace(plan, setting=setting)

    def with_setting(self, setting: Setting) -> Self:
        return replace(self, factory=SeasonalFactory(setting), setting=setting)

    def uses(self, parameter: str) -> bool:
        """A family has some that only a season, or a covariate, gives any meaning."""
        return self.setting is None or self.setting.uses(parameter)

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
        return fingerprint(TracedModel(self.spec.model, self.spec.covariates), self.parameters, self.zero_run)

    @property
    def free_names(self) -> list[str]:
        return [name for name, parameter in self.parameters.items() if isinstance(parameter.default, Prior)]

    @property
    def is_exact(self) -> bool:
        return self.spec.method in EXACT

    @property
    def may_have_modes(self) -> bool:
        """No built-in model has labels to swap, and its own priors leave it no signs to flip."""
        if self.setting:
            return False
        return not is_built_in(self.spec.model) or bool(self.given.intersection(self.free_names))

    @property
    def learns(self) -> bool:
        return self.spec.source == "posterior" and bool(self.free_names)

    @property
    def follows_data(self) -> bool:
        return self.spec.source != "draws" and any(entry.follows for entry in self.parameters.values())

    @property
    def reads_tape(self) -> bool:
        return self.spec.model is Market and self.spec.transform == "log-return"

    @property
    def zero_run(self) -> int | None:
        own = traits_of(self.spec.model).zero_run
        return STALE_AFTER if own is None and self.spec.transform == "log-return" else own

    @property
    def support(self) -> Support:
        model = self.spec.model
        return "non-negative" if issubclass(model, Family) and model.power != 1 else self.outline.support

    @cached_property
    def carries_state(self) -> bool:
        """Whether a refresh has to set out from the swarm's own state, once the window has moved on."""
        if is_built_in(self.spec.model):  # the others start from their long-run law, or from an anchor
            return self.spec.model in (Bearings, Kitagawa)
        quiet = Steps.unseen(
            np.zeros((min(self.spec.refresh.window, LONGEST_TRIAL), self.outline.covariates))
        )
        space = self.space(quiet)
        theta = space.from_normal(WIDE * generator("carry").standard_normal((TRIAL_THETAS, len(space.free))))
        theta = theta[self.validity.allows(theta)]
        traced = TracedModel(self.spec.model, self.spec.covariates)
        return not (
            len(theta) and reverts(traced, theta) and stays_near_its_start(self.factory, theta, quiet)
        )

    def simulate(self, theta: Floats, key: Key, ahead: Steps, paths: int = 1) -> Floats:
        """Paths from the very start under one θ: (the value, then the state) × steps × paths."""
        return self.factory.start(theta, 1, key).project(key, ahead, np.array([paths]), True).paths

    def warnings_given(self, steps: Steps) -> Iterator[str]:
        yield from self.warnings
        if self.outline.guesses_missing and (missing := int(np.isnan(steps.values).sum())):
            yield (
                f"Stand-ins took the place of {missing} missing value(s) that {self.model_name} reads "
                "later, so its state is less certain than it seems. "
                f"The method {self.exact_for_missing} allows for that."
            )
        covariates = steps.covariates
        if len(covariates) and any(entry.follows == "covariates" for entry in self.parameters.values()):
            for name, column in zip(self.spec.covariates, covariates.T, strict=True):
                if 0 < np.ptp(column) < OFF_CENTRE * np.abs(column).max():
                    yield (
                        f"The covariate {name!r} varies little beside its size, so the default prior allows "
                        f"it almost no effect. Centre it, by subtracting about {column.mean():.4g}."
                    )

    def space(self, steps: Steps) -> ParameterSpace:
        """The priors, with defaults at the scale of these data."""
        if self.setting:
            entries = {name: entry.default for name, entry in self.parameters.items()}
            unused = {
                name: median_of(own)
                for name, own in entries.items()
                if isinstance(own, Prior) and not self.uses(name)
            }
            return ParameterSpace(entries | unused)
        unit = USUAL_LOG_RETURN if self.spec.transform == "log-return" else 1.0
        values = (
            steps.values / steps.trading[:, SCALE] if self.reads_tape and steps.trading.size else steps.values
        )
        scale = DataScale.of(values, steps.covariates, unit)
        return ParameterSpace.at_scale(self.parameters, self.spec.covariates, scale)


def _resolved(spec: Spec, method: Method) -> Spec:
    given = spec.model_fields_set - ({"method"} if spec.method == "auto" else set())
    return Spec.model_construct(given, **vars(spec) | {"method": method})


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


def _has_noise(traced: TracedModel, best: Method) -> Condition:
    """Particles seldom or never hit a value exactly."""
    law = traced.call("observation")
    spread = 0.0 if isinstance(law, Exactly) else law.sd if isinstance(law, Normal) else 1.0
    remedy = "Return a distribution with some, such as Normal(x, 0.01) or Poisson(x)"
    remedy += f", or use the method {best}" * (best in ("kalman", "rao-blackwell"))
    message = (
        f"In {traced.model.__name__}.observation: the value has no noise of its own, which particles cannot "
        f"follow. {remedy}.{at(law._line)}"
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
