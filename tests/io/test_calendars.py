import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swarm.series.times import Times
from swarm.series.timetables import times_after


def following(values, steps=2):
    future = times_after(Times.parse(values), steps)
    return None if future is None else future.labels()


@given(
    frequency=st.sampled_from(
        [
            "B",
            "D",
            "3D",
            "W-FRI",
            "2W-MON",
            "MS",
            "ME",
            "BME",
            "BMS",
            "QS",
            "QE",
            "BQE",
            "YS",
            "YE",
            "h",
            "7min",
        ]
    ),
    start=st.dates(pd.Timestamp("1900").date(), pd.Timestamp("2100").date()),
    length=st.integers(20, 60),
)
def test_agrees_with_the_calendars_of_pandas(frequency, start, length):
    index = pd.date_range(start, periods=length + 15, freq=frequency)
    assert following(index[:length], 15) == Times.parse(index)[length:].labels()


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["2024-03-06", "2024-03-07", "2024-03-08"], ["2024-03-11", "2024-03-12"]),
        (pd.bdate_range("2023-12-11", "2024-01-05").delete([10, 11, 15]), ["2024-01-08", "2024-01-09"]),
        (
            pd.bdate_range("2024-01-07", "2024-02-01", freq="C", weekmask="Sun Mon Tue Wed Thu"),
            ["2024-02-04", "2024-02-05"],
        ),
        (["2024-03-08", "2024-03-15", "2024-03-22", "2024-03-28"], ["2024-04-05", "2024-04-12"]),
        (["2023-11-30", "2023-12-31", "2024-01-31"], ["2024-02-29", "2024-03-31"]),
        (["2024-01-31", "2024-02-29", "2024-03-28", "2024-04-30"], ["2024-05-31", "2024-06-28"]),
        (["2023-12-15", "2024-01-15"], ["2024-02-15", "2024-03-15"]),
        ([1969, 1970], ["1971", "1972"]),
        ([0, 5, 10], ["15", "20"]),
        (
            pd.bdate_range("2024-03-01", "2024-03-15", tz="America/New_York"),
            ["2024-03-18", "2024-03-19"],
        ),
    ],
)
def test_calendars(values, expected):
    assert following(values) == expected


def test_intraday_bars_keep_to_the_opening_hours():
    bars = pd.date_range("2024-03-04", "2024-03-08 15:30", freq="30min")
    bars = bars[bars.indexer_between_time("09:30", "16:00")]
    assert following(bars) == ["2024-03-08T16:00:00", "2024-03-11T09:30:00"]


@pytest.mark.parametrize(
    "values",
    [
        [],
        ["2024-01-02"],
        ["2024-01-02", "2024-01-03", "2024-01-09", "2024-01-25", "2024-02-01"],
        ["2024-01-02T09:00:01", "2024-01-02T09:00:05", "2024-01-02T09:02:00"],
        [1, 2, 7, 20],
        [2, 1],
        ["9999-12-30", "9999-12-31"],
        [0, 2**62 - 1],
    ],
)
def test_no_times_where_the_spacing_is_unknown_or_runs_out(values):
    assert following(values) is None
