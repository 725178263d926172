"""The time that `auto` takes, on one core."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.forecasting.data import collection, live_series
from benchmarks.speed.common import one_core, report, timed
from benchmarks.speed.rivals import ask
from swarm import Swarm

YEAR, UPDATES = 8760, 512  # as many updates as lie between two refreshes


def _from_scratch(past):
    with Swarm(workers=1) as swarm:
        swarm.update(past)
        swarm.forecast(18)


def monthly():
    """Learning and forecasting every 30th monthly series of M3, against AutoARIMA."""
    pasts = [series[:-18] for series in collection("m3_monthly")[::30]]
    theirs = np.mean(ask("statsforecast", "arima", pasts=[past.tolist() for past in pasts], horizon=18))
    with one_core():
        _from_scratch(pasts[0])
        ours = np.mean([timed(partial(_from_scratch, past)) for past in pasts])
    report(
        "our time, over AutoARIMA's",
        ours / theirs,
        f"{ours * 1000:.0f} ms against {theirs * 1000:.0f} ms",
        most=0.25,
    )


def _hourly():
    if (series := live_series("vic_elec_hourly")) is not None:
        return series[: YEAR + UPDATES]
    print("  (on a simulated series)")
    hours = np.arange(YEAR + UPDATES)
    values = (
        100
        + 20 * np.sin(hours * np.pi / 12)
        - 15 * (hours % 168 >= 120)
        + np.random.default_rng(0).normal(0, 3, len(hours))
    )
    return pd.Series(values, pd.date_range("2023", periods=len(hours), freq="h"))


def update():
    """One more value and a forecast of 24, after a year of hourly demand, against refitting MSTL."""
    series = _hourly()
    theirs = ask("statsforecast", "mstl", values=series[:YEAR].tolist())

    def step(value, time):
        swarm.update(value, times=time)
        swarm.forecast(24)

    with one_core(), Swarm(workers=1) as swarm:
        swarm.update(series[:YEAR])
        swarm.forecast(24)
        times = [timed(partial(step, value, time)) for time, value in series[YEAR:].items()]
    for name, ours in (
        ("the median update", np.median(times)),
        ("the mean, with its refresh", np.mean(times)),
    ):
        report(
            f"MSTL's time, over {name}",
            theirs / ours,
            f"{theirs * 1000:.0f} ms against {ours * 1000:.1f} ms",
            least=50,
        )
