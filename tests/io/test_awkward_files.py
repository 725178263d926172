"""Comments, code pages, stacked tables and damage."""

import ast
import io
import json
import re
import zipfile

import numpy as np
import pytest

from swarm import InputError
from swarm.io.options import ReadOptions
from swarm.io.reader import open_table
from tests.io.test_reader import workbook

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
YEARLY = "  1959   315.97     0.12\n  1960   316.91     0.13\n  1961   317.64     0.14\n"


def read(content, column=None, series=None, **options):
    content = content.encode() if isinstance(content, str) else content
    return open_table(content, ReadOptions(**options)).read(column, series=series)


def refusal(content, **options):
    with pytest.raises(InputError) as raised:
        read(content, **options)
    return str(raised.value)


@pytest.mark.parametrize(
    ("above", "name"),
    [
        ("# year     mean      unc\n", "mean"),
        ("# year mean unc\n", "mean"),
        ("#year mean unc\n", "mean"),
        ('# A "quoted note, about 3 things\n#\n# year mean unc\n# ---- ---- ---\n', "mean"),
        ("% Year, Mean, Unc.\n", "Mean"),
        ("#        annual     its\n#          mean      unc\n", "annual mean"),
        ("  year   mean ppm   unc\n", "mean ppm"),
        ("# Each value is\n# an annual mean value\n", "column 2"),
        ("# Price and value\n", "column 2"),
        ("# Brent oil price\n", "column 2"),
        ("#YY mean unc\n#yr ppm ppm\n", "mean"),
        ("year mean (ppm) unc\n", "mean"),
        ("The annual value\n", "column 2"),
        ("Year Annual Mean Value\n", "column 2"),
    ],
)
def test_no_column_is_taken_for_its_neighbour(above, name):
    assert repr(name) in refusal(above + YEARLY)
    reading = read(above + YEARLY, name)
    assert (reading.time_at(0), reading.values.tolist()) == ("1959", [315.97, 316.91, 317.64])


def test_prose_with_commas_is_no_header():
    assert "'column 2', 'column 3'" in refusal(
        "# Taken from the bank, value, in euros\n1959,1.5,7\n1960,2.5,8\n"
    )


def test_an_unnamed_year_and_month_are_the_times():
    assert read("1958 11 315.7\n1958 12 316.1\n1959 1 317.0\n").times.labels()[1:] == [
        "1958-12-01",
        "1959-01-01",
    ]


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("gbk", "日期,开盘,收盘"),
        ("big5", "日期,開盤價,收盤價"),
        ("shift_jis", "日付,始値,終値"),
        ("euc_jp", "日付,始値,終値"),
        ("cp949", "날짜,시가,종가"),
        ("cp1251", "Дата,Открытие,Закрытие"),
        ("cp1250", "Data,Najwyższy,Zamknięcie"),
        ("cp1252", "Date,Début,Clôture"),
    ],
)
def test_code_pages_are_recognised(encoding, header):
    assert read(f"{header}\n2024-03-13,1,2\n".encode(encoding)).column == header.split(",")[2]


@pytest.mark.parametrize(
    ("encoding", "name"), [("gbk", "降水"), ("cp949", "강수"), ("cp1251", "Осадки"), ("cp1250", "Żółć")]
)
def test_an_unknown_code_page_garbles_no_message(encoding, name):
    content = f"{name}\nday,{name}1,{name}2\n2024-03-13,1,2\n2024-03-14,3,{name}\n".encode(encoding)
    for message in (
        refusal(content),
        refusal(content, column="column 3"),
        *read(content, "column 2").notices[-1:],
    ):
        assert message.isascii() and "--encoding" in message
    assert read(content, f"{name}1", encoding=encoding).values.tolist() == [1, 3]


@pytest.mark.parametrize("between", ["\n", "\n# Next\n", "# Next\n", "\nBy device\n", "", ",,\n"])
def test_tables_of_different_widths(between):
    text = f"day,users\n0,5\n1,6\n2,7\n{between}date,a,b\n" + "".join(
        f"2024-03-1{k},{k},1\n" for k in range(9)
    )
    first = read(text)
    assert first.values.tolist() == [5, 6, 7] and "not 'table 2'" in first.notices[-1]
    assert read(text, "a", sheet="table 2").values.tolist() == list(range(9))


def test_a_later_table_need_have_no_times_and_a_sheet_may_hold_several():
    assert read("day,users\n0,5\n1,6\n2,7\n\ncountry,a,b\nUS,1,2\nDE,3,4\n").values.tolist() == [5, 6, 7]
    rows = [["t", "y"], [1, 5], [2, 6], [3, 7], [], ["t", "z"], [1, 8], [2, 9], [3, 4]]
    assert read(workbook(Data=rows), sheet="Data: table 2").values.tolist() == [8, 9, 4]


@pytest.mark.parametrize(
    "text",
    [
        "Title,CPI\n1989,9\n1990,8\n1989 Q1,7\n1989 Q2,6\n1989 JAN,1\n1989 FEB,2\n",
        "period,CPI\n1989-01,1\n1989-02,2\n1989-Q1,7\n1989,9\n1990,8\n",
        "year,period,value\n1989,M01,1\n1989,M02,2\n1989,M13,9\n1990,M13,8\n",
        "geo,1989,1989Q1,1989M01,1989M02,1990\nUK,9,7,1,2,8\n",
    ],
)
def test_stacked_periods_give_the_shortest(text):
    reading = read(text)
    assert (reading.times.labels(), reading.values.tolist()) == (["1989-01-01", "1989-02-01"], [1, 2])
    assert "'years'" in " ".join(reading.notices)


