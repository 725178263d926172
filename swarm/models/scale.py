"""The scale of the data seen so far, which default priors follow."""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from swarm.numerics.arrays import Floats

Follows: TypeAlias = Literal["level", "spread", "size", "change", "log-variance", "log-mean", "covariates"]

IN_WORDS: dict[Follows, str] = {
    "level": "× the data's sd + their mean",
    "spread": "× the data's sd",
    "size": "× the data's root mean square",
    "change": "× the root mean square of the data's changes",
    "log-variance": "+ log of the data's mean square",
    "log-mean": "+ log of the data's mean",
    "covariates": "÷ the covariate's largest size, one for each covariate",
}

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
