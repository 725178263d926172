"""A forecast, as users get it."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from swarm.numerics.arrays import Floats
from swarm.tables.times import Times

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Backdrop(NamedTuple):
    """What a figure shows around a forecast: the recent values as sent, and bands in those units."""

    values: Floats
    times: Times | None
    future_times: Times | None
    levels: tuple[float, ...]
    quantiles: Floats  # steps × levels


@dataclass(frozen=True, eq=False)
class Forecast:
    """The forecast of the next steps. The fields are those of its JSON form, which `to_dict` gives."""

    model: str
    observations: int
    origin: str | None
    steps: list[dict[str, Any]]
    log_evidence: float | None
    effective_filters: float
    warnings: list[str]
    paths: Floats | None = field(repr=False)
    """Simulated futures of the modelled value, paths × steps, if they were asked for."""
    _backdrop: Backdrop = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        names = ("model", "observations", "origin", "steps", "log_evidence", "effective_filters", "warnings")
        return {name: plain(getattr(self, name)) for name in names}

    def to_frame(self) -> "pd.DataFrame":
        """One row for each step. Nested fields become columns such as `cumulative.value_at_risk.0.01`."""
        import pandas as pd

        return pd.json_normalize(self.steps).set_index("step")

    def plot(self) -> "Figure":
        """A fan chart over the recent history."""
        from swarm.figures.fan import fan_chart

        return fan_chart(self.model, *self._backdrop)


def plain(value: Any) -> Any:
    """A copy that JSON can hold: Python's own types, and None for what is infinite or undefined."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def by_level(levels: Any, values: Any) -> dict[str, Any]:
    return {np.format_float_positional(level): value for level, value in zip(levels, values, strict=True)}
