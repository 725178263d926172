"""What a compiled stage can read, as expressions. This is the layout that the filter loop fills.

`scalars` holds the observation, the step's index, the time elapsed, the covariates and then θ. The other
buffers hold rows of `stride` particles. `parents` are the states before the step, and their rows after
the last component are each particle's past observations, the latest first.
"""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from swarm.compiler.expression import Expression, Place

VALUE_SLOT, INDEX_SLOT, ELAPSED_SLOT, FIRST_COVARIATE_SLOT = range(4)
LONGEST_LAG = 10_000


def _input(buffer: str, row: int, *name: Any) -> Any:
    return Expression("read", place=Place(buffer, row)).written_as("input", name or (buffer, row))


def rows(buffer: str, count: int) -> tuple[Any, ...]:
    return tuple(_input(buffer, row) for row in range(count))


def parameters(names: Sequence[str], covariates: int) -> dict[str, Any]:
    slots = enumerate(names, start=FIRST_COVARIATE_SLOT + covariates)
    return {name: _input("scalars", slot, "theta", name) for slot, name in slots}


VALUE: float = _input("scalars", VALUE_SLOT, "value")


class _Covariates(tuple[float, ...]):
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int) and index >= len(self):
            raise IndexError(
                f"it reads covariate number {index}, but the spec names {len(self)} covariate(s)"
            )
        return super().__getitem__(index)


class TracedStep:
    """A `Step` that notes what the model asks of it."""

    def __init__(self, covariates: Sequence[str]) -> None:
        self.index: float = _input("scalars", INDEX_SLOT, "index")
        self._elapsed: float = _input("scalars", ELAPSED_SLOT, "elapsed")
        slots = enumerate(covariates, start=FIRST_COVARIATE_SLOT)
        self._covariates = _Covariates(_input("scalars", slot, "covariate", name) for slot, name in slots)
        self.state_dimension = 0
        self.reads_covariates = self.reads_elapsed = False
        self.lags = 0

    @property
    def covariates(self) -> Sequence[float]:
        self.reads_covariates = True
        return self._covariates

    @property
    def elapsed(self) -> float:
        self.reads_elapsed = True
        return self._elapsed

    @property
    def previous(self) -> float:
        return self.lag(1)

    def lag(self, k: int) -> float:
        if not (isinstance(k, Integral) and 1 <= k <= LONGEST_LAG):
            raise TypeError(f"step.lag takes a fixed whole number from 1 to {LONGEST_LAG:,}")
        self.lags = max(self.lags, int(k))
        return _input(
            "parents", self.state_dimension + int(k) - 1, *(("previous",) if k == 1 else ("lag", k))
        )


class TracedNoise:
    """A `Noise` that counts the rows of random numbers that a stage needs."""

    def __init__(self) -> None:
        self.normals = 0
        self.uniforms = 0

    def normal(self) -> float:
        self.normals += 1
        return _input("normals", self.normals - 1)

    def uniform(self) -> float:
        self.uniforms += 1
        return _input("uniforms", self.uniforms - 1)
