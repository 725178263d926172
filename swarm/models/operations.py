"""The operations beneath a model's functions. They compute on numbers, and are recorded on symbols."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from scipy import special

Function = TypeVar("Function", bound=Callable[..., Any])

# Any other operation is the function of its name in NumPy or SciPy.
_NUMPY_NAMES = {"power": "float_power", "standardise": "divide", "rough_exp": "exp", "rough_log1p": "log1p"}


class Symbol(ABC):
    """Stands for a number while the compiler runs a model."""

    __slots__ = ()

    @abstractmethod
    def record(self, operation: str, operands: tuple[Any, ...]) -> Any: ...

    @abstractmethod
    def written_as(self, function: str, arguments: tuple[Any, ...]) -> Any: ...


def apply(operation: str, *operands: Any) -> Any:
    """Every value is a float; a condition is 1.0 or 0.0."""
    for operand in operands:
        if isinstance(operand, Symbol):
            return operand.record(operation, operands)
    compute = getattr(np, _NUMPY_NAMES.get(operation, operation), None) or getattr(special, operation)
    with np.errstate(all="ignore"):
        result = compute(*operands)
    return 1.0 * result if np.ndim(result) else float(result)


def library_formula(function: Function, name: str = "") -> Function:
    """Models that call this are fingerprinted by the call, so that the formula is free to improve."""

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        def tagged(value: Any, *place: int) -> Any:
            written = name or function.__name__, (*arguments, *named.values(), *place)
            return value.written_as(*written) if isinstance(value, Symbol) else value

        result = function(*arguments, **named)
        return tuple(map(tagged, result, range(len(result)))) if type(result) is tuple else tagged(result)

    return cast(Function, call)
