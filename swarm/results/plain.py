"""Results as JSON can hold them."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """A copy that JSON can hold: Python's own types, and None for what is infinite or undefined."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def by_level(levels: Any, values: Any) -> dict[str, Any]:
    return {np.format_float_positional(level): value for level, value in zip(levels, values, strict=True)}


@dataclass(frozen=True, eq=False)
class Result:
    def to_dict(self) -> dict[str, Any]:
        return {field.name: plain(getattr(self, field.name)) for field in fields(self) if field.repr}
