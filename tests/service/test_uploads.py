import gzip
import io
import zipfile
from datetime import date

import openpyxl
import pandas as pd
import pytest

from tests.io.test_awkward_files import with_cell
from tests.service.harness import answer

PRICES = [("2024-03-11", 1.5), ("2024-03-12", 1002.25), ("2024-03-13", 1.75)]


def workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in [("date", "price"), *((date.fromisoformat(time), price) for time, price in PRICES)]:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


def zipped(*parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for part in parts:
            archive.writestr(part, "1\n2\n")
    return content.getvalue()


@pytest.fixture
def upload(service, name):
    service.create(name, transform="log-return")
    return lambda content, **query: service.post(
        name, None, content=content, params=query, headers={"Content-Type": "text/csv"}
    )


@pytest.mark.parametrize(
    ("content", "query"),
    [
        (
            "Tag;Kurs;Hoch\n13.03.2024;1,75;2\n12.03.2024;1.002,25;3\n11.03.2024;1,5;4\n".encode("utf-16"),
            {"column": "Kurs"},
        ),
        (b'{"2024-03-11": 1.5, "2024-03-12": 1002.25, "2024-03-13": 1.75}', {}),
        (workbook(), {"sheet": ""}),
    ],
    ids=["csv", "json", "xlsx"],
)
def test_a_file_is_read_and_can_be_sent_again(service, name, upload, content, query):
    receipt = answer(upload(content, **query))
    assert (receipt["accepted"], receipt["observations"]) == (3, 2)
    assert receipt["notices"][0].startswith("Values from")
    assert [(entry["time"], entry["value"]) for entry in service.history(name)] == PRICES
    assert answer(upload(content, **query))["duplicates"] == 3


def test_errors_name_the_row_of_the_file(service, name, upload):
    refusal = upload(b"Prices\n\ndate,price\n2024-01-04,9\n2024-01-03,-5\n2024-01-02,18\n").json()
    assert (refusal["status"], refusal["row"]) == (422, 5)
    assert "difference" in refusal["detail"]
    assert service.history(name) == []
    upload(b"date,price\n2024-01-02,18\n2024-01-03,19\n")
    refusal = upload(b"date,price\n2024-01-02,18\n2024-01-03,20\n").json()
    assert (refusal["status"], refusal["row"]) == (409, 3)


@pytest.mark.parametrize("content", [zipped("inner.ods"), gzip.compress(b"1\n2\n")], ids=["zip", "gzip"])
def test_archives_are_refused(upload, content):
    assert upload(content).status_code == 415


def test_a_damaged_workbook_is_refused_and_the_server_goes_on(service, name, upload):
    far = with_cell('<row r="1048576"><c t="n" r="XFD1048576"><v>1</v></c></row>')
    for content in (far, b"\xd0\xcf\x11\xe0" + bytes(600), zipped("content.xml"), zipped("xl/workbook.bin")):
        assert upload(content).status_code == 422
    assert upload(b"1\n2\n").json()["accepted"] == 2


def test_one_series_of_a_long_table(upload):
    content = pd.DataFrame({"id": ["a" * 900, "b"] * 2, "t": [1, 1, 2, 2], "y": [1.5, 2, 3, 4]}).to_parquet()
    assert "one for each 'id'" in upload(content).json()["detail"]
    assert upload(content, series="a" * 900).json()["accepted"] == 2


@pytest.mark.parametrize("content", [b"example:eurusd", b"/etc/passwd", b"-", b"", b"PK\x03\x04"])
def test_a_body_is_never_a_path(service, name, upload, content):
    assert upload(content).status_code == 422
    assert service.history(name) == []


def test_an_option_that_would_be_ignored_is_refused(service, name, upload):
    assert upload(b"1\n2\n", colum="a").json()["field"] == "colum"
    assert service.post(name, {"value": 1}, params={"column": "a"}).json()["field"] == "column"
