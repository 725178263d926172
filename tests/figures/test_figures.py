import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from swarm import Swarm, backtest, fit, read_series
from swarm.results.figures.canvas import name_series
from swarm.results.figures.fan import fan_chart
from swarm.results.forecast import Backdrop
from swarm.series.times import Times

pytestmark = pytest.mark.filterwarnings("error")

SMALL = {"filters": 16, "particles": 32}
LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def drawn(axes, label):
    return next(artist for artist in axes.get_children() if artist.get_label() == label)


def tick_labels(axes):
    return [label.get_text() for label in axes.get_xticklabels()]


def test_the_fan_continues_the_prices_with_the_forecasts_quantiles():
    prices = read_series("example:eurusd").iloc[-40:]
    swarm = Swarm("sv", transform="log-return", source="prior", **SMALL)
    swarm.update(prices)
    forecast = swarm.forecast(3, [0.5, 0.99])
    (axes,) = forecast.plot().axes
    levels = [step["level"]["quantiles"] for step in forecast.steps]
    assert drawn(axes, "Observed").get_ydata().tolist() == prices.iloc[-30:].tolist()
    assert drawn(axes, "Median").get_ydata().tolist() == [prices.iloc[-1], *(q["0.5"] for q in levels)]
    assert drawn(axes, "98%").get_paths()[0].vertices[:, 1].max() == levels[-1]["0.99"]
    assert "Dec" in tick_labels(axes)


@pytest.mark.parametrize("values", [[], [3.0], [3.0, np.nan], [5.0] * 10])
def test_the_fan_copes_with_little_history(values):
    years = Times(2000 + np.arange(len(values)), "number")
    figure = fan_chart("m", Backdrop(np.array(values), years, None, LEVELS, np.arange(7.0)[np.newaxis]))
    figure.draw_without_rendering()
    low, high = figure.axes[0].get_ylim()
    assert low <= 0 and high >= 6


def test_ticks_stay_apart_where_nights_are_left_out():
    hours = pd.date_range("2024-03-07", "2024-03-12", freq="h")
    times = Times.parse(hours[(hours.hour >= 9) & (hours.hour < 17) & (hours.day_of_week < 5)])
    figure = fan_chart(
        "m", Backdrop(np.ones(len(times) - 2), times[:-2], times[-2:], LEVELS, np.ones((2, 7)))
    )
    places = figure.axes[0].get_xticks()
    assert len(places) > 1 and np.diff(places).min() > 1


def test_the_backtest_marks_the_breaches_that_it_counts():
    flow = read_series("example:nile")
    flow[1960] = 100.0
    result = backtest(flow, "local-level", start=70, **SMALL)
    series, histogram = result.plot().axes
    breaches = series.collections[-1].get_offsets()
    assert len(breaches) == result.coverage[0]["breaches"] and 100 in breaches[:, 1]
    assert [bar.get_height() for bar in histogram.containers[0]] == result.pit["histogram"]
    assert "1960" in tick_labels(series)


def test_the_posterior_has_a_panel_for_each_free_parameter():
    posterior = fit(
        read_series("example:nile"), "local-level", priors={"sigma": 38}, filters=64, particles=32
    )
    (axes,) = posterior.plot().axes
    median = posterior.parameters["tau"]["quantiles"]["0.5"]
    assert axes.get_title("left").startswith(f"tau\n{median:.4g}")


def test_names_are_never_read_as_mathematics():
    figure = fan_chart(r"$\nonsense$", Backdrop(np.ones(3), None, None, LEVELS, np.ones((1, 7))))
    name_series(figure, "US$ per A$_")
    figure.draw_without_rendering()
    assert figure.get_suptitle().startswith("US$ per A$_")


def test_a_figure_shows_in_a_notebook_without_pyplot():
    program = (
        "import sys; from swarm.results.figures.canvas import new_figure;"
        "assert new_figure('title', 2, 2)._repr_png_().startswith(b'\\x89PNG');"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_the_fan_chart_shows_two_cycles_and_a_half():
    swarm = Swarm()
    swarm.update(read_series("example:bikes")[-200:])
    assert len(swarm.forecast().plot().axes[0].lines[0].get_ydata()) == 60
