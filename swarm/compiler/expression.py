"""The graph that the passes work on: stand-ins for numbers, which record the arithmetic done to them."""

import math
from collections.abc import Callable, Container, Iterable, Iterator
from contextvars import ContextVar
from functools import partial
from numbers import Real
from operator import attrgetter
from typing import Any, NoReturn

import numpy as np

from swarm.compiler.operations import OPERATIONS
from swarm.models import functions
from swarm.models.operations import Symbol, apply, library_formula

decide_branch: ContextVar[Callable[["Expression"], bool]] = ContextVar("decide_branch")

NO_COMPONENTS = "this is one number and has no components. initial() decides how many the state has"
NO_INDEX = (
    "a value that changes while filtering cannot be an index, a key or a loop's length. "
    "To look it up in a table, use pick(table, index)"
)
_CONDITIONS = {"less", "less_equal", "equal", "logical_and", "logical_or", "logical_not"}
_PYTHON_OPERATORS = {"add", "subtract", "multiply", "divide", "remainder", "power", "equal"}


def _operator(operation: str, reflected: bool = False) -> Any:
    def method(*operands: Any) -> Any:
        if operation.startswith("logical") and not all(map(_is_condition, operands)):
            raise TypeError("&, | and ~ work on conditions, not on the bits of a number. Use % instead")
        return apply(operation, *(reversed(operands) if reflected else operands))

    return method


class Expression(Symbol):
    """An operation on other expressions and floats or, with no operands, the source of an input."""

    __slots__ = ("operands", "operation", "per_particle", "written")

    def __init__(self, operation: str, operands: tuple[Any, ...] = (), *, per_particle: bool = False) -> None:
        self.operation = operation
        self.operands = operands
        self.per_particle: bool = per_particle or any(map(varies, operands))
        self.written = operation, operands  # as the user wrote it, which is what a fingerprint goes by

    def record(self, operation: str, operands: tuple[Any, ...]) -> Any:
        if not all(isinstance(operand, Expression | Real | np.bool_) for operand in operands):
            if operation in _PYTHON_OPERATORS:
                return NotImplemented
            raise TypeError(f"{operation} takes numbers")
        operands = tuple(o if isinstance(o, Expression) else float(o) for o in operands)
        match operation, *operands:
            case "where", float(condition), if_true, if_false:
                return if_true if condition else if_false
            case "where", _, a, b if a is b or (isinstance(a, float) and isinstance(b, float) and a == b):
                return a
        return Expression(operation, operands)

    def written_as(self, function: str, arguments: tuple[Any, ...]) -> Any:
        same = Expression(self.operation, self.operands, per_particle=self.per_particle)
        same.written = function, arguments
        return same

    __add__ = __radd__ = _operator("add")
    __mul__ = __rmul__ = _operator("multiply")
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", reflected=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", reflected=True)
    __pow__, __rpow__ = _operator("power"), _operator("power", reflected=True)
    __floordiv__, __mod__ = _operator("floor_divide"), _operator("remainder")
    __neg__, __abs__ = _operator("negative"), _operator("absolute")
    __lt__, __gt__ = _operator("less"), _operator("less", reflected=True)
    __le__, __ge__ = _operator("less_equal"), _operator("less_equal", reflected=True)
    __eq__ = _operator("equal")
    __and__ = __rand__ = _operator("logical_and")
    __or__ = __ror__ = _operator("logical_or")
    __invert__ = _operator("logical_not")

    def __pos__(self) -> Any:
        return self

    def __ne__(self, other: Any) -> Any:
        return ~(self == other)

    def __round__(self, digits: int = 0) -> Any:
        return apply("rint", self * 10**digits) / 10**digits

    def __getattr__(self, name: str) -> Any:
        """On an array of expressions, NumPy computes `np.exp` by calling each one's `exp`."""
        if not isinstance(function := vars(np).get(name), np.ufunc):
            raise AttributeError(f"a number has no attribute {name!r}")
        return partial(function, self)

    def __bool__(self) -> bool:
        decide = decide_branch.get(None)
        if decide is None:
            raise TypeError("only a model's own methods can use `if`. Use where(condition, a, b) here")
        return decide(self)

    def __float__(self) -> NoReturn:
        raise TypeError(
            "this function needs a plain number, and cannot be compiled. "
            "Use arithmetic and the functions that swarm exports"
        )

    def __index__(self) -> NoReturn:
        raise TypeError(NO_INDEX)

    def __iter__(self) -> NoReturn:
        raise TypeError(NO_COMPONENTS)

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        name = function.__name__
        if method != "__call__" or options or name not in NUMPY_EQUIVALENTS:
            raise TypeError(f"{name} cannot be compiled. Use arithmetic and the functions that swarm exports")
        if any(np.ndim(operand) for operand in operands):
            return function(*(np.asarray(operand, dtype=object) for operand in operands))
        return NUMPY_EQUIVALENTS[name](*operands)

    def __array_function__(self, function: Any, _: Any, operands: Any, options: Any) -> Any:
        if options or function.__name__ not in NUMPY_EQUIVALENTS:
            return function.__wrapped__(*operands, **options)
        return NUMPY_EQUIVALENTS[function.__name__](*operands)


