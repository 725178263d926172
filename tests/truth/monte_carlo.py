"""Comparisons whose tolerance is the Monte Carlo error."""

import numpy as np

from swarm import Swarm

SIGMAS = 4


def assert_mean(samples, exact, *, precision):
    """`precision` bounds the standard error, so that a noisy estimate cannot pass by its noise."""
    error = np.std(samples, ddof=1) / np.sqrt(len(samples))
    assert error < precision
    assert abs(np.mean(samples) - exact) <= SIGMAS * error, (np.mean(samples), exact, error)


def likelihood_ratios(exact, values, model, theta, covariates=None, **spec):
    """Independent estimates of the likelihood, each over the exact one. Their mean should be 1."""
    names = list(covariates or ())
    swarm = Swarm(model, priors=theta, covariates=names, **{"filters": 400, "particles": 200} | spec)
    swarm.update(values, covariates=covariates)
    log_terms = swarm._frozen.mixture[0].log_evidence_terms
    return np.exp(log_terms + np.log(len(log_terms)) - exact)
