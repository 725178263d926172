"""Stand-ins for numbers, which record the arithmetic that is done to them.

A model's methods run once, in plain Python, on these. What they record is compiled into a loop over
particles. Seeing the whole formula is what lets `Normal(0, exp(x / 2))` cost one exp and no log, and
lets work that depends on θ alone move out of the loop.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from swarm.numerics.operations import OPERATIONS

decide_branch: ContextVar[Callable[["Expression"], bool]] = ContextVar("decide_branch")

# NumPy's functions that are not operations themselves register here, by name.
numpy_equivalents: dict[str, Callable[..., Any]] = {}

NO_COMPONENTS = "this is one number and has no components. initial() decides how many the state has"
NO_INDEX = (
    "a value that changes while filtering cannot be an index, a key or a loop's length. "
    "To look it up in a table, use pick(table, index)"
)
_CONDITIONS = {"less", "less_equal", "equal", "logical_and", "logical_or", "logical_not"}


class Expression:
    """An operation on other expressions and floats or, with no operands, the source of an input."""

    __slots__ = ("operands", "operation", "per_particle")

    def __init__(self, operation: str, operands: tuple[Any, ...] = (), *, per_particle: bool = False) -> None:
        self.operation = operation
        self.operands = operands
        self.per_particle: bool = per_particle or any(map(varies, operands))

    def __add__(self, other: Any) -> Any:
        return apply("add", self, other)

    def __sub__(self, other: Any) -> Any:
        return apply("subtract", self, other)

    def __rsub__(self, other: Any) -> Any:
        return apply("subtract", other, self)

    def __mul__(self, other: Any) -> Any:
        return apply("multiply", self, other)

    def __truediv__(self, other: Any) -> Any:
        return apply("divide", self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return apply("divide", other, self)

    def __floordiv__(self, other: Any) -> Any:
        return apply("floor", Expression("divide", (self, _operand(other))))

    def __mod__(self, other: Any) -> Any:
        return apply("remainder", self, other)

    def __pow__(self, other: Any) -> Any:
        return apply("power", self, other)

    def __rpow__(self, other: Any) -> Any:
        return apply("power", other, self)

    def __neg__(self) -> Any:
        return apply("negative", self)

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return apply("absolute", self)

    def __lt__(self, other: Any) -> Any:
        return apply("less", self, other)

    def __le__(self, other: Any) -> Any:
        return apply("less_equal", self, other)

    def __gt__(self, other: Any) -> Any:
        return apply("less", other, self)

    def __ge__(self, other: Any) -> Any:
        return apply("less_equal", other, self)

    def __eq__(self, other: Any) -> Any:
        return apply("equal", self, other)

    def __ne__(self, other: Any) -> Any:
        return ~(self == other)

    def __and__(self, other: Any) -> Any:
        return _logic("logical_and", self, other)

    def __or__(self, other: Any) -> Any:
        return _logic("logical_or", self, other)

    def __invert__(self) -> Any:
        return _logic("logical_not", self)

    def __round__(self, digits: int = 0) -> Any:
        return apply("rint", self * 10**digits) / 10**digits

    def __getattr__(self, name: str) -> Any:
        """On an array of expressions, NumPy computes `np.exp` by calling each one's `exp`."""
        if not isinstance(function := vars(np).get(name), np.ufunc):
            raise AttributeError(f"a number has no attribute {name!r}")
        return partial(function, self)

    __radd__ = __add__
    __rmul__ = __mul__
    __rand__ = __and__
    __ror__ = __or__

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
        if method != "__call__" or options or not (name in OPERATIONS or name in numpy_equivalents):
            raise TypeError(f"{name} cannot be compiled. Use arithmetic and the functions that swarm exports")
        if any(np.ndim(operand) for operand in operands):
            return function(*(np.asarray(operand, dtype=object) for operand in operands))
        return apply(name, *operands) if name in OPERATIONS else numpy_equivalents[name](*operands)

    def __array_function__(self, function: Any, _: Any, operands: Any, options: Any) -> Any:
        if options or function.__name__ not in numpy_equivalents:
            return function.__wrapped__(*operands, **options)
        return numpy_equivalents[function.__name__](*operands)


def varies(value: Any) -> bool:
    """Whether a value differs from one particle to the next."""
    return isinstance(value, Expression) and value.per_particle


def apply(operation: str, *operands: Any) -> Any:
    """Record an operation on expressions, or carry it out on numbers and arrays."""
    evaluate = OPERATIONS[operation].evaluate
    if evaluate and not any(isinstance(operand, Expression) for operand in operands):
        with np.errstate(all="ignore"):
            result = evaluate(*operands)
        return result if np.ndim(result) else float(result)
    if not all(isinstance(operand, Expression | Real | np.bool_) for operand in operands):
        if operation in _PYTHON_OPERATORS:
            return NotImplemented
        raise TypeError(f"{operation} takes numbers")
    operands = tuple(map(_operand, operands))
    simpler = _simplify(operation, *operands)
    return Expression(operation, operands) if simpler is None else simpler


_PYTHON_OPERATORS = {"add", "subtract", "multiply", "divide", "remainder", "power", "equal"}


def _logic(operation: str, *operands: Any) -> Any:
    for operand in operands:
        if not (operand.operation in _CONDITIONS if isinstance(operand, Expression) else operand in (0, 1)):
            raise TypeError("&, | and ~ work on conditions, not on the bits of a number. Use % instead")
    return apply(operation, *operands)


def _operand(value: Any) -> Expression | float:
    return value if isinstance(value, Expression) else float(value)


def _is(value: Any, operation: str) -> bool:
    return isinstance(value, Expression) and value.operation == operation


def _equals(value: Any, constant: float) -> bool:
    return isinstance(value, float) and value == constant


def split_exponential(value: Any) -> tuple[Any, Any] | None:
    """(a, b) if the value is written as a × exp(b)."""
    if _is(value, "exp"):
        return 1.0, value.operands[0]
    if _is(value, "multiply"):
        for factor, other in (value.operands, reversed(value.operands)):
            if parts := split_exponential(other):
                return factor * parts[0], parts[1]
    return None


def _simplify(operation: str, first: Any, second: Any = None, third: Any = None) -> Any:
    """A cheaper way to write an operation, or None."""
    match operation:
        case "add" | "subtract" if _equals(second, 0):
            return first
        case "add" if _equals(first, 0):
            return second
        case "multiply" if _equals(second, 1):
            return first
        case "multiply" if _equals(first, 1):
            return second
        case "negative" if _is(first, "multiply") and isinstance(first.operands[1], float):
            return first.operands[0] * -first.operands[1]
        case "divide" if _equals(second, 1):
            return first
        case "divide" if parts := split_exponential(second):
            return apply("divide", first, parts[0]) * apply("exp", -parts[1])
        case "divide" if varies(first) and not varies(second):
            return first * apply("divide", 1.0, second)
        case "log" if parts := split_exponential(first):
            return apply("log", parts[0]) + parts[1]
        case "log" if _is(first, "sqrt"):
            return 0.5 * apply("log", first.operands[0])
        case "sqrt" if parts := split_exponential(first):
            return apply("sqrt", parts[0]) * apply("exp", 0.5 * parts[1])
        case "power" if _equals(second, 0.5):
            return apply("sqrt", first)
        case "power" if _equals(second, 2):
            return first * first
        case "power" if isinstance(first, float) and first > 0:
            return apply("exp", second * apply("log", first))
        case "where" if isinstance(first, float):
            return second if first else third
        case "where" if second is third or (isinstance(third, float) and _equals(second, third)):
            return second
    return None
