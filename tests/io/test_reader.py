import gzip
import io
import sys
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from swarm.errors import InputError
from swarm.io import binary, sources
from swarm.io.options import ReadOptions
from swarm.io.reader import open_table, read_series

PLAIN = b"date,close\n2024-03-13,1.5\n2024-03-14,2.25\n"
ROWS = [["date", "close"], [date(2024, 3, 13), 1.5], [date(2024, 3, 14), 2.25]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def test_sources(tmp_path, monkeypatch):
    path = tmp_path / "prices.xls"
    path.write_bytes(PLAIN)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(PLAIN)))
    for source in (
        path,
        str(path),
        "-",
        PLAIN,
        gzip.compress(PLAIN),
        zipped(prices=PLAIN),
        workbook(Data=ROWS),
    ):
        assert read_series(source).to_dict() == {
            pd.Timestamp("2024-03-13"): 1.5,
            pd.Timestamp("2024-03-14"): 2.25,
        }
    with pytest.raises(InputError, match="no rows of numbers"):
        open_table(bytes(path))


def test_examples():
    eurusd, nile = read_series("example:eurusd"), read_series("example:nile")
    assert (eurusd.name, len(eurusd), eurusd.index[-1]) == ("eurusd", 2560, pd.Timestamp("2023-12-29"))
    assert (nile.dtype, len(nile), nile[1871]) == (float, 100, 1120)


def test_the_index_tells_numbered_times_from_none():
    numbered = read_series(b"t,y\n0,1.5\n1,2.5\n2,3.5").index
    assert (type(numbered), numbered.dtype, numbered.name) == (pd.Index, np.int64, "t")
    assert type(read_series(b"y\n1.5\n2.5").index) is pd.RangeIndex
    assert str(read_series(b"t,y\n2024-03-13T09:00+01:00,1").index.tz) == "UTC"


def test_newest_first_is_sorted_with_its_covariates_and_rows():
    content = b"date,y,x\n2024-03-14,2,20\n\n2024-03-13,1,10\n"
    reading = open_table(content).read(covariates=["x"])
    assert (reading.values.tolist(), reading.covariates.tolist()) == ([1, 2], [[10], [20]])
    assert reading.rows.tolist() == [4, 2]
    assert reading.notices[0] == "Values from 'y', times from 'date'."
    assert open_table(content).covariates(["x", "y"]).tolist() == [[10, 1], [20, 2]]
    with pytest.warns(UserWarning, match="newest row came first") as caught:
        read_series(content, column="y")
    assert len(caught) == 1


def test_future_covariates():
    assert open_table(b"law\n1\n0").covariates(["law"]).tolist() == [[1], [0]]
    assert open_table(b"trend,law\n7,1\n8,0").covariates(["trend"]).tolist() == [[7], [8]]
    with pytest.raises(InputError, match=r"row 3.*covariate"):
        open_table(b"t,law\n1,1\n2,").covariates(["law"])


