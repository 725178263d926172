from typing import NamedTuple

import numpy as np
from scipy import stats


class Filtered(NamedTuple):
    log_likelihood: float
    means: np.ndarray  # of each observation given those before it, and of the one after the last
    sds: np.ndarray
    state_mean: float  # after the last observation
    state_variance: float


def kalman(values, mu, phi, sigma, tau):
    """x = mu + phi (x′ - mu) + sigma w and y = x + tau v. With phi = 1 the start is diffuse."""
    mean, variance = mu, np.inf if phi == 1 else sigma**2 / (1 - phi**2)
    log_likelihood, means, variances, filtered = 0.0, [], [], (mean, variance)
    for y in values:
        means.append(mean)
        variances.append(variance + tau**2)
        if not np.isnan(y) and variance == np.inf:
            mean, variance = y, tau**2
        elif not np.isnan(y):
            log_likelihood += stats.norm.logpdf(y, mean, np.sqrt(variances[-1]))
            gain = variance / variances[-1]
            mean, variance = mean + gain * (y - mean), (1 - gain) * variance
        filtered = mean, variance
        mean, variance = mu + phi * (mean - mu), phi**2 * variance + sigma**2
    return Filtered(
        log_likelihood, np.array([*means, mean]), np.sqrt([*variances, variance + tau**2]), *filtered
    )


def linear_series(length, mu, phi, sigma, tau, seed=0):
    rng = np.random.default_rng(seed)
    state, values = rng.normal(mu, sigma / np.sqrt(1 - phi**2)), []
    for _ in range(length):
        values.append(rng.normal(state, tau))
        state = rng.normal(mu + phi * (state - mu), sigma)
    return np.array(values)
