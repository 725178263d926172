"""The backtest's figure: each value against its forecast, and a histogram of the PITs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from swarm.numerics.arrays import Floats
from swarm.results.figures import canvas
from swarm.results.figures.canvas import ACCENT, ALARM, BANDS, GRID, INK, MUTED
from swarm.results.scores import SCORED_LEVELS, Scores
from swarm.series.times import Times

BINS = 10
CROWDED = 400  # values, beyond which the dots shrink


def backtest_figure(model: str, start: int, times: Times | None, scores: Scores) -> Figure:
    """A breach is a PIT below the lowest level, as in the scores."""
    values, quantiles, pit, levels = scores.value, scores.quantiles, scores.pit, SCORED_LEVELS
    figure = canvas.new_figure(f"Backtest of {model}", 9, 6.8)
    series, histogram = figure.subplots(2, height_ratios=(2, 1))
    canvas.dress(series, "One step ahead")
    places = np.arange(len(values)) + (start + 1 if times is None else 0)
    unforeseen = np.isnan(pit) & ~np.isnan(values)  # such as the first value of a random walk
    scored = np.where(unforeseen[:, np.newaxis], np.nan, quantiles)

    size = 10 if len(values) < CROWDED else 2.5
    series.scatter(places, values, size, INK, linewidths=0, zorder=2, label="Observed")
    for low, colour in zip((levels[0], 0.05), BANDS, strict=False):
        depth = list(levels).index(low)
        bounds = scored[:, depth], scored[:, -1 - depth]
        series.fill_between(places, *bounds, color=colour, lw=0, step="mid", label=f"{1 - 2 * low:.0%}")
    breached, expected = pit < levels[0], levels[0] * np.count_nonzero(~np.isnan(pit))
    label = f"Below the {levels[0]:.0%} quantile: {breached.sum():,} (expected {expected:,.1f})"
    series.scatter(places[breached], values[breached], 22, ALARM, marker="v", lw=0, zorder=3, label=label)
    canvas.mark_steps(series, times, "Observation")
    canvas.add_legend(series)

    _draw_pits(histogram, pit[~np.isnan(pit)])
    return figure


def _draw_pits(axes: Axes, pit: Floats) -> None:
    canvas.dress(axes, "Where values fell within their forecasts (PIT); good forecasts give even bars")
    even = len(pit) / BINS
    chance = 1.96 * np.sqrt(even * (1 - 1 / BINS))
    axes.hist(pit, BINS, range=(0, 1), color=BANDS[-1], rwidth=0.9, zorder=2)
    axes.axhspan(max(0, even - chance), even + chance, color=GRID, label="Within chance")
    axes.axhline(even, color=ACCENT, linewidth=1, zorder=3)
    axes.set_xlim(0, 1)
    axes.set_ylabel("Values", color=MUTED, size=9)
    axes.locator_params(axis="y", nbins=4, integer=True)
    canvas.add_legend(axes)
