"""The operations beneath a model's functions. They compute on numbers, and are recorded on symbols."""

import linecache
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from types import FrameType
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from scipy import special

import swarm

Function = TypeVar("Function", bound=Callable[..., Any])

__passes_calls_on__ = True  # see `calling_line`

# While a model is traced, this makes the value of `draw`.
drawing: ContextVar[Callable[[Any], Any]] = ContextVar("drawing")

# Any other operation is the function of its name in NumPy or SciPy.
_COMPUTED_BY: dict[str, Callable[..., Any]] = {
    "power": np.float_power,
    "standardise": np.divide,
    "plus_product": lambda a, b, c: a + b * c,
    "two_products": lambda a, b, c, d: a * b + c * d,
    "rough_exp": np.exp,
    "rough_log1p": np.log1p,
    "gamma_quantile": lambda a, p, upper: np.where(
        upper, special.gammainccinv(a, p), special.gammaincinv(a, p)
    ),
    "beta_tail": lambda a, b, x, upper: np.where(upper, special.betaincc(a, b, x), special.betainc(a, b, x)),
}


class Line(NamedTuple):
    """Of a user's code."""

    file: str
    number: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.number}: {linecache.getline(*self).strip()}".removesuffix(": ")


def at(line: Line | None) -> str:
    """The end of a message that points into a model."""
    return f"\n  {line}" if line else ""


def calling_line(frame: FrameType | None) -> Line | None:
    """Where a model asked for what is being done now. None if one of the library's own formulas did."""
    while frame:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if "__passes_calls_on__" not in frame.f_globals and package != "numpy":
            is_model = package != swarm.__name__ or "__traced__" in frame.f_globals
            return Line(frame.f_code.co_filename, frame.f_lineno) if is_model else None
        frame = frame.f_back
    return None


class Symbol(ABC):
    """Stands for a number while the compiler runs a model."""

    __slots__ = ()

    @abstractmethod
    def record(self, operation: str, operands: tuple[Any, ...]) -> Any: ...

    @abstractmethod
    def written_as(self, function: str, arguments: tuple[Any, ...]) -> Any: ...

    @abstractmethod
    def keep_exact(self) -> Any:
        """Have it computed just as Python would, since a jump depends on its last bit."""


def apply(operation: str, *operands: Any) -> Any:
    """Every value is a float; a condition is 1.0 or 0.0."""
    for operand in operands:
        if isinstance(operand, Symbol):
            return operand.record(operation, operands)
    compute = _COMPUTED_BY.get(operation) or getattr(np, operation, None) or getattr(special, operation)
    with np.errstate(all="ignore"):
        result = compute(*operands)
    return 1.0 * result if np.ndim(result) else float(result)


def exactly(*values: Any) -> None:
    for value in values:
        if isinstance(value, Symbol):
            value.keep_exact()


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
