"""Observations in a file, read as the command line would read it."""

from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING

from fastapi import HTTPException, Request

from swarm.errors import ObservationError
from swarm.io.binary import ZIP_SIGNATURE, is_workbook
from swarm.io.grid import MAX_CELLS
from swarm.io.options import ReadOptions
from swarmcast_service.api.inputs import Strict
from swarmcast_service.errors import FieldError
from swarmcast_service.settings import Limits

if TYPE_CHECKING:
    from swarm.io.reader import Table

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
# The content decides how a file is read. Browsers on Windows label CSV files as Excel's.
FILE_TYPES = (
    "text/csv",
    "text/tab-separated-values",
    "application/octet-stream",
    "application/vnd.ms-excel",
    "application/vnd.apache.parquet",
    XLSX,
)
_GZIP_SIGNATURE = b"\x1f\x8b"

BYTES_OF_A_CELL = 6  # A packed file may hold as many cells as the largest body of text would.


class FileQuery(Strict):
    column: str = ""
    """For a file: the column of values, where there is more than one."""
    time_column: str = ""
    """For a file: the column of times, or `none`."""
    date_format: str = ""
    """For a file: `dmy`, `mdy`, `ymd`, `excel`, `epoch`, `number`, or a pattern such as `%d/%m/%Y`."""
    decimal: str = ""
    """For a file: the decimal mark, `.` or `,`."""
    encoding: str = ""
    """For a file: its code page, such as `cp1251`."""
    sheet: str = ""
    """For a file: a workbook's sheet, or one of several tables."""
    series: str = ""
    """For a long table: the name of the series to take."""
    id_column: str = ""
    """For a long table: the column that names its series, or `none`."""


def open_upload(content: bytes, query: FileQuery, limits: Limits) -> "Table":
    from swarm.io.reader import open_table  # with pandas, a third of the time that a start would take

    if content.startswith(_GZIP_SIGNATURE) or (
        content.startswith(ZIP_SIGNATURE) and not is_workbook(content)
    ):
        raise HTTPException(415, "Archives are not read here. Send the file that is inside.")
    options = ReadOptions(*(getattr(query, field.name) or None for field in fields(ReadOptions)))
    return open_table(content, options, min(limits.body_bytes // BYTES_OF_A_CELL, MAX_CELLS))


def require_no_file_options(request: Request) -> None:
    for option in FileQuery.model_fields.keys() & request.query_params.keys():
        raise FieldError(option, "this is for a file. Send the file with Content-Type: text/csv.")


def placed(error: ObservationError, rows: Sequence[int]) -> ObservationError:
    """By the row of the file or of the request, counted from 1."""
    return type(error)(int(rows[error.position]) - 1, error.problem)
