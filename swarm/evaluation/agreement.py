"""Whether a distribution's draws, density, CDF and moments tell the same story."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swarm.compiler.emitting import write_stage
from swarm.compiler.inputs import TracedNoise
from swarm.evaluation.calibration import kolmogorov_smirnov
from swarm.filters.particle.program import Program
from swarm.filters.particle.workspace import Workspace, new_workspace, run_stage, set_step
from swarm.filters.protocol import Outline
from swarm.models.distributions.base import DISCRETE, Distribution
from swarm.models.functions import maximum, minimum, sqrt
from swarm.numerics.arrays import Floats
from swarm.numerics.jit import kernel
from swarm.numerics.random import Address, Key

DRAWS = 20_000
FALSE_ALARM = 1e-6  # for each test of a sound distribution
SIGMAS = 6.0


class Probe(NamedTuple):
    """Many particles that all stand at one point: a θ, a parent, its child and the child's observation."""

    outline: Outline
    theta: Floats
    covariates: Floats
    path: Floats  # the value and then the state, by step; the point is its last step
    key: Key

    def evaluate(self, expressions: Sequence[float], noise: TracedNoise, count: int) -> Floats:
        """One row of `count` particles for each expression."""
        outline = self.outline._replace(state_rows=len(self.path))
        stages = Program({0: write_stage(out=expressions, noise=noise)}, outline).link({0})
        work = new_workspace(outline, stages, count)
        work = work._replace(out=np.empty((len(expressions), work.out.shape[1])))
        value_last = np.roll(self.path, -1, axis=0)
        work.parents[:], work.states[:] = value_last[:, -2:-1], value_last[:, -1:]
        address = Address(self.key, 0, self.path.shape[1] - 1, 0)
        _run(work, float(self.path[0, -1]), self.covariates, self.theta, count, address)
        return work.out[:, :count]


@kernel
def _run(
    work: Workspace, value: float, covariates: Floats, theta: Floats, count: int, address: Address
) -> None:
    set_step(work, value, address.time, covariates, theta)
    run_stage(work, 0, count, address)


def disagreement(law: Distribution, probe: Probe, rng: np.random.Generator) -> str | None:
    """What is wrong with the distribution at the probe's point, if anything."""
    noise = TracedNoise()
    draw, (mean, variance) = law.draw(noise), law.moments()
    discrete = law.support in DISCRETE
    nudge = 1e-4 * minimum(sqrt(variance), maximum(abs(draw), 1e-300))
    low, high = (draw - 1, draw) if discrete else (draw - nudge, draw + nudge)
    formulas = [draw, law.log_density(draw), law.cdf(low), law.cdf(high), high - low, mean, variance]
    draws, log_density, below, above, width, means, variances = probe.evaluate(formulas, noise, DRAWS)

    if not np.isfinite(draws).all():
        return "its draws are NaN or infinite"
    if not np.mean(np.isfinite(log_density)) > 0.99:
        return "its density is zero or NaN at its own draws"
    if not (kolmogorov_smirnov(below + (above - below) * rng.random(DRAWS)) or 0) > FALSE_ALARM:
        return "its draws do not follow its CDF"
    if np.mean(np.isclose(above - below, np.exp(log_density) * width, rtol=1e-3, atol=0)) < 0.9:
        return "its density is not the slope of its CDF"
    if law.support == "angle":  # its moments are those before wrapping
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
