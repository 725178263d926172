"""exp and log without branches or library calls, so that loops over particles vectorise.

Each splits its argument into a power of two and a small remainder, and sums a series for the remainder.
"""

import math

from numba import float32, float64, int32, int64

from swarm.numerics.instructions import multiply_add, polynomial, reinterpret, select
from swarm.numerics.jit import inlined

LOG_2 = math.log(2)
LOG_2_HIGH = 0.693359375  # so few bits that its multiples are exact
LOG_2_LOW = -2.1219444005469058e-4

# Adding one of these rounds a number to an integer, and leaves that integer in the sum's low bits.
ROUNDER = 1.5 * 2.0**52
ROUNDER_32 = 1.5 * 2.0**23

EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12))
EXP_SERIES_32 = EXP_SERIES[:7]
ATANH_SERIES = tuple(2 / (2 * n + 1) for n in range(9))
ATANH_SERIES_32 = ATANH_SERIES[:4]

ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
ROOT_HALF_BITS_32 = 0x3F3504F3
SMALLEST_NORMAL = 2.0**-1022


@inlined
def exp(x: float) -> float:
    """e to the x, within 1e-14. Results below 1e-307 become zero."""
    rounded = multiply_add(x, 1 / LOG_2, ROUNDER)
    twos = rounded - ROUNDER
    remainder = multiply_add(twos, -LOG_2_LOW, multiply_add(twos, -LOG_2_HIGH, x))
    half_power = reinterpret((reinterpret(rounded, int64) + 1022) << 52, float64)
    value = polynomial(remainder, EXP_SERIES) * 2.0 * half_power
    return select(x > 710.0, math.inf, select(x < -707.0, 0.0, value))


@inlined
def log(x: float) -> float:
    """The natural logarithm, within 1e-14, with the usual results for zero, infinity and negatives."""
    subnormal = x < SMALLEST_NORMAL
    bits = reinterpret(select(subnormal, x * 2.0**54, x), int64)
    exponent = (bits - ROOT_HALF_BITS) >> 52
    mantissa = reinterpret(bits - (exponent << 52), float64)
    twos = reinterpret(reinterpret(ROUNDER, int64) + exponent, float64) - ROUNDER
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    value = (twos - select(subnormal, 54.0, 0.0)) * LOG_2 + ratio * polynomial(ratio * ratio, ATANH_SERIES)
    special = select(x == 0.0, -math.inf, select(x < 0.0, math.nan, x))
    return select((x > 0.0) & (x < math.inf), value, special)


@inlined
def log1p(x: float) -> float:
    """log(1 + x). What the sum rounds away is added back, which keeps small arguments accurate."""
    whole = 1.0 + x
    return log(whole) + select((whole > 0.0) & (whole < 2.0), (x - (whole - 1.0)) / whole, 0.0)


@inlined
def exp_single(x: float) -> float:
    """e to the x in single precision, for |x| < 87."""
    rounded = multiply_add(x, 1 / LOG_2, ROUNDER_32)
    remainder = multiply_add(rounded - float32(ROUNDER_32), -LOG_2, x)
    power = reinterpret((reinterpret(rounded, int32) + 127) << 23, float32)
    return polynomial(remainder, EXP_SERIES_32) * power


@inlined
def log_single(x: float) -> float:
    """The natural logarithm in single precision, for finite x > 1e-37."""
    bits = reinterpret(x, int32)
    exponent = int32(int32(bits - ROOT_HALF_BITS_32) >> 23)
    mantissa = reinterpret(bits - (exponent << 23), float32)
    ratio = (mantissa - float32(1.0)) / (mantissa + float32(1.0))
    return multiply_add(ratio, polynomial(ratio * ratio, ATANH_SERIES_32), float32(exponent) * float32(LOG_2))
