"""Whether a distribution's draws, density, CDF and moments tell the same story."""

import numpy as np

from swarm.evaluation.calibration import kolmogorov_smirnov
from swarm.filters.probe import Probe
from swarm.models.inputs import TracedNoise
from swarm.numerics.arrays import Floats
from swarm.numerics.distributions.base import DISCRETE, Distribution
from swarm.numerics.functions import maximum, minimum, sqrt

DRAWS = 20_000
FALSE_ALARM = 1e-6  # for each test of a sound distribution
SIGMAS = 6.0


def disagreement(distribution: Distribution, probe: Probe, rng: np.random.Generator) -> str | None:
    """What is wrong with the distribution at the probe's point, if anything."""
    noise = TracedNoise()
    draw, (mean, variance) = distribution.draw(noise), distribution.moments()
    discrete = distribution.support in DISCRETE
    nudge = 1e-4 * minimum(sqrt(variance), maximum(abs(draw), 1e-300))
    low, high = (draw - 1, draw) if discrete else (draw - nudge, draw + nudge)
    formulas = [
        draw,
        distribution.log_density(draw),
        distribution.cdf(low),
        distribution.cdf(high),
        high - low,
    ]
    draws, log_density, below, above, width, means, variances = probe.evaluate(
        [*formulas, mean, variance], noise, DRAWS
    )

    if not np.isfinite(draws).all():
        return "its draws are NaN or infinite"
    if not np.mean(np.isfinite(log_density)) > 0.99:
        return "its density is zero or NaN at its own draws"
    if not (kolmogorov_smirnov(below + (above - below) * rng.random(DRAWS)) or 0) > FALSE_ALARM:
        return "its draws do not follow its CDF"
    if np.mean(np.isclose(above - below, np.exp(log_density) * width, rtol=1e-3, atol=0)) < 0.9:
        return "its density is not the slope of its CDF"
    if distribution.support == "angle":  # its moments are those before wrapping
        return None
    return _wrong_moment(draws, means[0], variances[0])


def _wrong_moment(draws: Floats, mean: float, variance: float) -> str | None:
    if variance == np.inf:
        return None
    if not abs(draws.mean() - mean) <= SIGMAS * np.sqrt(variance / DRAWS):
        return f"its draws have the mean {draws.mean():.4g}, but it states {mean:.4g}"
    squares = (draws - mean) ** 2
    # With heavy tails a sample's variance is mostly too low, and understates its own error as well.
    heavy = squares.max() > 0.01 * squares.sum()
    gap = squares.mean() - variance
    if not (heavy and gap < 0) and abs(gap) > SIGMAS * max(squares.std(), variance) / np.sqrt(DRAWS):
        return f"its draws have the variance {squares.mean():.4g}, but it states {variance:.4g}"
    return None
