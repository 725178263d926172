"""Brown's Figures 1 and 2: a swarm's forecasts of Taylor's model, and their Monte Carlo error."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

import swarm
from benchmarks.reproduce.experiment import Findings, Setting
from benchmarks.reproduce.filters import as_batch, plan_for
from swarm.filters.protocol import Particles
from swarm.learning.proposal import sobol_normals
from swarm.numerics.arrays import Floats
from swarm.numerics.random import derive_key, generator
from swarm.results.figures.canvas import ACCENT, BANDS, INK, add_legend, dress, mark_steps, new_figure

TRUTH = {"phi": 0.91, "beta": 0.5, "sigma": 1.0}
# The forecast after a single value is far above all the rest. The paper's Figure 2 drops it too.
FIRST_SHOWN = 3
DOTS_PER_INCH = 90


class Sizes(NamedTuple):
    length: int = 1000
    large_swarm: int = 1000  # filters, and particles in each
    small_swarm: int = 100
    repeats: int = 100


def run(setting: Setting, sizes: Sizes | None = None) -> Findings:
    sizes = sizes or Sizes()
    values = swarm.simulate("sv-taylor", sizes.length, priors=TRUTH)["value"].to_numpy()
    past, forecast = values[:-1], values[FIRST_SHOWN - 1 :]
    shown = slice(-len(forecast), None)
    second_moment = second_moments(past, sizes.large_swarm, "large")[shown]
    repeats = [second_moments(past, sizes.small_swarm, "small", repeat) for repeat in range(sizes.repeats)]
    spread, band = np.std(repeats, axis=0, ddof=1)[shown], 2 * np.sqrt(second_moment)
    _draw_forecasts(forecast, band, sizes.large_swarm, setting.figures / "brown-1.png")
    _draw_spread(spread, sizes, setting.figures / "brown-2.png")
    quarters = np.array_split(np.arange(len(forecast)), 4)
    return Findings(
        [
            {
                "Observations": f"{FIRST_SHOWN + quarter[0]}-{FIRST_SHOWN + quarter[-1]}",
                "Within ±2 sd": f"{(abs(forecast) < band)[quarter].mean():.1%}",
                "Median sd of the estimate of E[y²]": f"{np.median(spread[quarter]):.3f}",
                "The same, relative to E[y²]": f"{np.median((spread / second_moment)[quarter]):.1%}",
            }
            for quarter in quarters
        ]
    )


def second_moments(values: Floats, size: int, *labels: int | str) -> Floats:
    """E[y²] of the step after each value, from `size` filters of `size` particles, with ρ = π."""
    plan, batch = plan_for("sv-taylor", size), as_batch(values)
    space = plan.space(batch)
    theta = space.from_normal(sobol_normals(size, len(space.free), generator("brown", "theta", *labels)))
    filters = plan.factory.start(theta, size, derive_key("brown", *labels))
    moments = np.empty(len(values))
    for step in range(len(values)):
        filters, _ = filters.advance(batch.part(step, step + 1))
        moments[step] = _next_second_moment(filters.sample(), dict(zip(space.names, theta.T, strict=True)))
    return moments


def _next_second_moment(particles: Particles, theta: dict[str, Floats]) -> float:
    """Equations 8 and 9 for the paper's f₂ = beta² exp(phi x + sigma² / 2)."""
    weights, x = softmax(particles.log_weights, axis=1), particles.states[:, 0]
    by_filter = np.vecdot(weights, np.exp(theta["phi"][:, np.newaxis] * x))
    return float(np.mean(theta["beta"] ** 2 * np.exp(theta["sigma"] ** 2 / 2) * by_filter))


def _draw_forecasts(values: Floats, band: Floats, size: int, path: Path) -> None:
    figure = new_figure("Brown's Figure 1: one-step forecasts", 9, 3.4)
    axes, numbers = figure.subplots(), FIRST_SHOWN + np.arange(len(values))
    axes.fill_between(numbers, -band, band, color=BANDS[1], linewidth=0, label="±2 forecast sd")
    axes.plot(numbers, values, ".", color=INK, markersize=2.5, label="observed")
    dress(axes, f"{size:,} filters of {size:,} particles")
    mark_steps(axes, None, "observation")
    add_legend(axes)
    figure.savefig(path, dpi=DOTS_PER_INCH)


def _draw_spread(spread: Floats, sizes: Sizes, path: Path) -> None:
    figure = new_figure("Brown's Figure 2: the Monte Carlo error of E[y²]", 9, 3.4)
    axes, size = figure.subplots(), sizes.small_swarm
    axes.plot(FIRST_SHOWN + np.arange(len(spread)), spread, color=ACCENT, linewidth=0.8)
    dress(axes, f"Standard deviation over {sizes.repeats} swarms of {size} filters of {size} particles")
    axes.set_yscale("log")
    mark_steps(axes, None, "observation")
    figure.savefig(path, dpi=DOTS_PER_INCH)
