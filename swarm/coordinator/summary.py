"""Summaries of a weighted sample of θ."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from swarm.coordinator.forecast import by_level, plain
from swarm.learning.weighted import weighted_quantiles
from swarm.numerics.arrays import Floats

LEVELS = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)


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
