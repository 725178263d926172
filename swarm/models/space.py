"""The space of θ: a prior, a fixed value or a tie for each of a model's parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from swarm.errors import ModelError
from swarm.models.model import Model, Parameter, coefficient_names, declared_parameters
from swarm.models.priors import Prior
from swarm.models.scale import DataScale
from swarm.numerics.arrays import Floats

RESERVED = ("weight", "weights", "values", "observations")


def default_parameters(model: type[Model], covariates: Sequence[str]) -> dict[str, Parameter]:
    """The entries of θ by name, with coefficients spelled out for these covariates."""
    entries: dict[str, Parameter] = {}
    for name, parameter in declared_parameters(model).items():
        names = coefficient_names(name, covariates) if parameter.follows == "covariates" else [name]
        entries |= dict.fromkeys(names, parameter)
    for name, parameter in entries.items():
        if name in RESERVED:
            raise ModelError(
                f"{model.__name__}.{name} needs another name: a table of draws has its own {name!r}."
            )
        target = parameter.default
        if isinstance(target, str) and (target not in entries or isinstance(entries[target].default, str)):
            raise ModelError(
                f"{model.__name__}.{name} is set to equal {target!r}, which is not a parameter with a prior."
            )
    return entries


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
        free = self.free.items()
        return self.assemble(
            {name: prior.from_normal(z[:, i]) for i, (name, prior) in enumerate(free)}, len(z)
        )

    def to_normal(self, theta: Floats) -> Floats:
        return np.column_stack(
            [prior.to_normal(self._column(theta, name)) for name, prior in self.free.items()]
        )

    def log_density(self, theta: Floats) -> Floats:
        terms = (prior.log_density(self._column(theta, name)) for name, prior in self.free.items())
        return sum(terms, start=np.zeros(len(theta)))

    def _column(self, theta: Floats, name: str) -> Floats:
        return theta[:, self.names.index(name)]
