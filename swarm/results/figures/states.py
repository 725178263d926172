"""The hidden state through the past: a panel for each component."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from swarm.numerics.arrays import Floats
from swarm.results.figures.canvas import ACCENT, BANDS, add_legend, dress, mark_steps, new_figure
from swarm.series.times import Times

MOST_PANELS = 8


def states_figure(
    title: str, summaries: Mapping[str, Floats], levels: Sequence[float], times: Times | None
) -> Figure:
    shown = list(summaries)[:MOST_PANELS]
    places = np.arange(len(summaries[shown[0]])) + (times is None or len(times) < 2)
    figure = new_figure(title, 9, 1.4 + 2.2 * len(shown))
    panels = figure.subplots(len(shown), squeeze=False, sharex=True)[:, 0]
    for axes, name in zip(panels, shown, strict=True):
        dress(axes, name)
        mean, _, *quantiles = summaries[name].T
        axes.plot(places, mean, color=ACCENT, linewidth=1.3, label="Mean")
        for depth, colour in reversed(list(enumerate(BANDS))):
            label = f"{levels[-1 - depth] - levels[depth]:.0%}"
            axes.fill_between(
                places,
                quantiles[depth],
                quantiles[-1 - depth],
                color=colour,
                lw=0,
                zorder=1 + depth / 10,
                label=label,
            )
    add_legend(panels[0])
    mark_steps(panels[-1], times, "Observation")
    return figure
