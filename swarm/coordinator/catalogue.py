"""The models, described for people."""

import inspect
from typing import Any

from swarm.errors import ModelError
from swarm.filters.program import supported_methods
from swarm.models.inputs import rows
from swarm.models.model import Model, Parameter, declared_parameters
from swarm.models.registry import known_models
from swarm.models.scale import IN_WORDS
from swarm.models.tracing import TracedModel

MOST_TRIAL_COVARIATES = 16


def describe_models() -> list[dict[str, Any]]:
    return [_described(name, model) for name, model in known_models().items()]


def trace_with_enough_covariates(model: type[Model]) -> tuple[TracedModel, list[str]]:
    """The model, traced with made-up names for as few covariates as it can do with."""
    errors = []
    for count in range(MOST_TRIAL_COVARIATES + 1):
        names = [f"c{index}" for index in range(count)]
        try:
            traced = TracedModel(model, names)
            traced.law("transition", rows("parents", traced.dimension))
            traced.distribution("observation", rows("states", traced.dimension))
        except ModelError as error:
            errors.append(error)
        else:
            return traced, names
    raise errors[0]


def _described(name: str, model: type[Model]) -> dict[str, Any]:
    """A docstring's first paragraph is the description, and the lines after it are the equations."""
    traced, covariates = trace_with_enough_covariates(model)
    description, _, equations = inspect.cleandoc(model.__doc__ or "").partition("\n\n")
    return {
        "name": name,
        "description": " ".join(description.split()),
        "equations": equations.splitlines(),
        "parameters": {name: _in_words(parameter) for name, parameter in declared_parameters(model).items()},
        "state": list(traced.state_names),
        "methods": supported_methods(model, covariates),
        "covariates": traced.step.reads_covariates,
    }


def _in_words(parameter: Parameter) -> str:
    default = parameter.default
    if isinstance(default, str):
        return f"equal to {default}"
    text = f"fixed at {default:g}" if isinstance(default, float) else str(default)
    return f"{text} {IN_WORDS[parameter.follows]}" if parameter.follows else text
