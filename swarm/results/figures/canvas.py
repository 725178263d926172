"""What the figures have in common: their colours, their frame and their time axis."""

# Matplotlib's dates have no annotations.
# mypy: disable-error-code="no-untyped-call"
import io
from collections.abc import Sequence
from datetime import UTC
from typing import Any, TypeAlias

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator

from swarm.numerics.arrays import Floats
from swarm.series.times import Times

INK, MUTED, GRID = "#1b2433", "#5d6879", "#e6e9ee"
ACCENT, ALARM = "#1f5fbf", "#c8372d"
BANDS = ("#dce8f8", "#b4cdf0", "#7fa9e3")  # from the widest to the narrowest
CLOSEST_TICKS = 0.06  # of the axis

_Ticks: TypeAlias = tuple[Floats, Sequence[float], list[str]]  # the times, the ticks among them, their labels


class Canvas(Figure):
    """A notebook shows a plain `Figure` only once pyplot has been loaded. This one shows itself."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()


def new_figure(title: str, width: float, height: float) -> Figure:
    figure = Canvas(
        (width, height), dpi=140, layout=ConstrainedLayoutEngine(h_pad=0.1, w_pad=0.12), facecolor="white"
    )
    figure.suptitle(title, x=0.014, ha="left", color=INK, size=13, weight="bold", parse_math=False)
    return figure


def name_series(figure: Figure, name: str) -> None:
    """Put the series' name before the title, for a caller who knows it."""
    title = figure.texts[0]
    title.set_text(f"{name}  ·  {title.get_text()}")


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
    spacing: dict[str, Any] = {"borderaxespad": 0.1, "handlelength": 1.3, "columnspacing": 1.2, "ncols": 6}
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), frameon=False, fontsize=9, labelcolor=MUTED, **spacing
    )


def mark_steps(axes: Axes, times: Times | None, label: str) -> None:
    """Label an axis whose places are 0, 1, 2 and so on for the times, so that weekends leave no gaps.

    Without times the places stand for themselves, and `label` says what they count.
    """
    axes.margins(x=0.01)
    numbers = MaxNLocator(integer=True, steps=[1, 2, 5, 10])
    if times is None or len(times) < 2:
        axes.xaxis.set_major_locator(numbers)
        axes.set_xlabel(label, color=MUTED, size=9)
        return
    moments, ticks, labels = _number_ticks(times, numbers) if times.kind == "number" else _date_ticks(times)
    places = np.interp(ticks, moments, np.arange(len(moments)), left=np.nan, right=np.nan)
    # Of the ticks that fall in one night or weekend, only the last has room.
    kept = ~np.isnan(places) & ~(np.diff(places, append=np.inf) < CLOSEST_TICKS * len(moments))
    axes.set_xticks(places[kept], np.array(labels)[kept].tolist())


def _number_ticks(times: Times, locator: MaxNLocator) -> _Ticks:
    ticks = locator.tick_values(times.ticks[0], times.ticks[-1])
    return times.ticks.astype(float), ticks, [f"{tick:.0f}" for tick in ticks]


def _date_ticks(times: Times) -> _Ticks:
    moments = times.ticks.astype("datetime64[us]")
    locator = dates.AutoDateLocator(minticks=2, maxticks=9)
    ticks = locator.tick_values(*(moment.replace(tzinfo=UTC) for moment in moments[[0, -1]].tolist()))
    return dates.date2num(moments), ticks, dates.ConciseDateFormatter(locator).format_ticks(ticks)
