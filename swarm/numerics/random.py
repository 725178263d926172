"""Counter-based random numbers: each is a function of its address and of nothing else.

The generator is Threefry-4x32 with 13 rounds, one more than its authors needed to pass BigCrush
(Salmon, Moraes, Dror and Shaw 2011, "Parallel random numbers: as easy as 1, 2, 3").
"""

import hashlib
import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from llvmlite import ir
from numba import float32, int32, types, uint32
from numba.core import cgutils

from swarm.numerics.arrays import Singles, Words
from swarm.numerics.elementary import log_single
from swarm.numerics.instructions import llvm_call, multiply_add, polynomial, reinterpret
from swarm.numerics.jit import compiled, inlined, intrinsic

Key: TypeAlias = tuple[int, int, int, int]

ROUNDS = 13
ROTATIONS = ((10, 26), (11, 21), (13, 27), (23, 5), (6, 20), (17, 11), (25, 10), (18, 20))
KEY_PARITY = 0x1BD11BDA

SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(6))
COSINE_SERIES = tuple((-1) ** n / math.factorial(2 * n) for n in range(7))

CHUNK = 64  # buffers are filled in whole chunks, which spares the loops a scalar tail


class Address(NamedTuple):
    """Names a stream of random numbers. The place within the stream stands for the particle."""

    key: Key
    filter: int
    time: int
    purpose: int


def derive_key(*labels: int | str) -> Key:
    """The key for a seed and whatever else sets this use of it apart, such as the generation."""
    digest = hashlib.blake2b("/".join(map(str, labels)).encode(), digest_size=16).digest()
    a, b, c, d = np.frombuffer(digest, "<u4").tolist()
    return a, b, c, d


def generator(*labels: int | str) -> np.random.Generator:
    """NumPy's generator for these labels, for the few draws that are made outside the kernels."""
    return np.random.default_rng(derive_key(*labels))


@intrinsic
def threefry(_: Any, key: Any, counter: Any) -> Any:
    """Four random words from four words of key and four of counter.

    Written in LLVM's instructions because Numba widens 32-bit arithmetic, which halves the vector lanes.
    """
    word = ir.IntType(32)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        keys, x = ([builder.trunc(v, word) for v in cgutils.unpack_tuple(builder, a)] for a in arguments)
        parity = word(KEY_PARITY)
        for part in keys:
            parity = builder.xor(parity, part)
        keys.append(parity)

        def inject_key(number: int) -> None:
            x[:] = [builder.add(x[lane], keys[(number + lane) % 5]) for lane in range(4)]
            x[3] = builder.add(x[3], word(number))

        inject_key(0)
        for index in range(ROUNDS):
            pairs = ((0, 3), (2, 1)) if index % 2 else ((0, 1), (2, 3))
            for (a, b), bits in zip(pairs, ROTATIONS[index % 8], strict=True):
                x[a] = builder.add(x[a], x[b])
                x[b] = builder.xor(llvm_call(builder, "llvm.fshl.i32", x[b], x[b], word(bits)), x[a])
            if index % 4 == 3:
                inject_key(index // 4 + 1)
        return context.make_tuple(builder, signature.return_type, x)

    four = types.UniTuple(types.int64, 4)
    return types.UniTuple(types.uint32, 4)(four, four), build


@inlined
def words_at(address: Address, place: int) -> Key:
    return threefry(address.key, (place, address.filter, address.time, address.purpose))


@inlined
def whole_chunks(count: int) -> int:
    return (count + CHUNK - 1) // CHUNK * CHUNK


@compiled
def fill_words(address: Address, words: Words) -> None:
    """Fill a whole number of chunks with random bits."""
    quarter = len(words) // 4
    a, b, c, d = words[:quarter], words[quarter:], words[2 * quarter :], words[3 * quarter :]
    for i in range(quarter):
        a[i], b[i], c[i], d[i] = words_at(address, i)


@inlined
def to_uniform(word: int) -> float:
    """A single-precision number strictly between 0 and 1."""
    return (float32(int32(word >> uint32(9))) + float32(0.5)) * float32(2.0**-23)


@compiled
def fill_uniforms(words: Words, uniforms: Singles) -> None:
    for i in range(len(words)):
        uniforms[i] = to_uniform(words[i])


@compiled
def fill_normals(words: Words, normals: Singles) -> None:
    """Box-Muller in single precision. The radius has 31 bits, so the tails reach 6.6 standard deviations."""
    half = len(words) // 2
    angle_words, partners = words[half:], normals[half:]
    # Two short loops keep more iterations in flight than one long one would.
    for i in range(half):
        uniform = multiply_add(float32(int32(words[i] >> uint32(1))), 2.0**-31, 2.0**-32)
        radius = np.sqrt(float32(-2.0) * log_single(uniform))
        # The angle covers half the circle, and the radius's spare bit picks the half.
        normals[i] = reinterpret(reinterpret(radius, uint32) ^ (words[i] << uint32(31)), float32)
    for i in range(half):
        angle = float32(int32(angle_words[i])) * float32(math.pi * 2.0**-32)
        partners[i] = normals[i] * angle * polynomial(angle * angle, SINE_SERIES)
        normals[i] *= polynomial(angle * angle, COSINE_SERIES)
