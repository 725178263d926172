"""The sheets of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
from datetime import date, time

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from swarm.errors import InputError
from swarm.io.grid import Grid, require_size
from swarm.io.numbers import exact_text
from swarm.io.sources import unpacking

MAX_UNPACKED_BYTES = 250_000_000

ZIP_SIGNATURE = b"PK\x03\x04"
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_FILLED_CELL = re.compile(rb"""[<:]c r=["']([A-Z]{1,7})([0-9]{1,10})["'][^<>/]*>""")


def is_workbook(content: bytes) -> bool:
    if not content.startswith(ZIP_SIGNATURE):
        return content.startswith(_XLS_SIGNATURE)
    with unpacking(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return not _WORKBOOK_PARTS.isdisjoint(archive.namelist())


def read_sheets(content: bytes, wanted: str | None) -> dict[str, Grid]:
    """The sheet named `wanted` if there is one, and otherwise all that are visible."""
    if content.startswith(ZIP_SIGNATURE):
        _require_unpacked_size(content)
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        visible = [
            sheet.name
            for sheet in workbook.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
        chosen = [name for name in workbook.sheet_names if name == wanted] or visible
        return {name: _read_sheet(workbook, name) for name in chosen}
    except CalamineError as error:
        raise InputError(f"the workbook is damaged or has a password: {error}") from None


def _require_unpacked_size(content: bytes) -> None:
    with unpacking(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"the workbook unpacks to over {MAX_UNPACKED_BYTES / 1e6:g} MB. Save the sheet as CSV."
            )
        for part in archive.infolist():
            with archive.open(part) as file:  # This also fails for a part that understates its size.
                _require_extent(file.read(part.file_size + 1))


def _require_extent(sheet_xml: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in a far corner could exhaust memory."""
    columns, last_row = set(), 0
    for cell in _FILLED_CELL.finditer(sheet_xml):
        columns.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    widths = (sum((letter - 64) * 26**i for i, letter in enumerate(reversed(name))) for name in columns)
    require_size(last_row, max(widths, default=0))


def _read_sheet(workbook: CalamineWorkbook, name: str) -> Grid:
    sheet = workbook.get_sheet_by_name(name)
    require_size(sheet.height, sheet.width)
    rows = [tuple(map(_cell, row)) for row in sheet.to_python()]
    first = sheet.start[0] + 1 if sheet.start else 1
    return Grid(rows, list(range(first, first + len(rows))))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return exact_text(repr(value).removesuffix(".0"))
    return value.isoformat() if isinstance(value, date | time) else str(value).strip()
