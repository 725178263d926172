"""Local dates and local hours, across changes to and from summer time."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from swarm import InputError, Swarm, read_series
from swarm.series.observations import Observations
from swarm.series.times import Times
from swarm.series.timetables import times_after
from swarm.series.window import RecentSeries
from swarm.spec.fields import parse_spec
from swarm.spec.plan import Plan

ZONES = ["Europe/Berlin", "Europe/London", "America/New_York", "Pacific/Auckland", "Asia/Kolkata"]


def series_after(*batches, model="auto"):
    series = RecentSeries.empty(Plan.of(parse_spec({"model": model})).rules)
    for times in batches:
        series = series.extended(series.check(Observations.of(np.ones(len(times)), times)))
    return series


def forms(index):
    frame = pd.Series(1.0, index.rename("t"), name="y")
    yield index
    yield [moment.isoformat() for moment in index]
    yield index.to_pydatetime().tolist()
    yield pl.from_pandas(index.to_series())
    yield Times.parse(index).texts()
    yield Observations.of(read_series(frame.to_csv().encode())).times
    yield Observations.of(read_series(frame.to_csv().encode(), date_format="%Y-%m-%d %H:%M:%S%z")).times


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("model", ["auto", "local-level"])
def test_daily_rows_keep_their_local_dates(zone, model):
    days = pd.bdate_range("2024-02-01", "2024-10-29", tz=zone)
    past, expected = days[:-4], days[-4:].strftime("%Y-%m-%d").tolist()
    for times in forms(past):
        series = series_after(times, model=model)
        assert (series.timeline.origin, series.future_times(4).labels()) == ("2024-10-23", expected)
    in_utc = [[moment.tz_convert("UTC").isoformat().replace("+00:00", "Z")] for moment in past[30:50]]
    mixed = series_after(*([day.isoformat()] for day in past[:30]), *in_utc, past[50:].date, model=model)
    assert mixed.future_times(4).labels() == expected
    assert mixed.window.elapsed[1:].tolist() == series.window.elapsed[1:].tolist()


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("frequency", ["h", "15min"])
@pytest.mark.parametrize("change", ["2024-03-10", "2024-03-31", "2024-04-07", "2024-10-27", "2024-11-03"])
def test_hours_go_on_evenly_and_are_told_by_the_local_clock(zone, frequency, change):
    hours = pd.date_range(pd.Timestamp(change) - pd.Timedelta(days=8), periods=1000, freq=frequency, tz=zone)
    near = int(hours.searchsorted(pd.Timestamp(change).tz_localize(zone)))
    for count in range(near, near + 15):
        future, expected = (
            times_after(Times.parse(hours[:count]), 30, "missing"),
            Times.parse(hours[count:][:30]),
        )
        assert (future.ticks.tolist(), future.local.tolist()) == (
            expected.ticks.tolist(),
            expected.local.tolist(),
        )
    holed = series_after(hours[:1], hours[1:].delete(range(near - 9, near + 24, 2)), model="auto")
    assert set(hours.tz_localize(None).as_unit("us").asi8) == set(holed.window.ticks)
    assert holed.timeline.origin.endswith("Z")


def test_a_daily_season_follows_the_local_clock_before_and_after_the_clocks_change(tmp_path):
    hours = pd.date_range("2024-03-09", "2024-04-02", freq="h", tz="Europe/Berlin")
    truth = pd.Series(20 + 10.0 * (hours.hour == 8), hours)
    noisy = truth + np.random.default_rng(0).normal(0, 0.3, len(hours))
    for end, as_text in (("2024-03-30 20:00", False), ("2024-03-31 20:00", True)):
        past = noisy[:end]
        with Swarm(workers=1) as swarm:
            swarm.update(read_series(past.to_csv().encode()) if as_text else past)
            swarm.save(tmp_path / "saved")
        medians = Swarm.load(tmp_path / "saved").forecast(24).to_frame()["quantiles.0.5"]
        assert np.abs(medians - truth.to_numpy()[len(past) :][:24]).max() < 2  # a fifth of the peak


@pytest.mark.parametrize(
    ("zone", "day"), [("Africa/Cairo", "2024-04-26"), ("America/Santiago", "2024-09-08")]
)
def test_a_day_without_a_midnight_keeps_its_date(zone, day):
    dates = pd.date_range(end=day, periods=9).union(pd.date_range(day, periods=3))
    days, expected = dates.tz_localize(zone, nonexistent="shift_forward"), dates.strftime("%Y-%m-%d").tolist()
    assert Times.parse(Times.parse(days).texts()).labels() == expected
    series = series_after(days[:8], days[8:9], days[9:10])
    assert series.recent_times.labels() + series.future_times(1).labels() == expected


def test_plain_dates_take_local_midnights_with_an_odd_row_among_them():
    days = pd.bdate_range("2024-01-01", periods=30, tz="Europe/Berlin")
    later = days[10:-1].insert(5, days[14] + pd.Timedelta(hours=9))
    assert series_after(days[:10].date, later).future_times(1).labels()[0].startswith("2024-02-09")


def test_currencies_stop_for_the_weekend_within_a_day():
    hours = pd.date_range("2024-01-07 17:00", "2024-04-05 16:00", freq="h", tz="America/New_York")
    hours = hours[(hours.tz_localize(None) + pd.Timedelta(hours=7)).day_of_week < 5]
    for clock in (hours, hours.tz_convert("UTC")):
        for count in np.setdiff1d(np.arange(240, len(hours), 120), [9 * 120]):  # but for the change of clocks
            assert (
                times_after(Times.parse(clock[:count]), 1).labels() == Times.parse(clock[count:][:1]).labels()
            )


def test_several_odd_rows():
    weeks = pd.date_range("2024-01-01", periods=12, freq="W-MON")
    assert times_after(Times.parse(weeks.union(weeks[-2:] + pd.Timedelta(days=3))), 1).labels() == [
        "2024-03-25"
    ]


@pytest.mark.parametrize("clock", ["America/New_York", "UTC", "Europe/Berlin", None])
def test_a_market_keeps_its_hours_when_its_clocks_change(clock):
    bars = pd.date_range("2024-02-12", "2024-03-15", freq="30min", tz="America/New_York")
    bars = bars[bars.indexer_between_time("10:00", "16:00")]
    bars = bars[bars.day_of_week < 5].tz_convert(clock)
    bars = bars.union(bars[[12, 64]] + pd.Timedelta(minutes=30))  # stray prints after the close
    for count in range(len(bars) - 51, len(bars) - 14):
        assert (
            times_after(Times.parse(bars[:count]), 14).ticks.tolist()
            == Times.parse(bars[count:][:14]).ticks.tolist()
        )


def test_rows_that_keep_to_utc_stay_there_on_a_local_clock():
    hours = pd.date_range("2024-03-01", "2024-11-01", freq="3h", tz="UTC").tz_convert("Europe/Berlin")
    assert times_after(Times.parse(hours[:-60]), 60).labels() == Times.parse(hours[-60:]).labels()


@pytest.mark.parametrize("gaps", ["ignore", "missing"])
@pytest.mark.parametrize(
    ("frequency", "after", "shift"),
    [
        ("W-MON", -1, "4D"),
        ("W-MON", -1, "1D"),
        ("W-MON", -9, "3D"),
        ("MS", -1, "13D"),
        ("ME", -5, "13D"),
        ("QS", -1, "40D"),
        ("B", -1, "15h"),
        ("B", -6, "1D"),
        ("D", -7, "90min"),
        ("h", -1, "23min"),
        ("5min", -30, "7s"),
    ],
)
def test_one_odd_row_does_not_cost_the_calendar(frequency, after, shift, gaps):
    index = pd.date_range("2024-01-01", periods=58, freq=frequency)
    past = index[:50].union([index[:50][after] + pd.Timedelta(shift)])
    assert times_after(Times.parse(past), 8, gaps).ticks.tolist() == Times.parse(index[50:]).ticks.tolist()


def test_an_unfinished_week_is_named():
    weeks = pd.date_range("2024-01-01", periods=24, freq="W-MON").union([pd.Timestamp("2024-06-14")])
    swarm = Swarm("sv", source="prior", filters=4, transform="log-return")
    swarm.update(pd.Series(np.linspace(1, 2, 25), weeks))
    forecast = swarm.forecast()
    assert forecast.steps[0]["time"] == "2024-06-17"
    assert any("last row, at 2024-06-14" in warning for warning in forecast.warnings)


@pytest.mark.parametrize(
    "time",
    ["2024-01-02T00:00+01:00[Europe/Berln]", "2024-01-02T00:00[Europe/Berlin]", "2024-01-02T00:00Z[../x]"],
)
def test_a_wrong_zone_is_refused(time):
    with pytest.raises(InputError, match="zone"):
        Times.parse([time])