@pytest.mark.parametrize(
    "parts",
    [MONTHS, [f"{k}月" for k in range(1, 13)], list(map(str, range(1, 13))), ["Q1", "Q2", "Q3", "Q4"]],
)
@pytest.mark.parametrize("is_turned", [False, True])
def test_a_year_to_a_row(parts, is_turned):
    values = np.arange(3 * len(parts)) + 0.5
    cells = np.reshape([*values[:-1], ""], (3, -1))
    table = np.array([["Year", *parts, "Annual"], *([2021 + k, *row, 99] for k, row in enumerate(cells))])
    text = "\n".join(map(",".join, table.T if is_turned else table))
    reading = read(text)
    assert reading.values.tolist() == values[:-1].tolist()
    assert reading.time_at(len(parts) + 1) == f"2022-0{1 + 12 // len(parts)}-01"
    assert read(text, reading.column).values.tolist() == reading.values.tolist()
    assert read(text, parts[0]).values.tolist() == values[:: len(parts)].tolist()


def test_blanks_in_an_aligned_table_stay_where_they_are():
    rows = [
        ["year", *MONTHS, "win"],
        *([year, *[1.5] * 13] for year in (2022, 2023)),
        [2024, 2.5, -99.9, *[""] * 10, 7.5],
    ]
    reading = read("\n".join("".join(f"{cell:>7}" for cell in row) for row in rows))
    np.testing.assert_array_equal(reading.values[23:], [1.5, 2.5, np.nan])


def test_other_numbered_columns_are_no_months():
    assert "several series" in refusal(
        ",".join(["Year", *map(str, range(1, 53))]) + "\n2021" + ",1.5" * 52 + "\n2022" + ",1.5" * 52
    )


def test_a_year_that_starts_in_april_is_refused():
    assert "which year" in refusal(",".join(["Year", *MONTHS[3:], *MONTHS[:3]]) + "\n2021" + ",1" * 12)


def test_bounds_and_the_words_of_sensors():
    reading = read("t,state\n1,<1\n2,unavailable\n3,unknown\n4,>100\n5,< 0.5\n6,#SPILL!\n")
    np.testing.assert_array_equal(reading.values, [0.5, np.nan, np.nan, 100, 0.25, np.nan])
    assert "'<1' in row 2, was read as 0.5" in reading.notices[-1]
    assert read("Date,Male,Unknown\n2024-03-13,1,2\n", "Unknown").values.tolist() == [2]


@pytest.mark.parametrize("stem", ["long name " * 300, "it's a \\ backslash", "zero\u200bwidth"])
def test_every_name_that_is_offered_can_be_pasted_back(stem):
    wide, long = f"t,{stem}a,{stem}b\n1,1,2\n", f"id,t,y\n{stem}a,1,1\n{stem}b,1,2\n"
    tables = json.dumps({f"{stem}a": [{"y": 1}], f"{stem}b": [{"y": 2}]})
    for content, name in ((wide, "column"), (long, "series"), (tables, "sheet")):
        shown = next(text for text in re.findall(r"""(?<=, )(['"].*?b['"])\.""", refusal(content)))
        for pasted in (shown, shown[1:-1], ast.literal_eval(shown)):
            assert read(content, **{name: pasted}).values.tolist() == [2]
        meant = re.search("Did you mean (.*)[?]", refusal(content, **{name: f"{stem}bx"}))[1]
        assert read(content, **{name: meant}).values.tolist() == [2]


def with_cell(cell):
    """A workbook with one more cell, written as no spreadsheet would. Style 1 is that of a date."""
    old = zipfile.ZipFile(
        io.BytesIO(workbook(Data=[["y", np.datetime64("2024-01-01").item()], [1.5], [2.5]]))
    )
    with zipfile.ZipFile(content := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", f"{cell}</sheetData>".encode()))
    return content.getvalue()


def test_what_makes_the_library_abort_or_panic_is_only_refused(capfd):
    assert "too large" in refusal(with_cell('<row r="1048576"><c t="n" r="XFD1048576"><v>1</v></c></row>'))
    assert "no possible date" in refusal(with_cell('<row r="4"><c r="A4" s="1"><v>-1e18</v></c></row>'))
    assert "damaged" in refusal(b"PAR1" + bytes(40) + b"PAR1")
    spilled = read(
        with_cell(
            '<row r="4"><c r="A4" t="e"><v>#SPILL!</v></c></row><row r="5"><c r="A5"><v>4</v></c></row>'
        ),
        "column 1",
    )
    assert spilled.values[[0, 1, -1]].tolist() == [1.5, 2.5, 4]
    assert capfd.readouterr() == ("", "")


def test_the_reference_files(reference):
    folder = reference / "cases" / "files"
    options = {
        "nixtla": {"series": "BE"},
        "prometheus_two": {"series": open_table(folder / "prometheus_two_series.json").series_names()[0]},
    }
    for name, expected in json.loads((folder / "EXPECTED.json").read_text()).items():
        column = expected["column"].partition(" (column")[0] if name.startswith(("ecb", "noaa")) else None
        reading = read(
            folder / name, column, **next((own for key, own in options.items() if name.startswith(key)), {})
        )
        seen = np.flatnonzero(~np.isnan(reading.values))
        assert (len(seen), len(reading.values) - len(seen)) == (
            expected["observations"],
            expected["missing"],
        ), name
        assert [[reading.time_at(i), reading.values[i]] for i in seen[[0, -1]]] == [
            expected["first"],
            expected["last"],
        ]
