"""Text with commas, semicolons, tabs, bars or spaces between its cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from swarm.errors import InputError
from swarm.io.aligned import split_unusual_lines
from swarm.io.grid import Grid, Row, require_size, sample
from swarm.io.numbers import is_counter, is_number
from swarm.io.spellings import is_date

if TYPE_CHECKING:
    from _csv import Reader

_SEPARATORS = "\t;|, "  # In order of preference: the later ones also occur within numbers and dates.
_NO_SEPARATOR = "\0"  # Text is known to hold none.
_DECLARED = re.compile(r'"?sep=(\S|\t)"?[,;\s]*', re.IGNORECASE)
_SNIFFED_CHARACTERS = 2000


def split_text(text: str, decimal: str | None = None) -> Grid:
    require_size(text.count("\n"), 1)
    lines = text.split("\n")
    if declared := _DECLARED.fullmatch(lines[0]):
        separator, lines[0] = declared[1], ""
    else:
        separator = _find_separator(lines, decimal)
    require_size(1, max(line.count(separator) for line in lines))
    unusual = split_unusual_lines(lines) if separator == " " else {}
    if separator == " ":
        lines = ["-" if i in unusual else line.strip() for i, line in enumerate(lines)]

    grid = Grid([], [], separator)
    width = 0
    for number, row in _records(lines, separator):
        if not (row := unusual.get(number - 1, row)):
            continue
        grid.rows.append(row)
        grid.numbers.append(number)
        if len(row) > width:
            width = len(row)
            require_size(len(lines), width)
    return grid


def _reader(lines: Iterable[str], separator: str, strict: bool = False) -> "Reader":
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, Row]]:
    """Each record that is not a blank line, and the line that it starts on."""
    # Line ends go back in so that the words of a cell that spans lines stay apart.
    reader = _reader((line + "\n" for line in lines), separator)
    start = 0
    try:
        for cells in reader:
            if reader.line_num > start + 1:
                # Leniency suits a stray quote within a line, but must not let one swallow the rows below.
                list(_reader(lines[start : reader.line_num], separator, strict=True))
            if lines[start].strip():
                if "=" in lines[start]:  # Excel's way to force text.
                    cells = [re.sub(r'^="(.*)"$', r"\1", cell) for cell in cells]
                yield start + 1, tuple(map(str.strip, cells))
            start = reader.line_num
    except csv.Error:
        raise InputError(
            f"row {start + 1}: a quotation mark is never closed, or a cell is far too long"
        ) from None


def _find_separator(lines: list[str], decimal: str | None) -> str:
    """The separator that yields the most numbers and dates."""
    filled = [line[:_SNIFFED_CHARACTERS].strip(" ") for line in lines if line.strip()]
    if sum(line.startswith("# ") for line in filled[:200]) > 1:  # Prose says nothing of the separator.
        filled = [line for line in filled if not line.startswith("# ")] or filled
    sniffed = sample(filled)
    scores = {
        separator: sum(
            is_number(cell) or is_date(cell) for line in sniffed for cell in _split(line, separator)
        )
        for separator in _SEPARATORS
        if any(separator in line for line in sniffed)
    }
    # Spaces would cut 2 Jan 2024 or 1 234,5 into numbers, so they yield to any clearer separator.
    if any(sum(separator in line for line in sniffed) > 0.9 * len(sniffed) for separator in "\t;|"):
        scores.pop(" ", None)
    if "," in scores and " " in scores and any(is_date(_split(line, ",")[0]) for line in sniffed):
        del scores[" "]
    best = max(scores, key=scores.__getitem__, default=_NO_SEPARATOR)
    return _NO_SEPARATOR if best in ", " and _is_one_column(filled[:200], best, decimal) else best


def _split(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(_reader([line], separator), [""])]


def _is_one_column(lines: list[str], separator: str, decimal: str | None) -> bool:
    """Whether lines like `1,5` or `1 002.25` are one number each."""
    numbers = [line for line in lines if is_number(_split(line, _NO_SEPARATOR)[0])]
    if not numbers or len(numbers) < sum(line.lstrip('"-')[:1].isdigit() for line in lines) * 0.9:
        return False
    rows = [_split(line, separator) for line in numbers]
    if separator == decimal or all(len(row) == 1 for row in rows):
        return True
    if len(rows) > 2 and is_counter([row[0] for row in rows]):
        return False
    start = lines.index(numbers[0])
    if separator == "," and start:
        return len(_split(lines[start - 1], separator)) == 1
    return separator == " " or any(len(row) == 1 or re.match(r"0\d", row[1]) for row in rows)
