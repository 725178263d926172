"""What the figures have in common: their colours, their frame and their time axis."""

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from swarm.tables.times import Times

INK, MUTED, GRID = "#1b2433", "#5d6879", "#e6e9ee"
ACCENT, ALARM = "#1f5fbf", "#c8372d"
BANDS = ("#dce8f8", "#b4cdf0", "#7fa9e3")  # from the widest to the narrowest


class Canvas(Figure):
    """A notebook shows a plain `Figure` only once pyplot has been loaded. This one shows itself."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()


def new_figure(title: str, width: float, height: float) -> Figure:
    figure = Canvas((width, height), dpi=140, layout="constrained", facecolor="white")
    figure.suptitle(title, x=0.01, ha="left", color=INK, size=13, weight="bold", parse_math=False)
    return figure


def dress(axes: Axes, title: str = "") -> None:
    axes.set_title(title, loc="left", color=MUTED, size=10, parse_math=False)
    axes.set_facecolor("white")
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(MUTED)
    axes.tick_params(colors=MUTED, labelsize=9)
    axes.tick_params(axis="y", length=0)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(axis="y", color=GRID)
    axes.set_axisbelow(True)


def add_legend(axes: Axes) -> None:
    """Above the plot and to the right, where it hides nothing."""
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=6,
        frameon=False,
        fontsize=9,
        labelcolor=MUTED,
        borderaxespad=0.1,
        handlelength=1.3,
        columnspacing=1.2,
    )


def positions(times: Times) -> NDArray[Any]:
    return times.ticks if times.kind == "number" else times.ticks.astype("datetime64[us]")


def mark_time_axis(axes: Axes, places: NDArray[Any], label: str = "") -> None:
    if np.issubdtype(places.dtype, np.datetime64):
        locator = AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_xlabel(label, color=MUTED, size=9)
    axes.margins(x=0.01)
