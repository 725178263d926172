"""Tests of whether forecasts were as often right as they claimed to be."""

from typing import Any

import numpy as np
from scipy import special

from swarm.numerics.arrays import Floats, Mask
from swarm.results.plain import plain

RISK_LEVELS = (0.01, 0.025, 0.05)
LJUNG_BOX_LAGS = 10
BINS = 10


def calibration(pit: Floats, log_scores: Floats, crps: Floats) -> dict[str, Any]:
    """The summary of one-step scores, of which NaN are left out. What too few cannot tell is None."""
    scored = ~np.isnan(log_scores) & ~np.isnan(pit)
    count = int(scored.sum())
    return {
        "scored": count,
        "log_score": plain(log_scores[scored].mean()) if count else None,
        "crps": plain(crps[scored].mean()) if count else None,
        "pit": pit_tests(pit[scored]),
        "coverage": [coverage(pit[scored] < level, level) for level in RISK_LEVELS],
    }


def pit_tests(pit: Floats, horizon: int = 1) -> dict[str, Any]:
    """Good forecasts have uniform, independent PITs (Diebold, Gunther and Tay 1998).

    For forecasts of h steps ahead, that holds of PITs that lie h steps apart.
    """
    return {
        "horizon": horizon,
        "count": len(pit),
        "ks_p": kolmogorov_smirnov(pit),
        "ljung_box_p": ljung_box(pit, min(LJUNG_BOX_LAGS, len(pit) // 5)),
        "histogram": np.histogram(pit, BINS, (0, 1))[0].tolist(),
    }


def kolmogorov_smirnov(pit: Floats) -> float | None:
    from scipy import stats

    return float(stats.ks_1samp(pit, stats.uniform.cdf).pvalue) if len(pit) else None


def ljung_box(series: Floats, lags: int) -> float | None:
    if lags < 1 or not np.ptp(series):
        return None
    count, centred = len(series), series - series.mean()
    terms = (
        (centred[lag:] @ centred[:-lag] / (centred @ centred)) ** 2 / (count - lag)
        for lag in range(1, lags + 1)
    )
    return float(special.chdtrc(lags, count * (count + 2) * sum(terms)))


def coverage(breached: Mask, level: float) -> dict[str, Any]:
    """A breach of the value at risk is a PIT below its level."""
    enough = len(breached) > 1
    return {
        "level": level,
        "breaches": int(breached.sum()),
        "expected": level * len(breached),
        "kupiec_p": _p_value(_kupiec(breached, level), 1) if enough else None,
        "christoffersen_p": _p_value(_kupiec(breached, level) + _clustering(breached), 2) if enough else None,
        "independence_p": _p_value(_clustering(breached), 1) if enough else None,
    }


def _kupiec(breached: Mask, level: float) -> float:
    """Kupiec's (1995) likelihood ratio: are breaches as frequent as they should be?"""
    return 2 * (_log_likelihood(breached) - _log_likelihood(breached, level))


def _clustering(breached: Mask) -> float:
    """Christoffersen's (1998) likelihood ratio: does one breach make the next more likely?"""
    before, after = breached[:-1], breached[1:]
    return 2 * (_log_likelihood(after[before]) + _log_likelihood(after[~before]) - _log_likelihood(after))


def _log_likelihood(events: Mask, probability: float | None = None) -> float:
    """Of independent events; by default at their own frequency."""
    hits = int(events.sum())
    chance = hits / max(len(events), 1) if probability is None else probability
    return float(special.xlogy(hits, chance) + special.xlogy(len(events) - hits, 1 - chance))


def _p_value(statistic: float, degrees_of_freedom: int) -> float:
    return float(special.chdtrc(degrees_of_freedom, max(statistic, 0.0)))
