"""Times that the calendar expects and the rows lack."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swarm import InputError, backtest
from swarm.series import gaps
from swarm.series.observations import Observations
from swarm.series.window import RecentSeries
from swarm.spec.fields import parse_spec
from swarm.spec.plan import Plan
from tests.auto.made import dated, fed, noise, warned

EMPTY, ZEROS = (RecentSeries.empty(Plan.of(parse_spec({"gaps": rule})).rules) for rule in ("missing", "zero"))


def filled(times, cuts=(), series=EMPTY):
    data = Observations.of(np.ones(len(times)), times)
    for start, stop in zip([0, *cuts], [*cuts, len(times)], strict=True):
        series = series.extended(series.check(data[start:stop]))
    assert series.received == len(times)
    return pd.DatetimeIndex(series.window.ticks.astype("datetime64[us]"))


@given(st.sampled_from(["s", "5min", "h", "D", "B", "W", "MS", "ME", "QS", "YS"]), st.integers(0, 1000))
def test_dropped_rows_are_put_back_however_they_are_batched(spacing, seed):
    rng = np.random.default_rng(seed)
    times = pd.date_range("1700-01-01", periods=500, freq=spacing, unit="us")
    kept = times[(rng.random(500) < 0.9) | (np.arange(500) < 60) | (np.arange(500) == 499)]
    assert list(filled(kept)) == list(times)
    assert list(filled(kept, sorted(rng.integers(0, len(kept), 6)))) == list(times)


@given(st.lists(st.sampled_from([1, 1, 1, 2, 3, 7, 24, 30]), min_size=2, max_size=80), st.integers(0, 80))
def test_any_times_give_the_same_steps_in_one_batch_or_two(hours, cut):
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.cumsum(hours), "h")
    whole = filled(times)
    assert whole.is_monotonic_increasing and whole.is_unique and times.isin(whole).all()
    assert list(filled(times, [min(cut, len(hours))])) == list(whole)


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
    assert list(filled(bars)[-200:]) == list(bars[-200:])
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


@pytest.mark.parametrize("rate", [0.03, 0.15])
@pytest.mark.parametrize("spacing", ["D", "MS", "ME"])
def test_the_zeros_of_rare_sales_are_all_put_back_after_the_first_few(rate, spacing):
    times = pd.date_range("1950-01-01", periods=730, freq=spacing, unit="us")
    for seed in range(4):
        sold = times[np.random.default_rng(seed).random(730) < rate]
        found = filled(sold, series=ZEROS)
        assert list(found[found >= sold[7]]) == list(times[(times >= sold[7]) & (times <= sold[-1])])


def test_zeros_that_cannot_be_put_in_are_warned_of():
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(
        np.random.default_rng(0).exponential(1e4, 40).cumsum().round(), "s"
    )
    assert warned(fed(pd.Series(np.arange(40) % 3 + 1, times), gaps="zero").forecast(), "No zeros are put in")


@pytest.mark.parametrize(("spacing", "saturdays"), [("h", 0), ("h", 13), ("5min", 0), ("min", 17)])
def test_closed_hours_are_never_gaps_and_forecasts_skip_them(spacing, saturdays):
    times = pd.date_range("2020-01-06", "2020-02-04", freq=spacing, unit="us")
    closing = np.array([17] * 5 + [saturdays, 0])[times.day_of_week]
    times = times[(times.hour >= 9) & (times.hour < closing)]
    past, future = times[times < "2020-02-01"], times[times >= "2020-02-01"]
    rows = past.delete([-5, -4])
    assert list(filled(rows, series=ZEROS)) == list(past)
    series = EMPTY.extended(EMPTY.check(Observations.of(np.ones(len(rows)), rows)))
    assert series.future_times(len(future)).ticks.tolist() == future.asi8.tolist()


def test_a_long_outage_does_not_push_the_past_out_of_the_window():
    before = dated(np.random.default_rng(0).poisson(3, 7200), "min")
    forecast = fed(pd.concat([before, dated([3, 2, 4, 3, 3], "min", "2021-02-02")])).forecast(30, [0.01, 0.5])
    assert list(forecast.steps[-1]["quantiles"].values()) == [0, 3]
    assert warned(fed([*noise(50), *[None] * 200], refresh={"window": 100}).forecast(), "With only 0 recent")


def test_the_limit_on_absent_times_does_not_depend_on_the_batches(monkeypatch):
    monkeypatch.setattr(gaps, "FILLED", 0)
    monkeypatch.setattr(gaps, "FILLED_FOR_A_ROW", 1)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.cumsum(np.tile([1, 1, 1, 9], 30)), "D")
    assert 220 < len(whole := filled(times)) <= 240
    assert list(filled(times, range(1, 120))) == list(whole)
    with pytest.raises(InputError, match="so many zeros cannot be put in"):
        filled(times, series=ZEROS)


def following(times, count):
    series = EMPTY.extended(EMPTY.check(Observations.of(np.ones(len(times)), times)))
    return pd.to_datetime(series.future_times(count).ticks, unit="us")


def test_neither_an_outage_nor_a_weekend_yet_to_come_gives_a_series_opening_hours():
    minutes = pd.date_range("2024-01-01", "2024-01-29 17:00", freq="min", unit="us")
    assert list(following(minutes[:4320].append(minutes[-600:-120]), 120)) == list(minutes[-120:])
    hours = pd.date_range("2024-01-04", periods=72, freq="h", unit="us")  # from a Thursday
    assert list(following(hours[:48].delete(30), 24)) == list(hours[48:])


@pytest.mark.parametrize(
    "is_open",
    [
        lambda t: (t.hour >= 9) & (t.hour < np.array([17, 17, 17, 20, 13, 0, 0])[t.day_of_week]),
        lambda t: (t.hour < 2) | (t.hour >= 4),
    ],
)
def test_each_day_may_have_its_own_hours_and_a_night_may_be_short(is_open):
    times = pd.date_range("2024-01-01", periods=24 * 70, freq="h", unit="us")
    times = times[is_open(times)]
    assert list(filled(times, series=ZEROS)[-150:]) == list(times[-150:])
    assert list(following(times[:-60], 60)) == list(times[-60:])


def test_the_nights_between_jittered_readings_get_no_zeros():
    hours = pd.date_range("2024-01-01", periods=720, freq="h", unit="us")
    times = hours[hours.hour.isin(range(9, 17))] + pd.to_timedelta(np.arange(240) ** 2 % 29, "s")
    swarm = fed(pd.Series(50 + noise(239), times.delete(203)), gaps="zero")
    assert swarm.observations == 240
    assert not warned(swarm.forecast(), "No zeros")


@pytest.mark.parametrize(("spacing", "spelling"), [("MS", "%Y%m"), ("D", "%Y%m%d"), ("W-MON", "%G%V")])
def test_numbers_that_spell_dates_have_no_gaps_at_new_year(spacing, spelling):
    times = pd.date_range("2018-11-01", periods=80, freq=spacing).strftime(spelling).astype(int)
    assert len(filled(times.tolist())) == 80
