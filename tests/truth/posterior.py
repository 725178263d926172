"""Posteriors of θ by quadrature."""

from typing import NamedTuple

import numpy as np
from scipy import interpolate, special


class Summary(NamedTuple):
    LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)

    mean: float
    sd: float
    kurtosis: float
    quantiles: tuple[float, ...]


class Posterior(NamedTuple):
    summaries: dict[str, Summary]
    log_evidence: float


class Cells(NamedTuple):
    points: np.ndarray
    masses: np.ndarray


def cells(prior, low, high, count, to_value=lambda u: u):
    """Cells of equal width from `low` to `high`, mapped to values, and the prior's mass in each."""
    width = (high - low) / count
    middles = low + width * (np.arange(count) + 0.5)
    slopes = (to_value(middles + 1e-6) - to_value(middles - 1e-6)) / 2e-6
    return Cells(to_value(middles), prior.pdf(to_value(middles)) * slopes * width)


def posterior(log_likelihoods, **priors):
    """`log_likelihoods` has an axis for each of the priors' cells, in their order."""
    logs = log_likelihoods + sum(np.ix_(*(np.log(prior.masses) for prior in priors.values())))
    masses, axes = special.softmax(logs), set(range(logs.ndim))
    summaries = {
        name: _summary(prior.points, masses.sum(axis=tuple(axes - {axis})))
        for axis, (name, prior) in enumerate(priors.items())
    }
    return Posterior(summaries, special.logsumexp(logs))


def _summary(points, masses):
    mean, places = masses @ points, np.arange(len(points))
    variance, fourth = (masses @ (points - mean) ** power for power in (2, 4))
    fine = np.linspace(-0.5, len(points) - 0.5, 10_000)
    cdf = interpolate.CubicSpline(places, masses).antiderivative()(fine)
    quantiles = np.interp(Summary.LEVELS, cdf - cdf[0], interpolate.CubicSpline(places, points)(fine))
    return Summary(mean, np.sqrt(variance), fourth / variance**2, tuple(quantiles))
