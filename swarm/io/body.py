"""Which rows of a grid are data, and which are titles, comments and footnotes."""

import re
from collections import Counter
from dataclasses import dataclass

from swarm.errors import InputError
from swarm.io import names
from swarm.io.grid import Grid, Row, cell_at, sample
from swarm.io.numbers import is_missing, is_number
from swarm.io.options import quoted_row
from swarm.io.spellings import is_date

_HEADER_REACH = 4  # How far below a title or a stray date its table's header can be.
_NUMBER_START = re.compile(r"[+-]?(\d|inf\b)", re.IGNORECASE)


class NoTableError(InputError):
    """The grid holds no numbers, as a workbook's sheet of notes does not."""


@dataclass(frozen=True)
class Shape:
    """What a row of data looks like in one grid."""

    anchor: int
    """The column that marks data best: the dates, or else the first numbers."""
    dated: bool
    numeric: list[int]

    @classmethod
    def of(cls, rows: list[Row]) -> "Shape":
        sampled = sample(rows)
        dates = Counter(i for row in sampled for i, cell in enumerate(row) if is_date(cell))
        numbers = Counter(i for row in sampled for i, cell in enumerate(row) if is_number(cell))
        if not dates and not numbers:
            raise NoTableError(f"the file has no rows of numbers; it starts with {quoted_row(rows[0])}")
        most = max([*dates.values(), *numbers.values()])
        dated = any(count > most / 2 for count in dates.values())
        anchor = min(i for i, count in (dates if dated else numbers).items() if count > most / 2)
        return cls(anchor, dated, sorted(i for i in numbers if not (dated and i == anchor)))

    def is_data(self, row: Row) -> bool:
        cell = cell_at(row, self.anchor)
        if self.dated:
            return is_date(cell)
        if self.anchor and names.key(row[0]) in names.SUMMARY:
            return False
        if not is_missing(cell):
            return is_number(cell)
        filled = [cell for i in self.numeric if (cell := cell_at(row, i))]
        return all(is_missing(cell) or is_number(cell) for cell in filled) if filled else not any(row)

    def is_damaged_data(self, row: Row) -> bool:
        """Whether a row next to the data is meant as data, and so has to be refused rather than skipped."""
        label = cell_at(row, self.anchor)
        if self.numeric == [0] and not self.dated:
            return bool(_NUMBER_START.match(label)) and len(label.split()) <= 2
        is_summary = not names.SUMMARY.isdisjoint(names.words(f"{row[0]} {label}")) or label.endswith(":")
        has_numbers = any(is_number(cell_at(row, i)) for i in self.numeric)
        return has_numbers and not is_summary and not is_comment(row)

    def is_header(self, row: Row) -> bool:
        if len(row) < 2 or self.is_data(row):
            return False
        cells = [cell_at(row, i) for i in self.numeric if i > 0 or row[0]]  # An index often has no name.
        return not any(is_number(cell) or (is_missing(cell) and not cell.istitle()) for cell in cells)

    def heads_times(self, row: Row) -> bool:
        return self.is_header(row) and names.names_a_time(cell_at(row, self.anchor))


def find_start(rows: list[Row], shape: Shape) -> int:
    """The index of the first row of data."""
    if len(rows) > 1 and len(rows[0]) > 1 and rows[0] == ("", *map(str, range(len(rows[0]) - 1))):
        return 1  # How pandas heads columns that have no names.
    start = next((i for i, row in enumerate(rows) if shape.is_data(row)), None)
    if start is None:
        raise NoTableError("the file has only totals, and no rows of data")

    # A date or a number among the export's details is not yet the data: the header is still to come.
    if not any(map(shape.heads_times, rows[:start])):
        for i in range(min(start + _HEADER_REACH, len(rows) - 2), start, -1):
            if shape.is_header(rows[i]) and rows[i] not in rows[:start] and shape.is_data(rows[i + 1]):
                return i + 1

    # Details under a header (Decimals;4) have numbers too, so a damaged row needs one more sign.
    while start > 1 and shape.is_damaged_data(rows[start - 1]):
        if not (
            _NUMBER_START.match(cell_at(rows[start - 1], shape.anchor)) or shape.heads_times(rows[start - 2])
        ):
            break
        start -= 1
    return start


def find_body(grid: Grid, shape: Shape, start: int, header: Row | None) -> list[int]:
    """The indices of the data: from `start` to the footer or a second table, less comments and headers."""
    rows = grid.rows
    stop = next((i for i in range(len(rows), start, -1) if shape.is_data(rows[i - 1])), start)
    while stop < len(rows) and not grid.follows_gap(stop) and shape.is_damaged_data(rows[stop]):
        stop += 1

    body: list[int] = []
    for i in range(start, stop):
        row = rows[i]
        if is_comment(row) or row == header:  # Files joined end to end repeat their header.
            continue
        is_title = body and grid.follows_gap(i) and not any(row[1:]) and not shape.is_data(row)
        if is_title and any(map(shape.is_header, rows[i + 1 : i + _HEADER_REACH])):
            break
        if (
            body
            and (grid.follows_gap(i) or is_comment(rows[i - 1]) or len(row) > len(rows[i - 1]))
            and shape.is_header(row)
            and all(row[1:2])
        ):
            break
        body.append(i)
    if not body:
        raise NoTableError("the file has no rows of numbers")
    return body


def is_comment(row: Row) -> bool:
    """`#N/A`, the row number `#12` and the `####` of a narrow column are cells."""
    return row[0][:1] == "#" and not is_missing(row[0]) and not re.fullmatch(r"#\d+|#{3,}", row[0])
