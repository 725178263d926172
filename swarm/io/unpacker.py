"""A program that turns a workbook or a Parquet file into JSON, with a limit on its own memory.

It imports only what the file needs, so that it starts quickly. `binary.py` runs it.
"""

import io
import json
import re
import sys
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, time
from typing import Any

BYTES_TO_START, BYTES_FOR_A_CELL = 1_500_000_000, 150
CHARACTERS_FOR_A_CELL = 20  # on average; a small file can repeat one long text a million times
_ERROR_CELL = re.compile(rb"(?<=v>)#[A-Z_]{2,20}[!?]?(?=</)")


class TooLargeError(Exception):
    pass


def sheets_of(content: bytes, wanted: str | None, most_cells: int) -> list[Any]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    visible = [
        sheet.name
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    sheets: list[Any] = []
    cells = 0
    for name in [name for name in workbook.sheet_names if name == wanted] or visible:
        sheet = workbook.get_sheet_by_name(name)
        if (cells := cells + sheet.height * sheet.width) > most_cells:
            raise TooLargeError
        try:
            rows = sheet.to_python()
        except BaseException as error:
            if not re.search("out of (bounds|range)|overflow", str(error), re.IGNORECASE):
                raise
            raise ValueError(
                f"a cell of the sheet {name!r} is formatted as a date, and is no possible date"
            ) from None
        sheets.append([name, sheet.start[0] + 1 if sheet.start else 1, rows])
    _require_little_text((row for *_, rows in sheets for row in rows), most_cells)
    return sheets


def with_old_errors(content: bytes) -> bytes:
    """The library does not know the newer errors, such as #SPILL!. All are missing values to us."""
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, _ERROR_CELL.sub(b"#N/A", old.read(name)))
    return result.getvalue()


def table_of(content: bytes, most_cells: int) -> list[Any]:
    import pandas as pd
    from pyarrow import parquet

    from swarm.io.frame_cells import cells_of, columns_of

    file = parquet.ParquetFile(io.BytesIO(content))
    if file.metadata.num_rows * file.metadata.num_columns > most_cells:
        raise TooLargeError
    frame = pd.read_parquet(io.BytesIO(content), use_threads=False)
    named = columns_of(frame)
    columns = [cells_of(column) for _, column in named]
    _require_little_text(columns, most_cells)
    return [[name for name, _ in named], columns]


def _require_little_text(rows: Iterable[list[Any]], most_cells: int) -> None:
    characters = sum(len(cell) for row in rows for cell in row if isinstance(cell, str | bytes))
    if characters > CHARACTERS_FOR_A_CELL * most_cells:
        raise TooLargeError


def _as_text(value: object) -> str:
    return value.isoformat() if isinstance(value, date | time) else str(value)[:100]


def answer(kind: str, content: bytes, most_cells: int, sheet: str | None) -> dict[str, Any]:
    try:
        if kind != "workbook":
            return {"table": table_of(content, most_cells)}
        try:
            return {"sheets": sheets_of(content, sheet, most_cells)}
        except Exception as error:
            if "#" not in str(error):
                raise
            return {"sheets": sheets_of(with_old_errors(content), sheet, most_cells)}
    except (TooLargeError, MemoryError):
        return {"too_large": True}
    except BaseException as error:  # a panic of Rust's is no Exception
        return {"problem": f"is damaged or has a password: {' '.join(str(error).split())[:300]}"}


def main() -> None:
    sys.path[:], kind, most_cells, sheet = json.loads(sys.stdin.buffer.readline())
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (BYTES_TO_START + BYTES_FOR_A_CELL * most_cells,) * 2)
    found = answer(kind, sys.stdin.buffer.read(), most_cells, sheet)
    sys.stdout.buffer.write(json.dumps(found, default=_as_text, separators=(",", ":")).encode())


if __name__ == "__main__":
    main()
