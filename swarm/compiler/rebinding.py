"""Lets a model use `math`, `min`, `max` and helper functions of its own, as any Python would.

Those demand real floats. So the model's functions are copied, and in the copies' globals each of them
is replaced by an equivalent that can be recorded. The user's modules are left untouched.
"""

import inspect
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NoReturn

import numpy as np

import swarm
from swarm.compiler.expression import NUMPY_EQUIVALENTS, Expression
from swarm.models import builtin, functions
from swarm.models.model import Model, Parameter, VectorParameter
from swarm.models.operations import Line, calling_line

__passes_calls_on__ = True

_NUMPY_NAMES = {"pow": "power", "atan": "arctan", "atan2": "arctan2", "lgamma": "gammaln", "log": "logarithm"}
_LEFT_ALONE = {swarm.__name__, "numpy", "scipy", "numba", "pandas", *sys.stdlib_module_names}


class _Recordable:
    """Stands for a function, or for `float` or `int`, and is the same as it on plain numbers."""

    def __init__(self, plain: Any, recording: Callable[..., Any]) -> None:
        self._plain, self._recording = plain, recording
        if isinstance(plain, type):
            self.dtype = np.dtype(plain)

    def __call__(self, *operands: Any, **options: Any) -> Any:
        recorded = any(isinstance(operand, Expression) for operand in operands)
        return (self._recording if recorded else self._plain)(*operands, **options)

    def __instancecheck__(self, value: object) -> bool:
        return isinstance(value, self._plain)


def _from_math(member: Any) -> Any:
    name = getattr(member, "__name__", "")
    name = _NUMPY_NAMES.get(name, name)
    if name in NUMPY_EQUIVALENTS and name != "remainder":  # math.remainder is not the % of the same name
        return _Recordable(member, NUMPY_EQUIVALENTS[name])
    return member


_MATH = SimpleNamespace(**{name: _from_math(member) for name, member in vars(math).items()})
_BUILTINS = {
    "min": _Recordable(min, functions.minimum),
    "max": _Recordable(max, functions.maximum),
    "float": _Recordable(float, lambda x: x),
    "int": _Recordable(int, NUMPY_EQUIVALENTS["trunc"]),
}


class Rebinder:
    """Gives equivalents that work on expressions. It copies a function once, which ends any recursion."""

    def __init__(self) -> None:
        self.copies: dict[FunctionType, FunctionType] = {}
        self._class_cells: list[CellType] = []

    def __call__(self, value: Any) -> Any:
        if value is math:
            return _MATH
        if isinstance(value, BuiltinFunctionType) and value.__module__ == "math":
            return getattr(_MATH, value.__name__)
        if isinstance(value, staticmethod | classmethod):
            return type(value)(self(value.__func__))
        if isinstance(value, property):
            return property(self(value.fget))
        if isinstance(value, cached_property):  # a cached value would belong to one branch of an `if`
            return property(self(value.func))
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            return self(value.py_func)
        if isinstance(value, ModuleType) and is_users(value.__name__):
            return _ReboundModule(value, self)
        if isinstance(value, FunctionType) and is_users(value.__module__):
            return self.copies.get(value) or self._copy(value)
        return value

    def hierarchy(self, model: type, root: type) -> type:
        """A copy of a class and its ancestors below `root`, in one line of descent, so that `super` works."""
        copy = root
        for original in reversed([base for base in model.__mro__ if base not in root.__mro__]):
            members = {
                name: self(member)
                for name, member in vars(original).items()
                if not name.startswith("__") or name in ("__init__", "__post_init__")
            }
            copy = type(original.__name__, (copy,), members)
            for cell in self._class_cells:
                if cell.cell_contents is original:
                    cell.cell_contents = copy
        return copy

    def _copy(self, function: FunctionType) -> FunctionType:
        namespace, code = _BUILTINS | function.__globals__ | {"__traced__": True}, function.__code__
        cells = tuple(CellType() for _ in code.co_freevars)
        copy = FunctionType(code, namespace, function.__name__, function.__defaults__, cells)
        copy.__kwdefaults__ = function.__kwdefaults__
        self.copies[function] = copy
        for name in set(names_in(code)) & function.__globals__.keys():
            namespace[name] = self(namespace[name])
        for name, cell, original in zip(code.co_freevars, cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self(original.cell_contents)
            if name == "__class__":
                self._class_cells.append(cell)
        return copy


class _ReboundModule:
    def __init__(self, module: ModuleType, rebind: Rebinder) -> None:
        self.__module, self.__rebind = module, rebind

    def __getattr__(self, name: str) -> Any:
        return self.__rebind(getattr(self.__module, name))


def is_users(module: str | None) -> bool:
    """The built-in models count as a user's: they get no treatment of their own."""
    return str(module).partition(".")[0] not in _LEFT_ALONE or str(module).startswith(builtin.__name__)


def names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def stand_in(
    model: type[Model], theta: Mapping[str, Any], rebind: Rebinder
) -> tuple[Model, list[tuple[str, Line | None]]]:
    """An instance of the model whose parameters are expressions, and those that its __init__ assigned."""
    assigned = []

    def parameter(name: str) -> property:
        def assign(_: Model, value: object) -> None:
            # The __init__ of a dataclass assigns each field its own declaration.
            if value is not getattr(model, name) and value is not theta[name]:
                assigned.append((name, calling_line(sys._getframe())))

        return property(lambda _: theta[name], assign)

    kind = type(model.__name__, (rebind.hierarchy(model, Model),), {name: parameter(name) for name in theta})
    try:
        inspect.signature(kind).bind()
    except TypeError:
        raise TypeError("it cannot take arguments. Use class attributes, or prior(...)") from None
    instance: Model = kind()
    kind.__setattr__ = _refuse_assignment  # type: ignore[method-assign, assignment]
    late = [name for name, value in vars(instance).items() if isinstance(value, Parameter | VectorParameter)]
    if late:
        raise TypeError(
            f"self.{late[0]} is declared too late. Write {late[0]} = prior(...) in the class's body"
        )
    return instance, assigned


def _refuse_assignment(_: Model, name: str, value: object) -> NoReturn:
    raise TypeError(
        f"self.{name} cannot be assigned here. What has to last between steps belongs in the state"
    )
