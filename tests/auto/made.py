"""Series whose truth is known, and a short way to forecast them."""

import numpy as np
import pandas as pd

from swarm import Swarm


def noise(count, sd=1.0, seed=0):
    return np.random.default_rng(seed).normal(0, sd, count)


def wave(count, length, size=1.0):
    return size * np.sin(2 * np.pi * np.arange(count) / length)


def dated(values, spacing="D", start="2021-01-04"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=spacing))


def fed(series, model=None, **spec):
    swarm = Swarm(model, **{"workers": 1} | spec)
    swarm.update(series)
    return swarm


def quantiles(forecast):
    """Levels × steps."""
    return np.array([list(step["quantiles"].values()) for step in forecast.steps]).T


def medians(series, horizon, model=None, **spec):
    return quantiles(fed(series, model, **spec).forecast(horizon, [0.5]))[0]


def warned(result, words):
    return any(words in warning for warning in result.warnings)
