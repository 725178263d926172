"""Sums that vectorise, in an order that is spelled out.

Left to regroup a sum itself, the compiler does so differently from one compilation to the next, and
freshly compiled code would disagree with cached code in the last bits.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from swarm.numerics.jit import compiled, intrinsic

BLOCK, LANES = 32, 8


@intrinsic
def _sum_blocks(_: Any, values: Any, blocks: Any, squared: Any) -> Any:
    """Each block is folded in half twice in its own precision, and then joins sums in double precision."""
    doubles = ir.VectorType(ir.DoubleType(), LANES)

    def folded(builder: Any, vector: Any, lanes: int) -> Any:
        while (half := vector.type.count // 2) >= lanes:
            places = (ir.VectorType(ir.IntType(32), half)([*range(at, at + half)]) for at in (0, half))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, chosen) for chosen in places))
        return vector

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        stored = ir.VectorType(context.get_value_type(values.dtype), BLOCK)
        data = context.make_array(values)(context, builder, arguments[0]).data
        sums = cgutils.alloca_once_value(builder, doubles(None))
        with cgutils.for_range(builder, arguments[1]) as loop:
            block = builder.load(
                builder.gep(builder.bitcast(data, stored.as_pointer()), [loop.index]), align=4
            )
            terms = folded(builder, builder.select(arguments[2], builder.fmul(block, block), block), LANES)
            builder.store(builder.fadd(builder.load(sums), builder.fpext(terms, doubles)), sums)
        return builder.extract_element(folded(builder, builder.load(sums), 1), ir.IntType(32)(0))

    return types.float64(values, types.int64, types.boolean), build


@compiled
def add_up(values: np.ndarray, squared: bool) -> float:
    """The sum of a contiguous array's values, or of their squares. For singles it is within 2e-7."""
    blocks = len(values) // BLOCK
    result = _sum_blocks(values, blocks, True) if squared else _sum_blocks(values, blocks, False)
    for value in values[blocks * BLOCK :]:
        result += value * value if squared else value
    return result
