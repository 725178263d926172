"""Several series in one table are never joined without a word."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from swarm import InputError, read_series
from swarm.io.options import ReadOptions
from swarm.io.reader import open_table

pytestmark = pytest.mark.filterwarnings("ignore:The rows were sorted")
NOISE = np.random.default_rng(0).normal(size=24).round(2)
DAYS = pd.date_range("2024-01-01", periods=24)


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False).encode()


@pytest.mark.parametrize(
    ("columns", "name", "first"),
    [
        ({"y": NOISE, "when": DAYS[:12].repeat(2), "which": ["a", "b"] * 12}, "which", "a"),
        ({"k": [7, 8] * 12, "ds": DAYS[:12].repeat(2), "y": NOISE}, "k", "7"),
        ({"unique_id": ["a"] * 12 + ["b"] * 12, "ds": DAYS, "y": NOISE}, "unique_id", "a"),
        ({"ticker": ["a"] * 12 + ["b"] * 12, "close": NOISE}, "ticker", "a"),
        (
            {"land": ["a"] * 12 + ["b"] * 12, "ds": DAYS[:12].append(DAYS[:12].shift(400)), "y": NOISE},
            "land",
            "a",
        ),
        ({"shop_no": [1] * 12 + [2] * 12, "ds": DAYS, "y": NOISE + np.repeat([0, 100], 12)}, "shop_no", "1"),
        (
            {"unique_id": ["1M", "3M"] * 12, "ds": DAYS[:12].repeat(2), "y": NOISE, "price": 1.5},
            "unique_id",
            "1M",
        ),
        (
            {"item_id": ["a"] * 12 + ["b"] * 12, "store_id": [1, 2] * 12, "y": NOISE},
            "item_id + store_id",
            "a/1",
        ),
        ({"y": [0, 1, 1, 1, 2, 0] * 4, "ds": DAYS[:6].repeat(4), "zone": [3, 4, 5, 6] * 6}, "zone", "3"),
        ({"room": ["a", "b"] * 12, "t": np.cumsum([1, 9, 4] * 8), "y": NOISE + [0, 100] * 12}, "room", "a"),
        (
            {"store": [1, 1, 2, 2] * 6, "item": list("ab") * 12, "ds": DAYS[:6].repeat(4), "y": NOISE},
            "store + item",
            "1/a",
        ),
    ],
)
def test_it_is_refused_by_the_name_of_its_id_and_read_by_series(columns, name, first):
    content = csv(**columns)
    with pytest.raises(InputError) as refusal:
        read_series(content)
    assert f"one for each {name!r}: {first!r}" in str(refusal.value)
    own = pd.DataFrame(columns)[name.split(" + ")].astype(str).agg("/".join, axis=1) == first
    expected = np.asarray(columns.get("y", NOISE))[own]
    for options in ({}, {"id_column": name}):
        np.testing.assert_allclose(read_series(content, series=first, **options), expected)


@pytest.mark.parametrize(
    ("other", "doubts"),
    [
        ({"weekday": DAYS.day_name()}, 0),
        ({"ticker": "KO"}, 0),
        ({"trade_id": range(5, 29)}, 0),
        ({"holiday": ["yes", *["no"] * 5] * 4}, 0),
        ({"symbol": ["FB"] * 20 + ["META"] * 4}, 1),
        ({"status": ["final"] * 20 + ["provisional"] * 4}, 1),
    ],
)
def test_other_columns_beside_one_series_are_no_ids(other, doubts):
    reading = open_table(csv(date=DAYS, value=NOISE, **other)).read()
    assert reading.values.tolist() == NOISE.tolist()
    assert sum("may be 2 series" in notice for notice in reading.notices) == doubts


def test_ids_in_merged_cells_and_series_of_other_periods():
    table = open_table(b"store,t,y\na,1,1\n,2,2\nb,1,3\n,2,4\n")
    assert table.read(series="b").values.tolist() == [3, 4]
    table = open_table(b"id,date,y\ngdp,2000-Q1,1\ngdp,2000-Q2,2\ncpi,2000-01,3\ncpi,2000-02,4\n")
    assert [table.read(series=name).time_at(1) for name in table.series_names()] == [
        "2000-04-01",
        "2000-02-01",
    ]


def test_a_column_can_be_cleared_of_suspicion():
    content = csv(date=DAYS, value=NOISE, region=[1] * 12 + [2] * 12)
    assert len(read_series(content, id_column="none")) == 24
    assert open_table(content).read(covariates=["region"]).covariates.shape == (24, 1)


def test_each_series_has_its_own_times_and_faults_and_the_others_settle_its_doubts():
    table = open_table(b"id,ds,y\na,13/03/2024,1\na,14/03/2024,2\nb,01/03/2024,3\nb,02/03/2024,4\n")
    assert table.read(series="b").times.labels() == ["2024-03-01", "2024-03-02"]
    table = open_table(
        b"id,ds,y\na,2024-01,1\na,2024-02,2\nb,2024-01-05,3\nb,2024-01-06,4\nc,soon,5\nc,2024-01,6"
    )
    assert [table.read(series=name).time_at(1) for name in "ab"] == ["2024-02-01", "2024-01-06"]
    with pytest.raises(InputError, match="row 6"):
        table.read(series="c")


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_prometheus(is_wrapped):
    def answer(*hosts):
        result = [
            {
                "metric": {"__name__": "up", "host": host},
                "values": [[1564308009.804 + 20 * i + k, v] for i, v in enumerate(["1", "NaN", host])],
            }
            for k, host in enumerate(hosts)
        ]
        whole = {"status": "success", "data": {"resultType": "matrix", "result": result}}
        return json.dumps(whole if is_wrapped else result).encode()

    one = open_table(answer("7")).read()
    assert (one.time_at(0), one.values[2]) == ("2019-07-28T10:00:09.804000Z", 7)
    table = open_table(answer("7", "8"))
    assert table.series_names() == ['up{host="7"}', 'up{host="8"}']
    second = table.read(series='up{host="8"}')
    assert (second.time_at(2), second.values[2]) == ("2019-07-28T10:00:50.804000Z", 8)


def test_parquet_keeps_numbers_times_and_the_index():
    frame = pd.DataFrame({"unique_id": list("ab") * 12, "ds": DAYS[:12].repeat(2), "y": NOISE / 3})
    frame.loc[2, "y"] = np.nan
    for stored in (
        frame,
        frame.set_index(["unique_id", "ds"]),
        frame.iloc[::-1].sample(frac=1, random_state=0),
    ):
        found = read_series(stored.to_parquet(), series="a")
        assert list(found.index) == list(DAYS[:12])
        np.testing.assert_array_equal(found, frame["y"][::2])
    zoned = pd.DataFrame(
        {"y": NOISE}, pd.date_range("2024-03-10", periods=24, freq="h", tz="America/New_York")
    )
    assert list(map(str, read_series(zoned.to_parquet()).index)) == list(map(str, zoned.index))
    with pytest.raises(InputError, match="2 series"):
        read_series(pd.concat({1: zoned, 2: -zoned}).to_parquet())
    narrow = pd.DataFrame({"y": np.float32([1.234, 987])}, pd.period_range("2024-01", periods=2, freq="M"))
    assert read_series(narrow.to_parquet()).to_dict() == {DAYS[0]: 1.234, pd.Timestamp("2024-02"): 987}


def test_a_small_file_that_unpacks_to_too_much_is_refused():
    for column in ([0.0] * 2000, ["x" * 10_000] * 100):
        pd.DataFrame({"y": column}).to_parquet(content := io.BytesIO())
        with pytest.raises(InputError, match="1,000 cells"):
            open_table(content.getvalue(), ReadOptions(), most_cells=1000)
