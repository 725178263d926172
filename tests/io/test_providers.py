"""The layouts in which providers and programs export a series. The figures are made up."""

import json

import numpy as np
import pytest

from swarm.errors import InputError
from swarm.io.reader import open_table

DAYS = ["2024-03-13", "2024-03-14"]
MINUTES = ["2024-03-13T09:30:00", "2024-03-13T09:31:00"]
MONTHS = ["2024-01-01", "2024-02-01"]
YEARS = ["2023", "2024"]

# Each holds the values 1.5 and 2.25: the text, the column that has them, and their times.
TEXTS = {
    "yahoo": (
        "Date,Open,High,Low,Close,Adj Close,Volume\n2024-03-13,1,3,1,1.5,1.4,90\n"
        "2024-03-14,2,3,1,2.25,2.2,80",
        "Close",
        DAYS,
    ),
    "yfinance with the exchange's midnight": (
        "Date,Open,Close,Dividends\n2024-03-13 00:00:00+01:00,1,1.5,0.0\n"
        "2024-03-14 00:00:00+01:00,1,2.25,0.0",
        "Close",
        DAYS,
    ),
    "yfinance by ticker": (
        "Ticker,XYZ,XYZ\nPrice,Open,Close\nDate,,\n2024-03-13,1,1.5\n2024-03-14,1,2.25",
        "Close",
        DAYS,
    ),
    "nasdaq": (
        "Date,Close/Last,Volume,Open\n03/14/2024,$2.25,900,$2.00\n03/13/2024,$1.50,800,$1",
        "Close/Last",
        DAYS,
    ),
    "investing": (
        '"Date","Price","Open","Vol.","Change %"\n"Mar 14, 2024","2.25","2","1.2M","50%"\n'
        '"Mar 13, 2024","1.50","1","980K","-1%"',
        "Price",
        DAYS,
    ),
    "bank of england": ("DATE,XUDLUSS\n13 Mar 24,1.5\n14 Mar 24,2.25", "XUDLUSS", DAYS),
    "bank of canada": (
        '"TERMS"\n"see the site"\n\n"SERIES"\n"id","label"\n"FX","A/B"\n\n"OBSERVATIONS"\n"date","FX"\n'
        '"2024-03-13","1.5"\n"2024-03-14","2.25"',
        "FX",
        DAYS,
    ),
    "federal reserve": (
        '"Series Description","A yield"\n"Multiplier:","1"\n"Time Period","Y10"\n2024-03-13,1.5\n'
        "2024-03-14,2.25",
        "Y10",
        DAYS,
    ),
    "fred text": (
        "Title:   A rate\nUnits:   Percent\n\nDATE        VALUE\n2024-03-13   1.5\n2024-03-14  2.25",
        "VALUE",
        DAYS,
    ),
    "ecb portal": (
        '"DATE","TIME PERIOD","Rate (A.B)"\n"2024-03-13","13 Mar 2024","1.5"\n'
        '"2024-03-14","14 Mar 2024","2.25"',
        "Rate (A.B)",
        DAYS,
    ),
    "sdmx": (
        "DATAFLOW,LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE,DECIMALS\n"
        "E:X(1.0),15/03/24 11:00:00,FR,2024-01,1.5,2\n"
        "E:X(1.0),15/03/24 11:00:00,FR,2024-02,2.25,2",
        "OBS_VALUE",
        MONTHS,
    ),
    "sdmx by year": (
        "LAST UPDATE,TIME_PERIOD,OBS_VALUE\n15/03/24 11:00:00,2023,1.5\n15/03/24 11:00:00,2024,2.25",
        "OBS_VALUE",
        YEARS,
    ),
    "stooq": (
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>\nX,1,20240313,093000,1,1.5\nX,1,20240313,093100,1,2.25",
        "<CLOSE>",
        MINUTES,
    ),
    "metatrader 4": ("2024.03.13,09:30,1,3,1,1.5,70\n2024.03.13,09:31,2,3,1,2.25,60", "column 6", MINUTES),
    "metatrader 5": (
        "<DATE>\t<TIME>\t<OPEN>\t<CLOSE>\n2024.03.13\t09:30:00\t1\t1.5\n2024.03.13\t09:31:00\t1\t2.25",
        "<CLOSE>",
        MINUTES,
    ),
    "histdata": ("20240313 093000;1;3;1;1.5;0\n20240313 093100;2;3;1;2.25;0", "column 5", MINUTES),
    "quantmod": ('"Index" "X.Open" "X.Close"\n2024-03-13 1 1.5\n2024-03-14 1 2.25', "X.Close", DAYS),
    "r table": ('"year" "flow"\n"1" 2023 1.5\n"2" 2024 2.25', "flow", YEARS),
    "r vector": ('"x"\n"1" 1.5\n"2" 2.25', "x", None),
    "r csv2": ('"";"x"\n"1";1,5\n"2";2,25', "x", None),
    "r monthly": ('"","time","value"\n"1",2024,1.5\n"2",2024.08333,2.25', "value", MONTHS),
    "numpy": ("# t,y\n2023,1.5e+00\n2024,2.25e+00", "y", YEARS),
    "bare column": ("1.5\n2.25\n", "column 1", None),
    "bare decimal commas": ("Kurs\n1,5\n2,25\n", "Kurs", None),
    "no header": ("2024-03-13,1.5\n2024-03-14,2.25", "column 2", DAYS),
    "no header, years": ("2023 1.5\n2024 2.25", "column 2", YEARS),
    "german excel": (
        "sep=;\nDatum;Schluss;Umsatz\n13.03.2024;1,50 €;1.200\n14.03.2024;2,25 €;900\n;;",
        "Schluss",
        DAYS,
    ),
    "year and month": ("Year,Month,Sales\n2024,Jan,1.5\n2024,Feb,2.25", "Sales", MONTHS),
    "year, month and day": ("year,month,day,mm\n2024,3,13,1.5\n2024,3,14,2.25", "mm", DAYS),
    "units under the names": ("Päivä,Arvo\n,EUR\n2024-03-13,1.5\n2024-03-14,2.25", "Arvo", DAYS),
    "details above": (
        "Exported,2024-04-01\nRows,2\n\nDate,Rate\n2024-03-13,1.5\n2024-03-14,2.25",
        "Rate",
        DAYS,
    ),
    "a date as title": ("2024-04-01\nDate,Rate\n2024-03-13,1.5\n2024-03-14,2.25", "Rate", DAYS),
    "footers": (
        "Date,Rate\n2024-03-13,1.5\n2024-03-14,2.25\nTotal,3.75\n\n(c) 2024, a bank, all rights",
        "Rate",
        DAYS,
    ),
    "labels and a total": ("Shift,Sales\nearly,1.5\nlate,2.25\nTotal,3.75", "Sales", None),
    "commented json": ("// by hand\n[1.5, 2.25]", "value", None),
    "joined files": ("Date,Rate\n2024-03-13,1.5\nDate,Rate\n# more\n2024-03-14,2.25", "Rate", DAYS),
    "a second table": (",RF\n202401,1.5\n202402,2.25\n\n Annual factors\n,RF\n2024,9.5", "RF", MONTHS),
}

