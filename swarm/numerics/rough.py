"""exp and log over a whole row of particles, to the six digits that a weight has anyway.

Inside a long formula, exp and log are bound by latency. In a short loop of their own, in single
precision, they are several times faster. A row that single precision cannot hold takes the slow way.
"""

from numba import float32

from swarm.numerics.arrays import Floats, Singles
from swarm.numerics.elementary import exp, exp_single, log, log_single
from swarm.numerics.jit import compiled, inlined
from swarm.numerics.random import whole_chunks


@inlined
def _narrow(values: Floats, start: int, singles: Singles, count: int, low: float, high: float) -> bool:
    """Copy to whole chunks of singles, and say whether all lie between the bounds."""
    outside = False
    for i in range(count):
        singles[i] = single = float32(values[start + i])
        outside |= not ((single >= float32(low)) & (single <= float32(high)))
    for i in range(count, whole_chunks(count)):
        singles[i] = 0.0
    return not outside


@inlined
def _widen(singles: Singles, values: Floats, start: int, count: int) -> None:
    for i in range(count):
        values[start + i] = singles[i]


@compiled
def rough_exp(values: Floats, start: int, singles: Singles, count: int) -> None:
    if _narrow(values, start, singles, count, -80.0, 80.0):
        for i in range(whole_chunks(count)):
            singles[i] = exp_single(singles[i])
        _widen(singles, values, start, count)
    else:
        for i in range(start, start + count):
            values[i] = exp(values[i])


@compiled
def rough_log1p(values: Floats, start: int, singles: Singles, count: int) -> None:
    if _narrow(values, start, singles, count, 0.0, 1e30):
        for i in range(whole_chunks(count)):
            whole = float32(1.0) + singles[i]
            # What the sum rounded away is added back, which keeps small arguments accurate.
            singles[i] = log_single(whole) + (singles[i] - (whole - float32(1.0))) / whole
        _widen(singles, values, start, count)
    else:
        for i in range(start, start + count):
            values[i] = log(1.0 + values[i])
