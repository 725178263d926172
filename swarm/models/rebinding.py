"""Lets a model use `math`, `min`, `max` and helper functions of its own, as any Python would.

Those demand real floats. So the model's functions are copied, and in the copies' globals each of them
is replaced by an equivalent that can be recorded. The user's module is left untouched.
"""

import math
from collections.abc import Callable, Iterator
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, SimpleNamespace
from typing import Any

from swarm.numerics import functions
from swarm.numerics.expression import Expression, apply, numpy_equivalents
from swarm.numerics.operations import OPERATIONS

_NUMPY_NAMES = {"pow": "power", "atan": "arctan", "atan2": "arctan2", "lgamma": "gammaln"}


def _recordable(plain: Callable[..., Any], recording: Callable[..., Any]) -> Callable[..., Any]:
    def either(*operands: Any, **options: Any) -> Any:
        if any(isinstance(operand, Expression) for operand in operands):
            return recording(*operands, **options)
        return plain(*operands, **options)

    return either


def _from_math(member: Any) -> Any:
    name = getattr(member, "__name__", "")
    name = _NUMPY_NAMES.get(name, name)
    if name == "log":
        return _recordable(member, lambda x, base=math.e: functions.log(x) / functions.log(base))
    if name in OPERATIONS and name != "remainder":  # math.remainder is not the % of the same name
        return _recordable(member, lambda *operands: apply(name, *operands))
    return _recordable(member, numpy_equivalents[name]) if name in numpy_equivalents else member


_MATH = SimpleNamespace(**{name: _from_math(member) for name, member in vars(math).items()})
_BUILTINS = {
    "min": _recordable(min, functions.minimum),
    "max": _recordable(max, functions.maximum),
    "float": _recordable(float, lambda x: x),
    "int": _recordable(int, numpy_equivalents["trunc"]),
}


def rebind(value: Any, copies: dict[FunctionType, FunctionType]) -> Any:
    """An equivalent of `value` that works on expressions. `copies` ends the recursion."""
    if value is math:
        return _MATH
    if isinstance(value, BuiltinFunctionType) and value.__module__ == "math":
        return getattr(_MATH, value.__name__)
    if isinstance(value, staticmethod | classmethod):
        return type(value)(rebind(value.__func__, copies))
    if isinstance(value, property):
        return property(rebind(value.fget, copies))
    if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
        return rebind(value.py_func, copies)
    if isinstance(value, FunctionType) and not str(value.__module__).startswith(("swarm.", "numpy", "scipy")):
        return copies.get(value) or _copy(value, copies)
    return value


def _copy(function: FunctionType, copies: dict[FunctionType, FunctionType]) -> FunctionType:
    namespace = _BUILTINS | function.__globals__
    cells = tuple(CellType() for _ in function.__closure__ or ())
    copy = FunctionType(function.__code__, namespace, function.__name__, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    copies[function] = copy
    for name in set(_names_in(function.__code__)) & function.__globals__.keys():
        namespace[name] = rebind(namespace[name], copies)
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        cell.cell_contents = rebind(original.cell_contents, copies)
    return copy


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