BARS = [[1710288000000, "1", "3", "1", "1.5", "70"], [1710374400000, "2", "3", "1", "2.25", "60"]]
DOCUMENTS = {
    "numbers": ([1.5, 2.25], "value", None),
    "values": ({"values": [1.5, 2.25]}, "values", None),
    "by date": ({"2024-03-13": 1.5, "2024-03-14": 2.25}, "value", DAYS),
    "alpha vantage": (
        {
            "Meta Data": {"2. Symbol": "X", "3. Last Refreshed": "2024-03-14"},
            "Time Series (Daily)": {
                "2024-03-14": {"1. open": "2", "4. close": "2.25"},
                "2024-03-13": {"1. open": "1", "4. close": "1.5"},
            },
        },
        "4. close",
        DAYS,
    ),
    "coingecko": (
        {
            "prices": [[1710288000000, 1.5], [1710374400000, 2.25]],
            "market_caps": [[1710288000000, 7e9], [1710374400000, 8e9]],
        },
        "prices",
        DAYS,
    ),
    "binance": (BARS, "column 5", DAYS),
    "polygon": (
        {"results": [dict(zip("tohlcv", bar, strict=True)) for bar in BARS], "status": "OK"},
        "c",
        DAYS,
    ),
    "yahoo chart": (
        {
            "chart": {
                "result": [
                    {
                        "meta": {"validRanges": ["1d", "5d", "1y"]},
                        "timestamp": [1710288000, 1710374400],
                        "indicators": {"quote": [{"open": [1, 2], "close": [1.5, 2.25]}]},
                    }
                ]
            }
        },
        "close",
        DAYS,
    ),
    "fred": (
        {
            "count": 2,
            "observations": [
                {"realtime_start": "2024-04-01", "date": "2024-03-13", "value": "1.5"},
                {"realtime_start": "2024-04-01", "date": "2024-03-14", "value": "2.25"},
            ],
        },
        "value",
        DAYS,
    ),
    "world bank": (
        [
            {"page": 1},
            [
                {"country": {"id": "FR", "value": "France"}, "date": "2024", "value": 2.25, "decimal": 0},
                {"country": {"id": "FR", "value": "France"}, "date": "2023", "value": 1.5, "decimal": 0},
            ],
        ],
        "value",
        YEARS,
    ),
    "rates by day": (
        {"base": "EUR", "rates": {"2024-03-13": {"USD": 1.5}, "2024-03-14": {"USD": 2.25}}},
        "USD",
        DAYS,
    ),
}
SAMPLES = TEXTS | {f"{name} json": (json.dumps(body), *rest) for name, (body, *rest) in DOCUMENTS.items()}


