"""The posterior's figure: a histogram of each parameter."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from swarm.numerics.arrays import Floats
from swarm.numerics.weighted import weighted_quantiles
from swarm.results.figures.canvas import ACCENT, BANDS, dress, new_figure

MOST_COLUMNS = 3


def posterior_figure(model: str, names: Sequence[str], theta: Floats, weights: Floats) -> Figure:
    """`theta` is draws × names. Fixed parameters are left out."""
    shown = np.flatnonzero(np.ptp(theta, axis=0)).tolist() or list(range(len(names)))
    columns = 2 if len(shown) == 4 else min(len(shown), MOST_COLUMNS)
    rows = math.ceil(len(shown) / columns)
    figure = new_figure(f"Posterior of {model}: medians and 95% intervals", 9, 0.8 + 2.2 * rows)
    for place, index in enumerate(shown, start=1):
        _draw(figure.add_subplot(rows, columns, place), names[index], theta[:, index], weights)
    return figure


def _draw(axes: Axes, name: str, draws: Floats, weights: Floats) -> None:
    least, low, median, high, most = weighted_quantiles(draws, weights, (0.001, 0.025, 0.5, 0.975, 0.999))
    dress(axes, f"{name}\n{median:.4g}  ({low:.4g} to {high:.4g})")
    effective = weights.sum() ** 2 / (weights @ weights)
    masses, edges = np.histogram(
        draws, int(np.clip(math.sqrt(effective), 8, 30)), (least, most), weights=weights
    )
    inside = (edges[1:] >= low) & (edges[:-1] <= high)
    colours = np.where(inside, BANDS[-1], BANDS[0]).tolist()
    axes.bar(edges[:-1], masses, np.diff(edges), align="edge", color=colours, edgecolor="white", lw=0.4)
    axes.axvline(median, color=ACCENT, linewidth=1.4)
    axes.set_yticks([])
    axes.locator_params(axis="x", nbins=4)
    axes.ticklabel_format(axis="x", useOffset=False, scilimits=(-3, 5))
