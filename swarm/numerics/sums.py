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

PARTIAL_SUMS = 16


@intrinsic
def _sum_blocks(_: Any, values: Any, blocks: Any, squared: Any) -> Any:
    """In double precision, over whole blocks, with one partial sum for each place in a block."""
    doubles = ir.VectorType(ir.DoubleType(), PARTIAL_SUMS)

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        stored = ir.VectorType(context.get_value_type(values.dtype), PARTIAL_SUMS)
        data = builder.bitcast(
            context.make_array(values)(context, builder, arguments[0]).data, stored.as_pointer()
        )
        partial = cgutils.alloca_once_value(builder, doubles(None))
        with cgutils.for_range(builder, arguments[1]) as loop:
            block = builder.load(builder.gep(data, [loop.index]), align=4)
            terms = builder.fpext(builder.select(arguments[2], builder.fmul(block, block), block), doubles)
            builder.store(builder.fadd(builder.load(partial), terms), partial)
        sums = [
            builder.extract_element(builder.load(partial), ir.IntType(32)(i)) for i in range(PARTIAL_SUMS)
        ]
        while half := len(sums) // 2:
            sums = [builder.fadd(a, b) for a, b in zip(sums[:half], sums[half:], strict=True)]
        return sums[0]

    return types.float64(values, types.int64, types.boolean), build


@compiled
def add_up(values: np.ndarray, squared: bool) -> float:
    """The sum of a contiguous array's values, or of their squares."""
    blocks = len(values) // PARTIAL_SUMS
    result = _sum_blocks(values, blocks, True) if squared else _sum_blocks(values, blocks, False)
    for value in values[blocks * PARTIAL_SUMS :]:
        result += value * value if squared else value
    return result
