"""Times that the calendar expects and the rows lack."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swarm import InputError, backtest
from swarm.series.observations import Observations
from swarm.series.window import RecentSeries
from swarm.spec.fields import parse_spec
from swarm.spec.plan import Plan
from tests.auto.made import dated, fed, noise, warned

EMPTY = RecentSeries.empty(Plan.of(parse_spec({})).rules)


def filled(times, cuts=()):
    series, data = EMPTY, Observations.of(np.ones(len(times)), times)
    for start, stop in zip([0, *cuts], [*cuts, len(times)], strict=True):
        series = series.extended(series.check(data[start:stop]))
    assert series.received == len(times)
    return pd.to_datetime(series.window.ticks, unit="us")


@given(st.sampled_from(["s", "5min", "h", "D", "B", "W", "MS", "ME", "QS", "YS"]), st.integers(0, 1000))
def test_dropped_rows_are_put_back_however_they_are_batched(spacing, seed):
    rng = np.random.default_rng(seed)
    times = pd.date_range("1700-01-01", periods=500, freq=spacing, unit="us")
    kept = times[(rng.random(500) < 0.9) | (np.arange(500) < 60) | (np.arange(500) == 499)]
    assert filled(kept).equals(times)
    assert filled(kept, sorted(rng.integers(0, len(kept), 6))).equals(times)


@given(st.lists(st.sampled_from([1, 1, 1, 2, 3, 7, 24, 30]), min_size=2, max_size=80), st.integers(0, 80))
def test_any_times_give_the_same_steps_in_one_batch_or_two(gaps, cut):
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.cumsum(gaps), "h")
    whole = filled(times)
    assert whole.is_monotonic_increasing and whole.is_unique and times.isin(whole).all()
    assert filled(times, [min(cut, len(gaps))]).equals(whole)


def test_sparse_days_jittered_readings_and_opening_hours():
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", periods=900, unit="us")
    sparse = days[rng.random(900) < 0.3]
    assert days[200 : days.get_loc(sparse[-1])].isin(filled(sparse)).all()
    jittered = pd.Timestamp("2024-01-01") + pd.to_timedelta(
        60 * np.arange(300) + rng.integers(0, 3, 300), "s"
    )
    assert len(filled(jittered.delete(range(100, 130)))) == 300
    bars = pd.date_range("2024-01-01", "2024-03-01", freq="h", unit="us")
    bars = bars[(bars.day_of_week < 5) & (bars.hour >= 9) & (bars.hour < 17)]
    assert filled(bars)[-200:].equals(bars[-200:])
    events = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.exponential(1e9, 300).cumsum().round(), "us")
    assert len(filled(events)) < 310


def test_a_mistyped_year_is_refused_by_its_row_and_a_long_outage_is_not():
    swarm = fed(dated(noise(200)))
    with pytest.raises(InputError, match="row 2: the time 2201-07-24 is about 65,744 steps after 2021-07-23"):
        swarm.update([1, 2], times=["2021-07-23", "2201-07-24"])
    swarm.update(0.5, times="2022-07-22")
    assert swarm.observations == 565
    assert fed(pd.Series([1.0] * 9, [*range(8), 10**6]).rename_axis("t"), gaps="ignore").observations == 9


def test_absent_days_are_missing_with_a_notice_or_else_zeros():
    sales = dated(np.random.default_rng(0).poisson(1.9, 400))[:-1]
    rows = sales[sales > 0]
    assert warned(fed(rows).forecast(), "--gaps zero")
    forecast = fed(rows, gaps="zero").forecast()
    assert not forecast.warnings
    assert forecast.steps[0]["mean"] == pytest.approx(sales.mean(), abs=0.15)
    scores = backtest(rows, gaps="zero", start=380).to_frame()
    assert scores["value"].tolist() == sales[scores["time"]].tolist()
    assert 0 in scores["value"].tolist()


def test_a_named_model_ignores_gaps_unless_told():
    walk = dated(noise(60).cumsum())
    rows, spec = walk.drop(walk.index[40:59]), {"priors": {"sigma": 1, "tau": 1}}
    walk[40:59] = np.nan
    assert fed(rows, "local-level", **spec).observations == 41
    assert (
        fed(rows, "local-level", gaps="missing", **spec).forecast().steps
        == fed(walk, "local-level", **spec).forecast().steps
    )
