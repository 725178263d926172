"""However a series is saved it reads back the same, and whatever a file holds the reader does not crash."""

import csv
import io
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swarm.errors import InputError
from swarm.io.reader import open_table

NUMBER_STYLES = [
    "{:.2f}".format,
    "{:,.2f}".format,
    "${:,.2f}".format,
    "{:.10e}".format,
    lambda value: f"{value:.2f}".replace(".", ","),
    lambda value: f"{value:,.2f} €".translate(str.maketrans(",.-", ".,−")),
    lambda value: f"{value:,.2f}".translate(str.maketrans(",.", " ,")),
    lambda value: f"({-value:,.2f})" if value < 0 else f"{value:,.2f}",
]
DATE_STYLES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%Y%m%d",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%Y/%m/%d %H:%M",
]
cents = st.integers(-(10**9), 10**9).filter(
    lambda amount: -amount not in (9999, 99900, 99990, 99999, 999900, 9999900)
)


@settings(max_examples=200)
@given(
    first=cents,
    rest=st.lists(cents | st.none(), min_size=13, max_size=20),
    start=st.dates(date(1900, 1, 1), date(2100, 1, 1)),
    number_style=st.sampled_from(NUMBER_STYLES),
    date_style=st.sampled_from(DATE_STYLES),
    missing=st.sampled_from(["", ".", "NA", "null"]),
    separator=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
    title=st.sampled_from([[], [["Prices, 2024 edition"], []], [["Rows", "14"], ["Made", "2024-01-01"]]]),
    footer=st.sampled_from([[], [[], ["Source: a bank"]]]),
    direction=st.sampled_from([1, -1]),
    column_order=st.sampled_from([1, -1]),
)
def test_any_ordinary_way_of_saving_reads_the_same(
    first,
    rest,
    start,
    number_style,
    date_style,
    missing,
    separator,
    quoting,
    line_end,
    encoding,
    title,
    footer,
    direction,
    column_order,
):
    values = [np.nan if amount is None else amount / 100 for amount in (first, *rest)]
    days = [start + timedelta(i) for i in range(len(values))]
    rows = [
        [day.strftime(date_style), missing if np.isnan(value) else number_style(value)]
        for day, value in zip(days, values, strict=True)
    ]
    table = [row[::column_order] for row in (["Date", "Größe"], *rows[::direction])]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=line_end).writerows(
        title + table + footer
    )

    reading = open_table(text.getvalue().encode(encoding)).read()
    assert (reading.column, reading.times.labels()) == ("Größe", [day.isoformat() for day in days])
    np.testing.assert_equal(reading.values, values)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False, min_value=-99), min_size=1))
def test_no_digit_is_lost(values):
    assert open_table("\n".join(map(repr, values)).encode()).read().values.tolist() == values


PANDAS_WRITERS = {
    "series csv": lambda series: series.to_csv(),
    "unnamed csv": lambda series: series.rename(None).rename_axis(None).to_csv(),
    "frame csv": lambda series: series.reset_index().to_csv(),
    "series json": lambda series: series.to_json(date_format="iso"),
    "series split": lambda series: series.to_json(orient="split", date_format="iso"),
    "lines": lambda series: series.reset_index().to_json(orient="records", lines=True, date_format="iso"),
    **{
        orient: lambda series, orient=orient: series.reset_index().to_json(orient=orient, date_format="iso")
        for orient in ("columns", "records", "index", "split", "table", "values")
    },
    **{
        f"indexed {orient}": lambda series, orient=orient: series.to_frame().to_json(
            orient=orient, date_format="iso"
        )
        for orient in ("columns", "index", "split", "table")
    },
    "epochs": lambda series: series.set_axis(series.index.as_unit("ms").asi8).to_frame().to_json(),
}


@pytest.mark.parametrize("write", PANDAS_WRITERS.values(), ids=PANDAS_WRITERS)
def test_whatever_pandas_writes(write):
    series = pd.Series([1.125, np.nan, 998], pd.date_range("2024-03-13", periods=3, name="when"), name="flow")
    reading = open_table(write(series).encode()).read()
    assert reading.times.labels() == ["2024-03-13", "2024-03-14", "2024-03-15"]
    np.testing.assert_equal(reading.values, series.to_numpy())


PIECES = [
    *',,;\t\n\n\n" #[]{}:',
    "1",
    "2",
    "2024",
    "1.5",
    "-",
    "2024-03-13",
    "1/2/24",
    "09:30",
    "date",
    "y",
    "NA",
]


@settings(max_examples=500)
@given(
    st.lists(st.sampled_from(PIECES), max_size=30).map(lambda pieces: "".join(pieces).encode()) | st.binary()
)
def test_any_content_is_read_or_refused(content):
    try:
        reading = open_table(content).read()
    except InputError as error:
        assert str(error)
    else:
        assert len(reading.values) == len(set(reading.rows)) > 0
        assert reading.times is None or (np.diff(reading.times.ticks) > 0).all()
