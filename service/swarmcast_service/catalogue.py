"""The models, described for people."""

import inspect
import re
from typing import Any

from swarm.compiler.linearity import Structure
from swarm.compiler.tracing import trace_with_enough_covariates
from swarm.filters.choice import best_method, supported_methods, why_not_exact
from swarm.models.builtin.seasonal import Auto, Family
from swarm.models.model import Follows, Model, Parameter, declared_parameters, traits_of
from swarm.spec.lookup import known_models

IN_WORDS: dict[Follows, str] = {
    "level": "× the data's sd + their mean",
    "spread": "× the data's sd",
    "size": "× the data's root mean square",
    "change": "× the root mean square of the data's changes",
    "log-variance": "+ log of the data's mean square",
    "log-mean": "+ log of the data's mean",
    "covariates": "÷ the covariate's largest size, one for each covariate",
}


def describe_models() -> list[dict[str, Any]]:
    return [_described(name, model) for name, model in known_models().items()]


def _described(name: str, model: type[Model]) -> dict[str, Any]:
    """A docstring's first paragraph is the description, and the lines after it are the equations."""
    description, _, equations = inspect.cleandoc(model.__doc__ or "").partition("\n\n")
    declared = {} if model is Auto else declared_parameters(model)
    described = {
        "name": name,
        "description": " ".join(description.split()),
        "equations": equations.splitlines(),
        "parameters": {name: _in_words(parameter) for name, parameter in declared.items()},
    }
    if issubclass(model, Family):
        return described | {
            "state": list(traits_of(model).state),
            "methods": ["recursion"],
            "method": "recursion",
            "why_not_exact": None,
            "covariates": True,
        }
    traced = trace_with_enough_covariates(model)
    structure = Structure(traced)
    return described | {
        "state": list(traced.state_names),
        "methods": list(supported_methods(structure)),
        "method": best_method(structure),
        "why_not_exact": _without_folder(why_not_exact(structure)),
        "covariates": traced.step.reads_covariates,
    }


def _without_folder(reason: str | None) -> str | None:
    """A client has no business with the server's paths."""
    return reason and re.sub(r"\n  .*[/\\](?=[^/\\]*, line \d)", "\n  ", reason)


def _in_words(parameter: Parameter) -> str:
    default = parameter.default
    if isinstance(default, str):
        return f"equal to {default}"
    text = f"fixed at {default:g}" if isinstance(default, float) else str(default)
    return f"{text} {IN_WORDS[parameter.follows]}" if parameter.follows else text
