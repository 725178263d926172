"""What a model's distributions require of their arguments.

A requirement that depends on θ alone is checked before any filter runs. The others are compiled in, and
a particle that breaks one becomes NaN.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from swarm.compiler.expression import Expression, Place, nodes_of
from swarm.compiler.inputs import ELAPSED_SLOT
from swarm.compiler.tracing import Run, TracedModel
from swarm.models.distributions.base import (
    Distribution,
    Either,
    Exactly,
    Requirement,
    arguments_of,
    is_ours,
    parts_of,
)
from swarm.models.functions import where
from swarm.models.model import FOLLOWS_A_LEVEL
from swarm.models.operations import apply, at

_NEVER_NEGATIVE = {"exp", "sqrt", "absolute"}


class Condition(NamedTuple):
    holds: Any
    message: str
    needs_guard: bool
    parameters: tuple[str, ...] | None  # those that it depends on; None if it depends on more than θ


def conditions_of(traced: TracedModel, method: str, run: Run) -> list[Condition]:
    laws = [(law, ()) for law in _laws_in(run.result)] + [(drawn.law, drawn.way) for drawn in run.drawn]
    found = [requirement for law, way in laws for requirement in _requirements(law, way)]
    # Constants that are wrong in one branch are wrong whether or not a particle ever takes it.
    unmerged = [law for result in run.branches for law in _laws_in(result)] + [
        drawn.law for drawn in run.drawn
    ]
    found += [r for law in unmerged for r in _requirements(law, ()) if not isinstance(r[0], Expression)]
    return [
        condition(traced, holds, f"In {traced.model.__name__}.{method}: {text}", needs_guard)
        for holds, text, needs_guard in found
        if isinstance(holds, Expression) or not holds
    ]


def condition(traced: TracedModel, holds: Any, message: str, needs_guard: bool = False) -> Condition:
    inputs = [node.written[1] for node in nodes_of(holds) if node.place]
    names = {name[1] for name in inputs if name[0] == "theta"}
    # The data can move such a parameter anywhere, so that nothing is known of it beforehand.
    follows_level = any(traced.declared[name].follows in FOLLOWS_A_LEVEL for name in names)
    is_of_theta = all(name[0] == "theta" for name in inputs) and not follows_level
    return Condition(holds, message, needs_guard, tuple(sorted(names)) if is_of_theta else None)


def guard(conditions: Iterable[Condition]) -> float:
    """0, or NaN for a particle that breaks a requirement."""
    guarded = (c.holds for c in conditions if c.needs_guard and c.parameters is None)
    return sum(where(holds, 0.0, math.nan) for holds in guarded)


def sign_of(value: Any) -> Any:
    """A simpler value of the same sign, so that `sigma * exp(x)` is seen to depend on sigma alone."""
    if not isinstance(value, Expression):
        return value
    if value.operation in ("multiply", "divide"):
        return apply(value.operation, *map(sign_of, value.operands))
    is_elapsed = value.place == Place("scalars", ELAPSED_SLOT)
    never_negative = is_elapsed or (value.operation in _NEVER_NEGATIVE and not _is_of_theta(value))
    return 1.0 if never_negative else value


def _is_of_theta(value: Any) -> bool:
    return all(node.written[1][0] == "theta" for node in nodes_of(value) if node.place)


def _laws_in(result: Any) -> list[Distribution]:
    return [
        law for law in (result if isinstance(result, tuple) else [result]) if isinstance(law, Distribution)
    ]


def _requirements(law: Distribution, way: tuple[tuple[Any, bool], ...]) -> Iterator[tuple[Any, str, bool]]:
    """`way` is the branches that lead to the law. Where they are not taken, it requires nothing."""
    own = list(law._requirements())
    if is_ours(type(law)) and not isinstance(law, Either | Exactly):
        for name, value in arguments_of(law).items():
            if isinstance(value, Expression) and _is_of_theta(value):
                own.append(Requirement(f"a finite {name}", abs(value) < math.inf, False))
    for text, holds, needs_guard in own:
        match getattr(holds, "operation", None), *getattr(holds, "operands", ()):
            case "less" | "less_equal" as comparison, float(0.0), value:
                holds = apply(comparison, 0.0, sign_of(value))
        for branch, taken in way:
            holds = where(branch, holds, 1.0) if taken else where(branch, 1.0, holds)
        yield holds, f"{type(law).__name__} needs {text}.{at(law._line)}", needs_guard
    for index, part in enumerate(parts_of(law)):
        yield from _requirements(
            part, (*way, (law.probability, not index)) if isinstance(law, Either) else way
        )
