"""Likelihoods of short series in several dimensions: quasi-Monte Carlo over whole paths, with no filter."""

import numpy as np
from scipy import special, stats

from tests.truth.grid import hansen


def _normals(dimension):
    return special.ndtri(stats.qmc.Sobol(dimension, rng=1).random_base2(17) + 2.0**-31).T


def returns(values, mean, momentum, mu, phi, sigma, rho, jolt, slow_phi, slow_sd, tail, skew):
    z = np.linspace(-60, 60, 200_001)
    cdf = np.cumsum(hansen(z, 2 + tail, skew)) * (z[1] - z[0])
    noise = iter(_normals(3 * len(values)))
    fast, slow, density = next(noise) * sigma / np.sqrt(1 - phi**2), next(noise) * slow_sd, 1.0
    centre = mean
    for t, y in enumerate(values):
        volatility = np.exp((mu + fast + slow) / 2)
        if np.isnan(y):
            y = centre + volatility * np.interp(special.ndtr(next(noise)), cdf, z)
        else:
            density = density * hansen((y - centre) / volatility, 2 + tail, skew) / volatility
        if t + 1 < len(values):
            centre, move = mean + momentum * y, (y - mean) / volatility
            fast = phi * fast - jolt * (stats.t.logpdf(move, 2) + 1.5)
            fast += sigma * (rho * move.clip(-4, 4) + np.sqrt(1 - rho**2) * next(noise))
            slow = slow_phi * slow + slow_sd * np.sqrt(1 - slow_phi**2) * next(noise)
    return np.log(density.mean())


def bearings(values, east, north, spread, speed, sigma, tau):
    noise = _normals(4 * len(values)).reshape(len(values), 2, 2, -1)
    position, velocity, density = np.array([[east], [north]]) + spread * noise[0, 0], speed * noise[0, 1], 1.0
    for t, y in enumerate(values):
        if t:
            position, velocity = position + velocity + sigma / 2 * noise[t, 0], velocity + sigma * noise[t, 1]
        if not np.isnan(y):
            gap = y - np.arctan2(position[1], position[0])
            density = density * sum(stats.norm.pdf(gap + 2 * np.pi * turn, 0, tau) for turn in (-1, 0, 1))
    return np.log(density.mean())
