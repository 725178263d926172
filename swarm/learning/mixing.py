"""How well Markov chains have mixed."""

import math

import numpy as np
from scipy import special

from swarm.numerics.arrays import Floats


def _halves(chains: Floats) -> Floats:
    """Chains × draws, each cut in two, so that a drift within one shows as a difference between two."""
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


def _variances(chains: Floats) -> tuple[float, float]:
    """Within the chains, and overall."""
    within = float(chains.var(axis=1, ddof=1).mean())
    return within, float(chains.var(axis=1).mean() + chains.mean(axis=1).var(ddof=1))


def r_hat(chains: Floats) -> float:
    """Near 1 if the chains agree; infinite if they never moved (Vehtari and others 2021).

    It compares ranks, so heavy tails cannot hide a difference, and then the ranks of the distances from the
    median, so chains with one centre and different spreads do not pass.
    """
    from scipy.stats import rankdata  # slow to import

    def of_ranks(draws: Floats) -> float:
        ranks = rankdata(draws).reshape(draws.shape)
        within, overall = _variances(special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4)))
        return math.sqrt(overall / within) if within else math.inf

    halves = _halves(chains)
    return (
        max(of_ranks(halves), of_ranks(np.abs(halves - np.median(halves))))
        if np.ptp(chains, axis=1).any()
        else math.inf
    )


def inefficiency(chains: Floats) -> float:
    """How many draws are worth one independent draw: 1 + 2 Σ autocorrelations, cut off by Geyer's rule."""
    halves = _halves(chains)
    length = halves.shape[1]
    within, overall = _variances(halves)
    if not np.ptp(chains, axis=1).any() or not overall:
        return math.inf
    spectrum = np.abs(np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariances = np.fft.irfft(spectrum).mean(axis=0)[: length - length % 2] / length
    pairs = (1 - (within - covariances) / overall).reshape(-1, 2).sum(axis=1)
    return max(1.0, float(2 * np.minimum.accumulate(pairs).clip(min=0).sum() - 1))
