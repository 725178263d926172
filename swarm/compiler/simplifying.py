"""The second pass: cheaper ways to write a formula.

Seeing the whole of it is what lets `Normal(0, exp(x / 2))` cost one exp and no log. The rewrites
change the last bits, so they leave alone whatever a user's `floor` or comparison depends on.
"""

import math
from collections.abc import Sequence
from typing import Any

from swarm.compiler.expression import Expression, operands_first, varies
from swarm.models.operations import apply

_EXACT = {name: f"exact_{name}" for name in ("exp", "log", "log1p")} | {"standardise": "divide"}


def simplify(values: Sequence[float]) -> list[float]:
    simplest: dict[int, Any] = {}
    met = []  # so that no id is used again

    def of(value: Any) -> Any:
        for node in operands_first(value, simplest):
            result = node
            if node.operands:
                result = apply(node.operation, *(simplest.get(id(part), part) for part in node.operands))
            is_new = isinstance(result, Expression) and result.operands and id(result) not in simplest
            if is_new and node.is_exact:
                result.operation = _EXACT.get(result.operation, result.operation)
            elif is_new and (cheaper := _cheaper(result.operation, *result.operands)) is not None:
                result = of(cheaper)
            simplest[id(node)] = simplest[id(result)] = result
            met.append((node, result))
        return simplest.get(id(value), value)

    return list(map(of, values))


def _cheaper(operation: str, first: Any, second: Any = None, *_: Any) -> Any:
    match operation:
        case "add" | "subtract" if _equals(second, 0):
            return first
        case "add" if _equals(first, 0):
            return second
        case "multiply" | "divide" if _equals(second, 1):
            return first
        case "multiply" if _equals(first, 1):
            return second
        case "negative" if _is(first, "multiply") and isinstance(first.operands[1], float):
            return first.operands[0] * -first.operands[1]
        case "standardise" if parts := _as_exponential(second):
            return apply("divide", first, parts[0]) * apply("rough_exp", -parts[1])
        case "standardise":
            return first / second
        case "divide" if parts := _as_exponential(second):
            return apply("divide", first, parts[0]) * apply("exp", -parts[1])
        case "divide" if varies(first) and not varies(second):
            return first * apply("divide", 1.0, second)
        case "log" if parts := _as_exponential(first):
            return apply("log", parts[0]) + parts[1]
        case "log" if _is(first, "sqrt"):
            return 0.5 * apply("log", first.operands[0])
        case "sqrt" if parts := _as_exponential(first):
            return apply("sqrt", parts[0]) * apply("exp", 0.5 * parts[1])
        case "log2" | "log10":
            return apply("log", first) / math.log(int(operation.removeprefix("log")))
        case "tanh":
            near_zero = first - first * first * first / 3
            return apply("where", abs(first) < 1e-3, near_zero, 1 - 2 / (apply("exp", 2 * first) + 1))
        case "power" if _equals(second, 0.5):
            return apply("sqrt", first)
        case "power" if _equals(second, 2):
            return first * first
        case "power" if isinstance(first, float) and first > 0 and first % 1:  # 2**3 has to be 8
            return apply("exp", second * apply("log", first))
    return None


def _as_exponential(value: Any) -> tuple[Any, Any] | None:
    """(a, b) if the value is written as a × exp(b)."""
    if _is(value, "exp"):
        return 1.0, value.operands[0]
    if _is(value, "multiply"):
        for factor, other in (value.operands, reversed(value.operands)):
            if parts := _as_exponential(other):
                return factor * parts[0], parts[1]
    return None


def _is(value: Any, operation: str) -> bool:
    return isinstance(value, Expression) and value.operation == operation


def _equals(value: Any, constant: float) -> bool:
    return isinstance(value, float) and value == constant
