"""A posterior of θ, as users get it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from swarm.io.export import csv_text
from swarm.numerics.arrays import Floats
from swarm.numerics.weighted import weighted_quantiles
from swarm.results.plain import Result, by_level, plain

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

LEVELS = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)


@dataclass(frozen=True, eq=False)
class Posterior(Result):
    """Weighted draws of θ, and their summary. The fields are those of its JSON form."""

    model: str
    sampler: str
    observations: int
    particles: int
    parameters: dict[str, dict[str, Any]]
    log_evidence: float | None  # PMMH gives none
    effective_draws: float
    diagnostics: dict[str, Any]
    warnings: list[str]
    _theta: Floats = field(repr=False)
    _weights: Floats = field(repr=False)

    @property
    def draws(self) -> dict[str, Any]:
        """In the form that a spec's `draws` takes."""
        values = dict(zip(self.parameters, self._theta.T.tolist(), strict=True))
        return {"values": values, "weights": self._weights.tolist(), "observations": self.observations}

    def to_frame(self) -> "pd.DataFrame":
        """One row for each draw, with its `weight`."""
        import pandas as pd

        return pd.DataFrame(self._theta, columns=list(self.parameters)).assign(weight=self._weights)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the draws as `--draws` reads them."""
        rows = (
            [*row, weight] for row, weight in zip(self._theta.tolist(), self._weights.tolist(), strict=True)
        )
        Path(path).write_text(csv_text([*self.parameters, "weight"], rows), encoding="utf-8", newline="")

    def plot(self) -> "Figure":
        """A histogram of each parameter that is not fixed."""
        from swarm.results.figures.posterior import posterior_figure

        return posterior_figure(self.model, list(self.parameters), self._theta, self._weights)


def summarise_parameters(names: Sequence[str], theta: Floats, weights: Floats) -> dict[str, dict[str, Any]]:
    """Each parameter's mean, sd and quantiles."""
    theta, weights = theta[weights > 0], weights[weights > 0]
    summaries = {}
    for name, values in zip(names, theta.T, strict=True):
        with np.errstate(all="ignore"):
            mean = values[0] + weights @ (values - values[0])  # so that a fixed parameter is exactly itself
            sd = np.sqrt(weights @ (values - mean) ** 2)
        quantiles = by_level(LEVELS, weighted_quantiles(values, weights, LEVELS))
        summaries[name] = plain({"mean": mean, "sd": sd, "quantiles": quantiles})
    return summaries
