"""The fan chart: recent values, and the forecast's bands after them."""

import numpy as np
from matplotlib.figure import Figure

from swarm.results.figures.canvas import ACCENT, BANDS, INK, add_legend, dress, mark_steps, new_figure
from swarm.results.forecast import Backdrop

PAST_PER_STEP = 5  # so that the fan has a sixth of the width
LEAST_PAST = 30
CYCLES_SHOWN, LONGEST_SHOWN = 2.5, 17  # the second in horizons


def fan_chart(model: str, backdrop: Backdrop) -> Figure:
    values, times, future_times, levels, quantiles, seasons = backdrop
    horizon = len(quantiles)
    # Of the seasons, those that would not squeeze the fan to a sliver; and the shortest in any case.
    shown = [length for n, length in enumerate(seasons) if n == 0 or length <= LONGEST_SHOWN * horizon]
    past = values[-max(LEAST_PAST, PAST_PER_STEP * horizon, round(CYCLES_SHOWN * max(shown, default=0))) :]
    dated = None if times is None or future_times is None else times[-len(past) :].join(future_times)
    places = np.arange(1 - len(past), horizon + 1) if dated is None else np.arange(len(dated))

    figure = new_figure(f"Forecast by {model}", 9, 4.6)
    axes = figure.subplots()
    origin = "" if times is None or not len(times) else f" of {times[-1:].labels()[0]}"
    dress(axes, f"{horizon:,} step{'s' * (horizon > 1)} ahead{origin}")
    axes.plot(places[: len(past)], past, color=INK, linewidth=1.3, marker=".", markersize=3, label="Observed")

    # The fan opens from the last value, which gives even a single step some width.
    joined = len(past) > 0 and not np.isnan(past[-1])
    fan = np.vstack([np.full(len(levels), past[-1]), quantiles]) if joined else quantiles
    ahead, middle = places[-len(fan) :], len(levels) // 2
    axes.plot(ahead, fan[:, middle], color=ACCENT, linewidth=1.6, label="Median")
    for depth, colour in reversed(list(zip(range(middle), BANDS, strict=False))):
        share, low, high = levels[-1 - depth] - levels[depth], fan[:, depth], fan[:, -1 - depth]
        width = 0 if len(fan) > 1 else 24
        axes.fill_between(
            ahead, low, high, color=colour, lw=width, zorder=1 + depth / 10, label=f"{share:.0%}"
        )
    mark_steps(axes, dated, "Steps from now")
    add_legend(axes)
    return figure