def test_repeated_times_are_named_and_never_counted_twice():
    content = b"date,ticker,close\n2024-03-13,A,1\n2024-03-14,A,2\n2024-03-13,B,7\n2024-03-14,B,8"
    with pytest.raises(InputError, match=r"rows 2 and 4.*'2024-03-13', '2024-03-14'"):
        open_table(content).read()
    with pytest.warns(UserWarning, match="may be 2 series"):
        assert read_series(content, time_column="none").tolist() == [1, 2, 7, 8]
    with pytest.warns(UserWarning, match="dropped.*row 4"):
        assert read_series(PLAIN + b"2024-03-14,2.25").tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        (PLAIN + b"Mean,1.875", "Row 4 is not part of the table: 'Mean, 1.875'"),
        (b"A title\ny\n1.5\n2.25", "Row 1 is not part"),
        (b"time,y\n09:30,1.5\n09:31,2.25", "has no dates"),
        (b"y\n1.5\n\n2.25", "Blank lines such as row 3"),
        (b"t,close,open\n1,1.5,1\n2,2.25", "too few cells"),
        (b"t,Close,Adj Close\n1,1.5,1\n2,2.25,2", "'Adj Close' differs"),
        (b"time,y\n0.1,1.5\n0.2,2.25", "without times"),
        ("Größe\n1.5\n2.25".encode("cp1252"), "--encoding"),
    ],
)
def test_what_was_assumed_is_said(content, notice):
    with pytest.warns(UserWarning, match=notice):
        assert read_series(content).tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("no-such-file.csv", {}, "cannot read no-such-file.csv"),
        ("example:nil", {}, "Did you mean 'example:nile'"),
        (b" \n", {}, "empty"),
        (b"date,close\n", {}, "no rows of numbers"),
        (b"<!DOCTYPE html><p>1</p>", {}, "web page"),
        (b"shift,y\nTotal,0", {}, "only totals"),
        (b"%PDF-1.7", {}, "PDF"),
        (b"\x89PNG\0\0\0\x1a1", {}, "not a text file"),
        (gzip.compress(PLAIN)[:-9], {}, "damaged"),
        (zipped(a=PLAIN)[:-9], {}, "damaged"),
        (zipped(a=PLAIN, b=PLAIN), {}, "'a', 'b'.*--sheet"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), {}, "workbook is damaged"),
        (b'[{"y": 1},\n{"y": ]', {}, "line 2.*invalid JSON"),
        (b'{"2024-03-13": 1, "2024-03-13": 2}', {}, "'2024-03-13' twice"),
        (b'{"Note": "Too many calls"}', {}, "Too many calls"),
        pytest.param(b"[" * 100_000, {}, "nested too deeply", id="deep"),
        (b"date,y\n2024-03-13,998.5\n2024-03-14,1,002.25", {}, "row 3 has 3 cells"),
        (b"date,y\n2024-03-13,1,5\n2024-03-14,2,5", {}, "row 2 has 3 cells"),
        (b't,y,note\n1,1.5,"oops\n2,2.5,\n3,3.5,', {}, "row 2.*never closed"),
        (b"y\n1.5\n2.5\n3.5x", {}, "row 4"),
        (b"date,y\nsoon,1\n2024-03-13,1.5\n2024-03-14,2.25", {}, "row 2.*'soon'"),
        (PLAIN + b"later,3", {}, "row 4.*'later'"),
        (PLAIN + b",3", {}, "row 4.*empty cell"),
        (b"Datum;Wert\n13.03.2024;1.234\n14.03.2024;1.345", {}, "row 2.*--decimal"),
        (b"y,x\n1,5\n2,7", {}, "--column"),
        (b'{"t": [1, 2], "y": [5, 6, 7]}', {}, "2 times in 't'"),
        (b"t,a,b\n1,5,6\n2,3,4", {}, "'a', 'b'.*--column"),
        (b"t,close,close\n1,5,6\n2,3,4", {}, "--column"),
        (b"t,close,volume\n1,,6\n2,,4", {}, "'close' has no values"),
        (b"1,5\n7,25\n3,5", {}, "--decimal"),
        (PLAIN, {"column": "clsoe"}, "Did you mean 'close'"),
        (PLAIN, {"column": "date"}, "row 2.*not a number"),
        (PLAIN, {"time_column": "when"}, "--time-column"),
        (PLAIN, {"decimal": ";"}, "--decimal"),
        (PLAIN, {"encoding": "klingon"}, "--encoding"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(source, options, message):
    with pytest.raises(InputError, match=message):
        read_series(source, **options)


def test_options_settle_what_is_open():
    assert read_series(b"1,5\n7,25", decimal=",").tolist() == [1.5, 7.25]
    assert read_series("Цена\n1.5".encode("cp1251"), encoding="cp1251").name == "Цена"
    assert read_series(b"when,y\n10,1.5\n25,2.5", time_column="when").to_dict() == {10: 1.5, 25: 2.5}


def test_choosing_a_sheet():
    notes = [["About these data"], ["Made in", 2024]]
    assert open_table(workbook(Notes=notes, Data=[[], ["A title"], *ROWS])).read().rows.tolist() == [4, 5]
    rivals = workbook(Gold=ROWS, Silver=[["y"], [1.234], ["2,5"]], Copper=ROWS)
    with pytest.raises(InputError, match=r"'Copper'.*--sheet"):
        open_table(rivals)
    with pytest.raises(InputError, match=r"'Tin'.*'Gold'"):
        open_table(rivals, ReadOptions(sheet="Tin"))
    assert read_series(rivals, sheet="Copper").tolist() == [1.5, 2.25]
    with pytest.raises(InputError, match="row 3"):
        read_series(rivals, sheet="Silver")


def test_choosing_a_table_in_json():
    content = b'{"A": [{"t": 1, "y": 5}, {"t": 2, "y": 6}], "B": [{"t": 3, "y": 7}, {"t": 4, "y": 8}]}'
    with pytest.raises(InputError, match=r"'A', 'B'.*--sheet"):
        open_table(content)
    assert read_series(content, sheet="B").to_dict() == {3: 7, 4: 8}


def test_size_limits_hold_after_unpacking(monkeypatch):
    with pytest.raises(InputError, match="over the limit"):
        open_table(workbook(Data=[*ROWS, *[[]] * 2000, {"XFD": 1}]))
    monkeypatch.setattr(binary, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to over"):
        open_table(workbook(Data=ROWS))
    monkeypatch.setattr(sources, "MAX_BYTES", 1000)
    for content in (PLAIN * 100, gzip.compress(PLAIN * 100), zipped(a=PLAIN * 100)):
        with pytest.raises(InputError, match="over the limit"):
            open_table(content)
