"""A posterior of θ, as users get it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swarm.coordinator.forecast import plain
from swarm.numerics.arrays import Floats
from swarm.tables.export import csv_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Posterior:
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

    def to_dict(self) -> dict[str, Any]:
        return {name: plain(value) for name, value in vars(self).items() if not name.startswith("_")}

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
        from swarm.figures.posterior import posterior_figure

        return posterior_figure(self.model, list(self.parameters), self._theta, self._weights)