def varies(value: Any) -> bool:
    """Whether a value differs from one particle to the next."""
    return isinstance(value, Expression) and value.per_particle


def operands_first(
    value: Any, done: Container[int], inputs: Callable[[Expression], Iterable[Any]] = attrgetter("operands")
) -> Iterator[Expression]:
    """Each expression in `value`, after those it is made of. The caller adds its `id` to `done`.

    It does not recurse, since a long sum is a deep tree.
    """
    pending = [value]
    while pending:
        if not isinstance(last := pending[-1], Expression) or id(last) in done:
            pending.pop()
        elif needed := [e for e in inputs(last) if isinstance(e, Expression) and id(e) not in done]:
            pending += reversed(needed)
        else:
            yield pending.pop()


def _is_condition(value: Any) -> bool:
    if not isinstance(value, Expression):
        return value in (0, 1)
    is_product = value.operation == "multiply"
    return all(map(_is_condition, value.operands)) if is_product else value.operation in _CONDITIONS


def _clip(x: float, low: float | None, high: float | None) -> float:
    above = functions.maximum(x, -math.inf if low is None else low)
    return functions.minimum(above, math.inf if high is None else high)


_FORMULAS: dict[str, Callable[..., Any]] = {
    "tanh": functions.tanh,
    "isfinite": functions.is_finite,
    "logaddexp": functions.log_add_exp,
    "ndtr": functions.normal_cdf,
    "clip": _clip,
    "round": round,
    "fabs": abs,
    "radians": lambda x: x * (math.pi / 180),
    "degrees": lambda x: x * (180 / math.pi),
    "greater": lambda a, b: apply("less", b, a),
    "greater_equal": lambda a, b: apply("less_equal", b, a),
    "not_equal": lambda a, b: apply("logical_not", apply("equal", a, b)),
    "square": lambda x: x * x,
    "sign": lambda x: (x > 0) - (x < 0),
    "trunc": lambda x: functions.where(x < 0, -functions.floor(-x), functions.floor(x)),
    "ceil": lambda x: -functions.floor(-x),
    "isnan": lambda x: x != x,
    "hypot": lambda a, b: functions.sqrt(a * a + b * b),
    "arctan": lambda x: functions.atan2(x, 1),
    "sinh": lambda x: (functions.exp(x) - functions.exp(-x)) / 2,
    "cosh": lambda x: (functions.exp(x) + functions.exp(-x)) / 2,
    "logarithm": lambda x, base=math.e: functions.log(x) / functions.log(base),
    "log2": lambda x: functions.log(x) / math.log(2),
    "log10": lambda x: functions.log(x) / math.log(10),
    "erf": lambda x: 1 - apply("erfc", x),
    "expit": lambda x: 1 / (1 + functions.exp(-x)),
}
# What a model may call of NumPy and SciPy, by name.
NUMPY_EQUIVALENTS = {name: library_formula(formula, name) for name, formula in _FORMULAS.items()}
NUMPY_EQUIVALENTS |= {name: partial(apply, name) for name in OPERATIONS}
