"""What a compiled stage can read, as expressions. This is the layout that the filter loop fills.

`scalars` holds the observation, the step's index, the covariates and then θ. The other buffers hold
rows of `stride` particles. `parents` are the states before the step, and their row after the last
component is each particle's previous observation.
"""

from collections.abc import Sequence
from typing import Any

from swarm.compiler.expression import Expression

VALUE_SLOT, INDEX_SLOT, FIRST_COVARIATE_SLOT = range(3)


def _scalar(slot: int, *name: Any) -> Any:
    return Expression(f"scalars[{slot}]").written_as("input", name)


def cell(buffer: str, row: int) -> str:
    return f"{buffer}[{row} * stride + i]"


def _particles(buffer: str, row: int, spelling: str = "{}") -> Any:
    source = spelling.format(cell(buffer, row))
    return Expression(source, per_particle=True).written_as("input", (buffer, row))


def rows(buffer: str, count: int) -> tuple[Any, ...]:
    return tuple(_particles(buffer, row) for row in range(count))


def parameters(names: Sequence[str], covariates: int) -> dict[str, Any]:
    slots = enumerate(names, start=FIRST_COVARIATE_SLOT + covariates)
    return {name: _scalar(slot, "theta", name) for slot, name in slots}


VALUE: float = _scalar(VALUE_SLOT, "value")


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
        self.index: float = _scalar(INDEX_SLOT, "index")
        slots = enumerate(covariates, start=FIRST_COVARIATE_SLOT)
        self._covariates = _Covariates(_scalar(slot, "covariate", name) for slot, name in slots)
        self.state_dimension = 0
        self.reads_covariates = False
        self.reads_previous = False

    @property
    def covariates(self) -> Sequence[float]:
        self.reads_covariates = True
        return self._covariates

    @property
    def previous(self) -> float:
        self.reads_previous = True
        return _particles("parents", self.state_dimension).written_as("input", ("previous",))


class TracedNoise:
    """A `Noise` that counts the rows of random numbers that a stage needs."""

    def __init__(self) -> None:
        self.normals = 0
        self.uniforms = 0

    def normal(self) -> float:
        self.normals += 1
        return _particles("normals", self.normals - 1, "np.float64({})")

    def uniform(self) -> float:
        self.uniforms += 1
        return _particles("uniforms", self.uniforms - 1, "np.float64({})")
