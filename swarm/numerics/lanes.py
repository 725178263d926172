"""A number type for compiled code that holds sixteen doubles, so that a formula serves sixteen filters.

Arithmetic works lane by lane, and a plain number stands for sixteen copies of itself. A comparison gives 1
or 0. Unlike a loop that LLVM may or may not vectorise, this always uses the processor's widest registers.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from swarm.numerics import elementary
from swarm.numerics.instructions import llvm_call
from swarm.numerics.jit import inlined, intrinsic

WIDTH = 16

Lanes: TypeAlias = Any
Rows: TypeAlias = Any  # a pointer to lanes, which is indexed like an array

_DOUBLES, _INTEGERS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_ZEROS, _ONES = _DOUBLES(0.0), _DOUBLES(1.0)


class _LanesType(types.Type):  # type: ignore[misc]
    def unify(self, _: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number | types.Boolean) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if self.unify(context, other) else None


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))


def _broadcast(context: Any, builder: Any, kind: Any, _: Any, number: Any) -> Any:
    first = builder.insert_element(
        _ZEROS, context.cast(builder, number, kind, types.float64), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


for _kind in (types.Number, types.Boolean):
    lower_cast(_kind, _LanesType)(_broadcast)


def _define(function: Any, operands: int, build: Callable[..., Any]) -> None:
    """Teach Numba a function of lanes. `build` takes LLVM's builder and the operands."""
    signature = _LANES(*[_LANES] * operands)
    typers = {
        1: lambda a: signature if a == _LANES else None,
        2: lambda a, b: signature if _LANES in (a, b) else None,
    }
    type_callable(function)(lambda _: typers[operands])
    lower_builtin(function, *signature.args)(lambda _, builder, __, values: build(builder, *values))


def _compared(relation: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(relation, a, b), _ONES, _ZEROS)


def _extreme(relation: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(relation, a, b), a, b)


def _built_in(name: str, builder: Any, *operands: Any) -> Any:
    return llvm_call(builder, f"llvm.{name}.v{WIDTH}f64", *operands)


for _name, _build in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), 2, getattr(ir.IRBuilder, _build))
for _name, _relation in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), 2, partial(_compared, _relation))
_define(operator.neg, 1, ir.IRBuilder.fneg)
_define(abs, 1, partial(_built_in, "fabs"))
_define(math.sqrt, 1, partial(_built_in, "sqrt"))
_define(math.copysign, 2, partial(_built_in, "copysign"))


def _function(operands: int, build: Callable[..., Any]) -> Any:
    return _LANES(*[_LANES] * operands), lambda _, builder, __, values: build(builder, *values)


@intrinsic
def where(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    return _function(3, lambda builder, c, a, b: builder.select(builder.fcmp_ordered("!=", c, _ZEROS), a, b))


@intrinsic
def minimum(_: Any, first: Any, second: Any) -> Any:
    return _function(2, partial(_extreme, "<"))


@intrinsic
def maximum(_: Any, first: Any, second: Any) -> Any:
    return _function(2, partial(_extreme, ">"))


@intrinsic
def multiply_add(_: Any, x: Any, factor: Any, term: Any) -> Any:
    return _function(3, partial(_built_in, "fmuladd"))


@intrinsic
def _power_of_two(_: Any, rounded: Any) -> Any:
    """Of the whole number that adding `ROUNDER` has left in the low bits."""

    def build(builder: Any, value: Any) -> Any:
        exponent = builder.add(builder.bitcast(value, _INTEGERS), _INTEGERS(1023))
        return builder.bitcast(builder.shl(exponent, _INTEGERS(52)), _DOUBLES)

    return _function(1, build)


@intrinsic
def _nearest_exponent(_: Any, x: Any) -> Any:
    """`ROUNDER` plus the exponent of the power of two that is nearest in ratio."""

    def build(builder: Any, value: Any) -> Any:
        shifted = builder.sub(builder.bitcast(value, _INTEGERS), _INTEGERS(elementary.ROOT_HALF_BITS))
        rounder = builder.bitcast(_DOUBLES(elementary.ROUNDER), _INTEGERS)
        return builder.bitcast(builder.add(rounder, builder.ashr(shifted, _INTEGERS(52))), _DOUBLES)

    return _function(1, build)


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _DOUBLES.as_pointer())


@intrinsic
def rows_of(_: Any, block: Any, first: Any) -> Any:
    """The rows of a block that `new_block` made, from the first on."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _address(context, builder, block, values[0], builder.mul(values[1], values[1].type(WIDTH)))

    return types.CPointer(_LANES)(block, types.int64), build


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Sixteen neighbours in a contiguous array."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return _LANES(array, types.int64), build


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)

    return types.none(array, types.int64, _LANES), build


def new_block(rows: int) -> np.ndarray:
    """Rows × lanes, aligned as LLVM takes a vector to be."""
    memory = np.zeros((rows + 1) * WIDTH)
    start = -memory.ctypes.data // 8 % WIDTH
    return memory[start : start + rows * WIDTH].reshape(rows, WIDTH)


@inlined
def clip(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return minimum(maximum(x, low), high)


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """c₀ + c₁x + c₂x² + ..., with the even and the odd terms summed side by side."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        point, square = values[0], builder.fmul(values[0], values[0])

        def horner(places: range) -> Any:
            first = _broadcast(
                context, builder, types.float64, None, builder.extract_value(values[1], places[0])
            )
            return _built_in("fmuladd", builder, horner(places[1:]), square, first) if places[1:] else first

        places = range(len(coefficients))
        return _built_in("fmuladd", builder, horner(places[1::2]), point, horner(places[::2]))

    return _LANES(_LANES, coefficients), build


@inlined
def exp(x: Lanes) -> Lanes:
    """The argument is held within ±300, so that products of results neither overflow nor become subnormal."""
    x = clip(x, -300.0, 300.0)
    rounded = multiply_add(x, 1 / elementary.LOG_2, elementary.ROUNDER)
    remainder = multiply_add(rounded - elementary.ROUNDER, -elementary.LOG_2, x)
    return polynomial(remainder, elementary.EXP_SERIES) * _power_of_two(rounded)


@inlined
def log(x: Lanes) -> Lanes:
    """Of a finite number above 1e-300; NaN stays NaN."""
    rounded = _nearest_exponent(x)
    power = _power_of_two(rounded)
    ratio = (x - power) / (x + power)
    series = ratio * polynomial(ratio * ratio, elementary.ATANH_SERIES)
    return multiply_add(rounded - elementary.ROUNDER, elementary.LOG_2, series)
