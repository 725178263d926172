"""Tells whether a model has been edited, by what its methods say before the compiler has touched it.

Constants and helper functions count. Comments, the names of variables and the compiler's version do not.
"""

import hashlib
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from swarm.compiler.expression import Expression, operands_first
from swarm.compiler.inputs import VALUE, TracedNoise
from swarm.compiler.tracing import SIGNATURES, TracedModel
from swarm.errors import ModelError
from swarm.models.distributions.base import Distribution, arguments_of, is_ours
from swarm.models.model import Parameter
from swarm.models.priors import DependentPrior, Prior


def fingerprint(traced: TracedModel, parameters: Mapping[str, Parameter], zero_run: int | None) -> str:
    priors = [(name, _of_prior(traced, entry.default), entry.follows) for name, entry in parameters.items()]
    return _hashed(
        priors, zero_run, *((name, _of_method(traced, name)) for name in SIGNATURES if traced.has(name))
    )


def _of_prior(traced: TracedModel, prior: Prior | float | str) -> str:
    return (
        digest(traced.rebinder(prior.law)(traced.instance))
        if isinstance(prior, DependentPrior)
        else str(prior)
    )


def _of_method(traced: TracedModel, method: str) -> str | None:
    """None for an optional method that is faulty, which does no harm until a filter needs it."""
    try:
        with traced.explained(method):
            first, second = (digest(traced.run(method).result) for _ in range(2))
    except ModelError:
        return None
    return first if first == second else None


def digest(value: Any) -> str:
    return _Digests().of(value)


class _Digests:
    def __init__(self) -> None:
        self._known: dict[int, str] = {}
        self._met: list[Any] = []  # so that no id is used again

    def of(self, value: Any) -> str:
        for node in operands_first(value, self._known, lambda node: node.written[1]):
            self._remember(node, _hashed(node.written[0], self.of(node.written[1])))
        if isinstance(value, Distribution) and id(value) not in self._known:
            kind = type(value)
            self._remember(
                value, _hashed(is_ours(kind) and kind.__name__, self.of([*arguments_of(value).values()]))
            )
            if not is_ours(kind):
                formulas = [_if_it_works(value.draw, TracedNoise()), _if_it_works(value.moments)]
                formulas += [_if_it_works(formula, VALUE) for formula in (value.log_density, value.cdf)]
                self._remember(value, self.of([value.support, *formulas]))
        if isinstance(value, Expression | Distribution):
            return self._known[id(value)]
        if isinstance(value, tuple | list | np.ndarray):
            return _hashed(*map(self.of, value))
        # To 12 digits, since the last bits of a constant such as exp(0.3) depend on the machine.
        is_number = isinstance(value, Real | np.bool_)
        return f"{float(value):.12g}" if is_number else value if isinstance(value, str) else ""

    def _remember(self, value: Any, digest: str) -> None:
        self._known[id(value)] = digest
        self._met.append(value)


def _if_it_works(formula: Callable[..., Any], *arguments: Any) -> Any:
    """A filter needs only some of a distribution's formulas, so the others may be missing."""
    try:
        return formula(*arguments)
    except Exception:
        return None


def _hashed(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
