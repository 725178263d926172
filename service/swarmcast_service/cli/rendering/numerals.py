"""Numbers as people read them."""

import math
from collections.abc import Callable, Iterable
from typing import TypeAlias

Format: TypeAlias = Callable[[float | None], str]

UNDEFINED = "n/a"


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return UNDEFINED
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"


def alike(values: Iterable[float | None], digits: int = 3) -> Format:
    """One format for a table, with enough decimals to show `digits` of the differences within it."""
    known = [value for value in values if value is not None] or [0.0]
    largest = max(map(abs, known))
    spread = min(max(known) - min(known), largest) or largest or 1.0
    decimals = max(0, digits - 1 - math.floor(math.log10(spread)))
    if all(float(value).is_integer() for value in known):
        decimals = 0
    if decimals > 8 or largest >= 1e12:
        significant = min(15, digits + math.ceil(math.log10(largest / spread)))
        return lambda value: number(value, significant)
    return lambda value: UNDEFINED if value is None else f"{value:z,.{decimals}f}"


def percents(values: Iterable[float | None]) -> Format:
    plain = alike([0.0, *(100 * value for value in values if value is not None)])
    return lambda value: UNDEFINED if value is None else f"{plain(100 * value)}%"


def share(level: float | str) -> str:
    return f"{100 * float(level):.10g}%"


def p_value(p: float | None) -> str:
    return UNDEFINED if p is None else "<0.001" if p < 0.001 else f"{p:.3f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
