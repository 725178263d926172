"""Lets a model use `if`: its method runs once for each way through it, and the results are merged."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from itertools import count
from typing import Any

from swarm.compiler.expression import Expression, decide_branch
from swarm.models.distributions.base import Distribution, Either
from swarm.models.functions import where

MOST_BRANCHES = 200


def through_every_branch(function: Callable[[], Any]) -> Any:
    """What `function` returns, as one result that selects among its branches."""
    decisions = count()

    def explore(forced: tuple[bool, ...]) -> Any:
        """Follow the forced decisions, take every later branch as true, then go back for the others."""
        conditions: list[Expression] = []

        def decide(condition: Expression) -> bool:
            conditions.append(condition)
            if len(conditions) <= len(forced):
                return forced[len(conditions) - 1]
            if next(decisions) > MOST_BRANCHES:
                raise TypeError(
                    "there are too many ways through this method. A loop's length must be a constant, "
                    "and where(condition, a, b) chooses without a branch"
                )
            return True

        token = decide_branch.set(decide)
        try:
            result = function()
        finally:
            decide_branch.reset(token)
        for depth in reversed(range(len(forced), len(conditions))):
            otherwise = explore((*forced, *[True] * (depth - len(forced)), False))
            result = _merge(conditions[depth], result, otherwise)
        return result

    return explore(())


def _merge(condition: Any, first: Any, second: Any) -> Any:
    if isinstance(first, tuple):
        if len(first) != len(second):
            raise TypeError("its branches return different numbers of components")
        return tuple(_merge(condition, a, b) for a, b in zip(first, second, strict=True))
    if not isinstance(first, Distribution):
        return where(condition, first, second)
    if type(first) is type(second) and is_dataclass(first):
        names = [field.name for field in fields(first)]
        return type(first)(*(_merge(condition, getattr(first, n), getattr(second, n)) for n in names))
    return Either(condition, first, second)
