"""Lets a model use `if`: its method runs once for each way through it, and the results are merged."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from itertools import count
from typing import Any, NamedTuple

from swarm.compiler.expression import Expression, decide_branch
from swarm.models.distributions.base import Affine, Distribution, Either, Mixture, parts_of
from swarm.models.distributions.counts import Categorical
from swarm.models.functions import where
from swarm.models.operations import drawing

MOST_BRANCHES = 200


class Drawn(NamedTuple):
    """A value that a method drew, and the ways that it took to get there."""

    law: Distribution
    value: Any
    way: tuple[tuple[Expression, bool], ...]


def through_every_branch(
    function: Callable[[], Any], draw: Callable[[Any, int], Any]
) -> tuple[Any, list[Drawn]]:
    """What `function` returns, as one result that selects among its branches; and what it drew."""
    decisions = count()
    drawn: dict[tuple[int, ...], Drawn] = {}

    def explore(forced: tuple[bool, ...]) -> Any:
        """Follow the forced decisions, take every later branch as true, then go back for the others."""
        way: list[tuple[Expression, bool]] = []
        draws = count()

        def decide(condition: Expression) -> bool:
            if len(way) >= len(forced) and next(decisions) > MOST_BRANCHES:
                raise TypeError(
                    "there are too many ways through this method. A loop's length must be a constant, "
                    "and where(condition, a, b) chooses without a branch"
                )
            way.append((condition, forced[len(way)] if len(way) < len(forced) else True))
            return way[-1][1]

        def draw_once(law: Distribution) -> Any:
            """Runs that have gone the same way so far are one run, and have to see the same draws."""
            if (key := (next(draws), *(taken for _, taken in way))) not in drawn:
                drawn[key] = Drawn(law, draw(law, len(drawn)), tuple(way))
            return drawn[key].value

        tokens = decide_branch.set(decide), drawing.set(draw_once)
        try:
            result = function()
        finally:
            decide_branch.reset(tokens[0])
            drawing.reset(tokens[1])
        for depth in reversed(range(len(forced), len(way))):
            otherwise = explore((*forced, *[True] * (depth - len(forced)), False))
            result = _merge(way[depth][0], result, otherwise)
        return result

    return explore(()), list(drawn.values())


def _merge(condition: Any, first: Any, second: Any) -> Any:
    if isinstance(first, tuple):
        if len(first) != len(second):
            raise TypeError("its branches return different numbers of components")
        return tuple(_merge(condition, a, b) for a, b in zip(first, second, strict=True))
    if not isinstance(first, Distribution):
        return where(condition, first, second)
    merged: Distribution = Either(condition, first, second)
    if is_dataclass(first) and _are_alike(first, second):
        names = [field.name for field in fields(first)]
        merged = type(first)(*(_merge(condition, getattr(first, n), getattr(second, n)) for n in names))
    vars(merged)["_line"] = first._line
    return merged


def _are_alike(first: Distribution, second: Distribution) -> bool:
    """Whether they differ only in their numbers."""
    if type(first) is not type(second):
        return False
    if isinstance(first, Categorical) and isinstance(second, Categorical):
        return len(first.probabilities) == len(second.probabilities)
    return isinstance(first, Mixture | Affine) or all(map(_are_alike, parts_of(first), parts_of(second)))
