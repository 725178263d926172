"""The first pass: runs a model's methods on expressions, and explains a mistake in terms of the model."""

import inspect
import os
import sysconfig
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import swarm
from swarm.compiler import inputs
from swarm.compiler.branching import through_every_branch
from swarm.compiler.expression import NO_COMPONENTS, NO_INDEX, Expression
from swarm.compiler.rebinding import stand_in
from swarm.errors import ModelError, suggestion
from swarm.models.distributions.base import Distribution, Exactly
from swarm.models.model import Model, coefficient_names, declared_parameters, default_parameters, traits_of

HiddenState: TypeAlias = tuple[float, ...]
Law: TypeAlias = tuple[Distribution, ...]  # of a state: independent components

MOST_TRIAL_COVARIATES = 16
REQUIRED = ("initial", "transition", "observation")
SIGNATURES = {
    "initial": "",
    "transition": "x, step",
    "observation": "x, step",
    "anchor": "y, step",
    "proposal": "x, y, step",
    "look_ahead": "x, y, step",
    "predictive": "x, step",
    "implied_state": "y, step",
    "pseudo_observation": "x, y, step",
}
_TRANSLATIONS = {
    "'Expression' object is not subscriptable": NO_COMPONENTS,
    "unhashable type: 'Expression'": NO_INDEX,
    "only integers, slices": NO_INDEX,
}
_LIBRARY_FOLDERS = (f"{Path(swarm.__file__).parent}{os.sep}", sysconfig.get_path("purelib"), "<")


def signature_of(method: str) -> str:
    return f"{method}({', '.join(filter(None, ['self', SIGNATURES[method]]))})"


class TracedModel:
    """A model whose parameters and step are expressions. Here a state is always a tuple."""

    def __init__(self, model: type[Model], covariates: Sequence[str]) -> None:
        self.model = model
        self.name = traits_of(model).name
        self.step = inputs.TracedStep(covariates)
        self.parameter_names = list(default_parameters(model, covariates))
        with self.explained("__init__"):
            self._instance = stand_in(model, self._theta(covariates))
        for method in REQUIRED:
            if not self.has(method):
                raise ModelError(f"The model {self.name} lacks the method {signature_of(method)}.")
        self.dimension, self._state_is_tuple = 0, False
        self.initial: Law = self.call("initial")
        self.step.state_dimension = self.dimension = len(self.initial)
        self.parent, self.state = (inputs.rows(buffer, self.dimension) for buffer in ("parents", "states"))
        self.state_names = self._state_names()

    def has(self, method: str) -> bool:
        return callable(getattr(self._instance, method, None))

    def call(self, method: str, x: HiddenState | None = None) -> Any:
        """What a method returns. Unless given, `x` is the state that the method is defined on."""
        names = [name for name in SIGNATURES[method].split(", ") if name]
        available: dict[str, Any] = {"y": inputs.VALUE, "step": self.step}
        if "x" in names:
            x = x or (self.state if method.endswith("observation") else self.parent)
            available["x"] = x if self._state_is_tuple else x[0]
        function, arguments = getattr(self._instance, method), [available[name] for name in names]
        check: Callable[[Any], Any] = _CHECKS.get(method, self._law_of_state)
        with self.explained(method):
            try:
                inspect.signature(function).bind(*arguments)
            except TypeError:
                raise TypeError(f"it must be defined as {signature_of(method)}") from None
            return through_every_branch(lambda: check(function(*arguments)))

    @contextmanager
    def explained(self, method: str) -> Iterator[None]:
        """Turn whatever goes wrong into a message that points into the user's code."""
        try:
            yield
        except ModelError:
            raise
        except Exception as error:
            problem = str(error).rstrip(".")
            if isinstance(error, AttributeError) and isinstance(error.obj, Model) and error.name:
                known = suggestion(error.name, declared_parameters(self.model))
                problem = f"{error.name!r} is not a parameter; declare it with prior(...). {known[:-1]}"
            problem = next((plain for cryptic, plain in _TRANSLATIONS.items() if cryptic in problem), problem)
            frames = traceback.extract_tb(error.__traceback__)
            own = [frame for frame in frames if not frame.filename.startswith(_LIBRARY_FOLDERS)]
            place = f"\n  {own[-1].filename}, line {own[-1].lineno}: {own[-1].line}" if own else ""
            raise ModelError(f"In {self.model.__name__}.{method}: {problem}.{place}") from None

    def _theta(self, covariates: Sequence[str]) -> dict[str, Any]:
        """What each declared parameter stands for: a number, or one for each covariate."""
        entries = inputs.parameters(self.parameter_names, len(covariates))
        return {
            name: tuple(map(entries.get, coefficient_names(name, covariates)))
            if parameter.follows == "covariates"
            else entries[name]
            for name, parameter in declared_parameters(self.model).items()
        }

    def _law_of_state(self, result: Any) -> Law:
        law = _law(result)
        if not self.dimension:  # the first law decides
            self._state_is_tuple = isinstance(result, tuple | list)
        elif len(law) != self.dimension:
            raise TypeError(f"it returns {len(law)} component(s), but initial() returns {self.dimension}")
        return law

    def _state_names(self) -> tuple[str, ...]:
        names = traits_of(self.model).state
        if names and len(set(names)) != self.dimension:
            raise ModelError(
                f"{self.name} names the state {names}, but it has {self.dimension} component(s)."
            )
        return names or (("x",) if self.dimension == 1 else tuple(f"x{i}" for i in range(self.dimension)))


def trace_with_enough_covariates(model: type[Model]) -> tuple[TracedModel, list[str]]:
    """The model, traced with made-up names for as few covariates as it can do with."""
    errors = []
    for count in range(MOST_TRIAL_COVARIATES + 1):
        names = [f"c{index}" for index in range(count)]
        try:
            traced = TracedModel(model, names)
            traced.call("transition")
            traced.call("observation")
        except ModelError as error:
            errors.append(error)
        else:
            return traced, names
    raise errors[0]


def _described(result: Any) -> str:
    if result is None:
        return "nothing (is a `return` missing?)"
    return "a number" if isinstance(result, Expression | Real) else f"a {type(result).__name__}"


def _distribution(result: Any) -> Distribution:
    if not isinstance(result, Distribution):
        raise TypeError(
            f"it must return one distribution, such as Normal(x, 1), but returns {_described(result)}"
        )
    for name, value in vars(result).items():
        if isinstance(value, tuple | list | str | None):
            raise TypeError(
                f"the {name} of {type(result).__name__} must be a number, but is {_described(value)}"
            )
    return result


def _number(result: Any) -> Any:
    if not isinstance(result, Expression | Real):
        raise TypeError(f"it must return a number, but returns {_described(result)}")
    return result


def _law(result: Any) -> Law:
    if not isinstance(result, tuple | list) or not result:
        return (_distribution(result),)
    return tuple(
        Exactly(_number(c)) if isinstance(c, Expression | Real) else _distribution(c) for c in result
    )


def _value_and_distribution(result: Any) -> tuple[float, Distribution]:
    if not isinstance(result, tuple) or len(result) != 2:
        raise TypeError(f"it must return a value and its distribution, but returns {_described(result)}")
    return _number(result[0]), _distribution(result[1])


# What the methods return, apart from those that give the law of a state.
_CHECKS: dict[str, Callable[[Any], Any]] = {
    "observation": _distribution,
    "predictive": _distribution,
    "look_ahead": _number,
    "pseudo_observation": _value_and_distribution,
}
