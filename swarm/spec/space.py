"""The space of θ: a prior, a fixed value or a tie for each parameter, at the scale of the data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from swarm.models.model import Follows, Parameter
from swarm.models.priors import Prior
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

        def column(name: str) -> Floats:
            entry = self.entries[name]
            if name in columns or isinstance(entry, Prior):
                return columns[name]
            return column(entry) if isinstance(entry, str) else np.full(count, entry)

        theta = np.empty((count, len(self.names)))
        for index, name in enumerate(self.names):
            theta[:, index] = column(name)
        return theta

    def from_normal(self, z: Floats) -> Floats:
        columns = {name: prior.from_normal(z[:, i]) for i, (name, prior) in enumerate(self.free.items())}
        return self.assemble(columns, len(z))

    def to_normal(self, theta: Floats) -> Floats:
        columns = dict(zip(self.names, theta.T, strict=True))
        return np.column_stack([prior.to_normal(columns[name]) for name, prior in self.free.items()])
