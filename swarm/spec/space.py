"""The space of θ: a prior, a fixed value or a tie for each parameter, at the scale of the data."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from swarm.compiler import inputs
from swarm.compiler.expression import evaluate, nodes_of
from swarm.errors import ModelError
from swarm.models.distributions.base import Distribution
from swarm.models.model import Follows, Parameter, grouped
from swarm.models.priors import Prior, family_of
from swarm.numerics.arrays import Floats

OUTLYING = 20.0  # sizes beyond this many medians are cut back, so that one crash does not set the scale


class DataScale(NamedTuple):
    level: float
    spread: float
    size: float
    change: float
    covariate_sizes: tuple[float, ...]

    @classmethod
    def of(cls, values: Floats, covariates: Floats, unit: float = 1.0) -> "DataScale":
        """The scale of `values`. Where they cannot tell, as when there are none, it is `unit`."""
        seen = values[~np.isnan(values)]
        level = float(seen.mean()) if len(seen) else 0.0
        size = _typical_size(seen) or unit
        spread = (_typical_size(seen - level) if len(seen) and np.ptp(seen) else 0.0) or size
        largest = np.abs(covariates).max(axis=0, initial=0.0)
        change = _typical_size(np.diff(seen)) or spread
        return cls(level, spread, size, change, tuple(np.where(largest > 0, largest, 1.0).tolist()))

    def shift_and_stretch(self, follows: Follows | None, covariate: int = 0) -> tuple[float, float]:
        match follows:
            case None:
                return 0.0, 1.0
            case "level":
                return self.level, self.spread
            case "spread" | "size" | "change":
                return 0.0, getattr(self, follows)
            case "log-variance":
                return 2 * math.log(self.size), 1.0
            case "log-mean":
                return math.log(self.level if self.level > 0 else self.size), 1.0
            case "covariates":
                return 0.0, 1 / self.covariate_sizes[covariate]


def _typical_size(values: Floats) -> float:
    """The root mean square, with outliers cut back; 0 if all are zero."""
    sizes = np.abs(values)
    if not sizes.any():
        return 0.0
    median = float(np.median(sizes[sizes > 0]))
    return median * math.sqrt(np.mean(np.minimum(sizes / median, OUTLYING) ** 2))


@dataclass(frozen=True)
class ParameterSpace:
    """Independent priors. The samplers see them as standard normals, one for each free parameter."""

    entries: Mapping[str, Prior | float | str]

    @classmethod
    def at_scale(
        cls, parameters: Mapping[str, Parameter], covariates: Sequence[str], scale: DataScale
    ) -> "ParameterSpace":
        entries: dict[str, Prior | float | str] = {}
        for name, parameter in parameters.items():
            matches = [index for index, covariate in enumerate(covariates) if name.endswith(f"_{covariate}")]
            covariate = max(matches, key=lambda index: len(covariates[index]), default=0)
            shift, stretch = scale.shift_and_stretch(parameter.follows, covariate)
            match parameter.default:
                case Prior() as prior:
                    entries[name] = replace(prior, shift=shift, stretch=stretch)
                case str() as other:
                    entries[name] = other
                case value:
                    entries[name] = shift + stretch * value
        return cls(entries)

    @cached_property
    def names(self) -> list[str]:
        return list(self.entries)

    @cached_property
    def free(self) -> dict[str, Prior]:
        return {name: entry for name, entry in self.entries.items() if isinstance(entry, Prior)}

    def assemble(self, columns: Mapping[str, Floats], count: int) -> Floats:
        """θ, one row each, from the columns that are given and the fixed and tied parameters."""
        return _Columns(self, count, dict(columns), {}).stacked()

    def from_normal(self, z: Floats) -> Floats:
        return _Columns(self, len(z), {}, dict(zip(self.free, z.T, strict=True))).stacked()

    def to_normal(self, theta: Floats) -> Floats:
        columns = self._columns(theta)
        return np.column_stack([prior.to_normal(columns[name], columns) for name, prior in self.free.items()])

    def log_density(self, name: str, theta: Floats) -> Floats:
        """Of one free parameter, given the others."""
        columns = self._columns(theta)
        return self.free[name].log_density(columns[name], columns)

    def _columns(self, theta: Floats) -> "_Columns":
        return _Columns(self, len(theta), dict(zip(self.names, theta.T, strict=True)), {})


class _Columns:
    """θ by name, with each parameter worked out when it is first asked for."""

    def __init__(
        self, space: ParameterSpace, count: int, known: dict[str, Any], z: Mapping[str, Floats]
    ) -> None:
        self._space, self._count, self._known, self._z = space, count, known, z

    def stacked(self) -> Floats:
        return np.column_stack([np.empty((self._count, 0)), *map(self.__getitem__, self._space.names)])

    def __getitem__(self, name: str) -> Any:
        if name not in self._known:
            self._known[name] = None
            match self._space.entries[name]:
                case Prior() as prior:
                    self._known[name] = prior.from_normal(self._z[name], self)
                case str() as other:
                    self._known[name] = self[other]
                case value:
                    self._known[name] = np.full(self._count, value)
        if self._known[name] is None:
            raise ModelError(f"The prior of {name} depends on {name} itself, directly or through others.")
        return self._known[name]

    def law_of(self, prior: Callable[[Any], Distribution]) -> tuple[str, tuple[Any, ...]]:
        """A dependent prior's family and arguments. It is traced, so that it sees one θ and not all."""
        names = self._space.names
        family, arguments = family_of(prior(_Parameters(**grouped(inputs.parameters(names, 0)))))
        needed = {node.place: self[node.written[1][1]] for node in nodes_of(*arguments) if node.place}
        return family, tuple(evaluate(argument, needed) for argument in arguments)


class _Parameters(SimpleNamespace):
    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"{name!r} is not a parameter")


@lru_cache(1024)
def median_of(prior: Prior) -> float:
    return float(prior.from_normal(np.zeros(1))[0])
