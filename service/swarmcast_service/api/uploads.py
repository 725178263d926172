"""Observations in a file, read as the command line would read it."""

import io
import zipfile
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from fastapi import HTTPException
from pydantic import Field

from swarm.io.options import ReadOptions
from swarm.io.sources import unpacking
from swarm.io.workbooks import ZIP_SIGNATURE, is_workbook
from swarmcast_service.api.inputs import Strict

if TYPE_CHECKING:
    from swarm.io.reader import Reading

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
# The content decides how a file is read. Browsers on Windows label CSV files as Excel's.
FILE_TYPES = (
    "text/csv",
    "text/tab-separated-values",
    "application/octet-stream",
    "application/vnd.ms-excel",
    XLSX,
)
_GZIP_SIGNATURE = b"\x1f\x8b"

Option = Annotated[str, Field(max_length=500)]


class FileQuery(Strict):
    column: Option = ""
    """For a file: the column of values, where there is more than one."""
    time_column: Option = ""
    """For a file: the column of times, or `none`."""
    date_format: Option = ""
    """For a file: `dmy`, `mdy`, `ymd`, `excel`, `epoch`, `number`, or a pattern such as `%d/%m/%Y`."""
    decimal: Option = ""
    """For a file: the decimal mark, `.` or `,`."""
    encoding: Option = ""
    """For a file: its code page, such as `cp1251`."""
    sheet: Option = ""
    """For a file: a workbook's sheet, or one of several tables in a JSON document."""


def read_upload(content: bytes, query: FileQuery, covariates: Sequence[str]) -> "Reading":
    from swarm.io.reader import open_table  # with pandas, a third of the time that a start would take

    if not _has_bounded_size(content):
        raise HTTPException(
            415, "Archives and .xls, .xlsb and .ods workbooks are not read here. Send CSV or .xlsx."
        )
    options = {name: value or None for name, value in query.model_dump().items()}
    column = options.pop("column")
    return open_table(content, ReadOptions(**options)).read(column, covariates)


def _has_bounded_size(content: bytes) -> bool:
    """Only of text and of .xlsx can the reader tell the size in memory before it is too late."""
    if not content.startswith(ZIP_SIGNATURE):
        return not (is_workbook(content) or content.startswith(_GZIP_SIGNATURE))
    with unpacking(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name.lower().replace("\\", "/") for name in archive.namelist()}
    return is_workbook(content) and parts.isdisjoint({"xl/workbook.bin", "content.xml"})
