"""Whether a distribution's draws, density, CDF and moments tell the same story."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swarm.compiler.emitting import write_stage
from swarm.compiler.inputs import TracedNoise
from swarm.evaluation.calibration import kolmogorov_smirnov
from swarm.filters.kalman.layout import Layout
from swarm.filters.particle.program import Program
from swarm.filters.particle.workspace import Workspace, new_workspace, run_stage, set_step
from swarm.filters.protocol import Outline, Steps
from swarm.models.distributions.base import DISCRETE, Distribution, probability_below
from swarm.models.functions import maximum, minimum, sqrt
from swarm.numerics.arrays import Floats
from swarm.numerics.jit import kernel
from swarm.numerics.random import Address, Key

DRAWS = 20_000
FALSE_ALARM = 1e-6  # for each test of a sound distribution
SIGMAS = 6.0


class Probe(NamedTuple):
    """Many particles that all stand at the last step of a path: one θ, a parent, its child and its value."""

    outline: Outline
    theta: Floats
    steps: Steps
    states: Floats  # components × steps
    key: Key

    def evaluate(self, expressions: Sequence[float], noise: TracedNoise, count: int) -> Floats:
        """One row of `count` particles for each expression."""
        layout = Layout(len(self.states), self.outline.lags)
        program = Program({0: write_stage(out=expressions, noise=noise)}, self.outline, layout)
        work = new_workspace(program, program.link({0}), count)
        work = work._replace(out=np.empty((len(expressions), work.out.shape[1])))
        lags = np.concatenate([self.steps.values[-2::-1], np.zeros(self.outline.lags)])[: self.outline.lags]
        for buffer, step in ((work.parents, -2), (work.states, -1)):
            buffer[:] = np.concatenate([self.states[:, step], lags])[:, np.newaxis]
        _run(work, self.steps, self.theta, count, Address(self.key, 0, len(self.steps.values) - 1, 0))
        return work.out[:, :count]


@kernel
def _run(work: Workspace, steps: Steps, theta: Floats, count: int, address: Address) -> None:
    set_step(work, steps, address.time, address.time, theta)
    run_stage(work, 0, count, address)


def disagreement(law: Distribution, noise: TracedNoise, probe: Probe, rng: np.random.Generator) -> str | None:
    """What is wrong with the distribution at the probe's point, if anything.

    `noise` has made any draws that its arguments depend on, so those may differ between the particles.
    """
    draw, (mean, variance) = law.draw(noise), law.moments()
    nudge = 1e-4 * minimum(sqrt(variance), maximum(abs(draw), 1e-300))
    formulas = [draw, law.log_density(draw), probability_below(law, draw), law.cdf(draw), mean, variance]
    slope = 0.0 if law.support in DISCRETE else (law.cdf(draw + nudge) - law.cdf(draw - nudge)) / (2 * nudge)
    draws, log_density, below, at_most, means, variances, slopes = probe.evaluate(
        [*formulas, slope], noise, DRAWS
    )

    if not np.isfinite(draws).all():
        return "its draws are NaN or infinite"
    if not np.mean(np.isfinite(log_density)) > 0.99:
        return "its density is zero or NaN at its own draws"
    if not (kolmogorov_smirnov(below + (at_most - below) * rng.random(DRAWS)) or 0) > FALSE_ALARM:
        return "its draws do not follow its CDF"
    masses = at_most - below
    if (
        np.mean(np.isclose(np.where(masses > 1e-9, masses, slopes), np.exp(log_density), rtol=1e-3, atol=0))
        < 0.9
    ):
        return "its density is not the slope of its CDF"
    if law.support == "angle":  # its moments are those before wrapping
        return None
    return _wrong_moment(draws, means.mean(), variances.mean() + means.var())


def _wrong_moment(draws: Floats, mean: float, variance: float) -> str | None:
    if not variance < np.inf:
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