@pytest.mark.parametrize(("text", "column", "times"), SAMPLES.values(), ids=SAMPLES)
def test_reads_with_no_options(text, column, times):
    reading = open_table(text.encode()).read()
    assert reading.values.tolist() == [1.5, 2.25]
    assert (reading.column, reading.times and reading.times.labels()) == (column, times)


def test_times_across_the_file():
    text = b"unit,geo\\TIME\t2021 \t2022 \t2023 \nPC,DE\t1.0 \t2.0 \t3.0 \nPC,FR\t: \t1.5 b\t2.25 p"
    table = open_table(text)
    reading = table.read("PC,FR")
    assert table.value_columns == ["PC,DE", "PC,FR"]
    assert reading.times.labels() == ["2021", "2022", "2023"]
    np.testing.assert_equal(reading.values, [np.nan, 1.5, 2.25])


def test_levels_of_a_header_are_joined_where_names_repeat():
    table = open_table(b"Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n2024-03-13,1,2,3,4")
    assert table.value_columns == ["Close A", "Close B", "Open A", "Open B"]
    assert table.read("close b").values.tolist() == [2]
    with pytest.raises(InputError, match="--column"):
        table.read()


def test_real_exports(reference):
    competing = {"ecb_eurofxref-hist.csv", "french_factors_daily.CSV"}
    for name, expected in json.loads((reference / "wild" / "EXPECTED.json").read_text()).items():
        reading = open_table(reference / "wild" / name).read(
            expected["column"] if name in competing else None
        )
        present = ~np.isnan(reading.values)
        labels, values = reading.times[present].labels(), reading.values[present]
        found = {
            "column": reading.column,
            "observations": present.sum(),
            "missing": (~present).sum(),
            "first": [labels[0], values[0]],
            "last": [labels[-1], values[-1]],
        }
        assert found == {key: expected[key] for key in found}, name


def test_real_series(reference):
    paths = sorted((reference / "data").glob("*.csv"))
    assert paths
    for path in paths:
        times, values = zip(*(line.split(",") for line in path.read_text().split()[1:]), strict=True)
        reading = open_table(path).read()
        assert (reading.times.labels(), reading.values.tolist()) == (list(times), list(map(float, values)))
        assert len(reading.notices) == 1, path.name
