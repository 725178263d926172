"""Stochastic volatility on a grid, fast enough to integrate over θ as well."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from tests.truth.kalman import linear_series
from tests.truth.mixture import NormalMixture
from tests.truth.posterior import posterior


class Predicted(NamedTuple):
    """The law of the next x. On a grid of x - mu, one transition serves every mu."""

    log_likelihoods: np.ndarray  # for each mu
    masses: np.ndarray  # points × mu
    variances: np.ndarray  # exp(x), likewise
    transition: np.ndarray


def sv_series(length, mu, phi, sigma, seed=0):
    states = linear_series(length, mu, phi, sigma, 0, seed)
    return np.exp(states / 2) * np.random.default_rng([seed, 1]).standard_normal(length)


def predicted(values, mu, phi, sigma, reach=11):
    """Points that are sigma apart sum a normal density to eight digits."""
    sd = sigma / np.sqrt(1 - phi**2)
    width, reach = min(sigma, 0.6), min(8 * sd, reach)
    gaps = np.arange(-reach, reach, width)[:, None]
    transition, variances = stats.norm.pdf(gaps, phi * gaps.T, sigma) * width, np.exp(gaps + mu)
    masses, peaks = stats.norm.pdf(gaps, 0, sd) * width, (2 * np.pi * variances) ** -0.5
    # The floors keep clear of subnormal numbers, which are slow.
    transition, log_likelihoods = np.maximum(transition, 1e-100), 0.0
    for y in values:
        masses = masses * peaks * np.exp(np.maximum(-(y**2) / 2 / variances, -200))
        totals = masses.sum(axis=0)
        log_likelihoods += np.log(totals)
        masses = transition @ (masses / totals)
    return Predicted(log_likelihoods, masses, variances, transition)


def sv_posterior(values, mu, phi, sigma):
    """Each parameter is given as its prior's `cells`."""
    logs = [[predicted(values, mu.points, p, s).log_likelihoods for s in sigma.points] for p in phi.points]
    return posterior(np.moveaxis(logs, 2, 0), mu=mu, phi=phi, sigma=sigma)


def step_ahead(now, horizon):
    masses = np.linalg.matrix_power(now.transition, horizon - 1) @ now.masses[:, 0]
    return NormalMixture(masses, np.zeros(len(masses)), np.sqrt(now.variances[:, 0]))


def cumulative_quantile(now, horizon, level):
    """The sum is normal given the states, so its characteristic function is a filter's likelihood."""
    sd = np.sqrt(horizon) * step_ahead(now, 1).sd
    width = 0.05 / sd
    frequencies, terms = width * (np.arange(1000) + 0.5), now.masses
    for _ in range(horizon):
        terms = now.transition @ (terms * np.exp(-now.variances * frequencies**2 / 2))

    def cdf(y):
        return 0.5 + terms.sum(axis=0) @ (np.sin(frequencies * y) / frequencies) * width / np.pi

    return optimize.brentq(lambda y: cdf(y) - level, -20 * sd, 20 * sd)


def browns_second_moment(values):
    """E[y² | θ] of the next step, averaged over the uniform priors of `sv-taylor` by Gauss-Legendre."""
    nodes, weights = special.roots_sh_legendre(8)
    # mu = 2 log beta is steep near beta = 0, so beta is the square of the variable of integration.
    mu, mu_weights, total = 4 * np.log(nodes), 2 * nodes * weights, 0.0
    for (u, u_weight), (v, v_weight) in product(zip(nodes, weights, strict=True), repeat=2):
        now = predicted(values, mu, 0.5 + 0.49 * u, 0.5 + 1.5 * v, reach=35)
        total += u_weight * v_weight * (now.masses * now.variances).sum(axis=0) @ mu_weights
    return total
