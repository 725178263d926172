"""Finding the table within a grid: below its titles and headers, and above its footnotes."""

import re
from collections import Counter
from dataclasses import dataclass
from operator import itemgetter

from swarm.errors import InputError
from swarm.tables import names
from swarm.tables.grid import Frame, Grid, Row, sample
from swarm.tables.headers import Header, find_header
from swarm.tables.numbers import is_counter, is_missing, is_number
from swarm.tables.options import quoted
from swarm.tables.spellings import is_date

_HEADER_REACH = 4  # How far below a title or a stray date its table's header can be.


class NoTableError(InputError):
    """The grid holds no numbers, as a workbook's sheet of notes does not."""


@dataclass(frozen=True)
class _Shape:
    """What a row of data looks like in this grid."""

    anchor: int
    """The column that marks data best: the dates, or else the first numbers."""
    dated: bool
    numeric: list[int]

    @classmethod
    def of(cls, rows: list[Row]) -> "_Shape":
        sampled = sample(rows)
        dates = Counter(i for row in sampled for i, cell in enumerate(row) if is_date(cell))
        numbers = Counter(i for row in sampled for i, cell in enumerate(row) if is_number(cell))
        if not dates and not numbers:
            raise NoTableError(f"the file has no rows of numbers; it starts with {_shown(rows[0])}")
        most = max([*dates.values(), *numbers.values()])
        dated = any(count > most / 2 for count in dates.values())
        anchor = min(i for i, count in (dates if dated else numbers).items() if count > most / 2)
        return cls(anchor, dated, sorted(i for i in numbers if not (dated and i == anchor)))

    def is_data(self, row: Row) -> bool:
        cell = row[self.anchor] if self.anchor < len(row) else ""
        if self.dated:
            return is_date(cell)
        others = [row[i] for i in self.numeric if i < len(row)]
        if is_number(cell):
            return True
        return is_missing(cell) and bool(others) and all(is_missing(c) or is_number(c) for c in others)

    def is_damaged_data(self, row: Row) -> bool:
        """A row that is meant as data, and so has to be refused rather than skipped."""
        if self.anchor >= len(row) or not re.match(r"[+-]?(\d|inf\b)", row[self.anchor], re.IGNORECASE):
            return False
        if self.numeric == [self.anchor]:
            return len(row[self.anchor].split()) <= 2
        return any(is_number(row[i]) for i in self.numeric if i < len(row))

    def is_header(self, row: Row) -> bool:
        cells = [row[i] if i < len(row) else "" for i in self.numeric]
        return (
            len(row) > 1 and not self.is_data(row) and not any(is_number(c) or is_missing(c) for c in cells)
        )


def find_table(grid: Grid) -> Frame:
    if max(map(len, grid.rows), default=0) > 1:  # In a lone column an empty cell is a missing value.
        grid = _keep(grid, [i for i, row in enumerate(grid.rows) if any(row)])
    if not grid.rows:
        raise NoTableError("the file has no rows of numbers")
    if (across := _find_times_across(grid)) is not None:
        return across

    shape = _Shape.of(grid.rows)
    start, stop = _find_body(grid, shape)
    header = find_header(_keep(grid, list(range(start))), shape.anchor, shape.dated, shape.numeric)
    body, stop = _gather_body(grid, shape, header, start, stop)
    frame = _to_columns(body, header)

    unread = [i for i in range(start) if grid.numbers[i] not in header.numbers]
    for skipped in (unread, range(stop, len(grid.rows))):
        if any(re.search(r"\d", "".join(grid.rows[i])) for i in skipped) or (skipped and skipped[0] == stop):
            first, last = grid.numbers[skipped[0]], grid.numbers[skipped[-1]]
            which = f"Row {first} is" if first == last else f"Rows {first} to {last} are"
            frame.notices.append(f"{which} not part of the table: {_shown(grid.rows[skipped[0]])}.")
    return frame


def _keep(grid: Grid, indices: list[int]) -> Grid:
    return Grid([grid.rows[i] for i in indices], [grid.numbers[i] for i in indices])


def _shown(row: Row) -> str:
    return quoted(", ".join(cell for cell in row if cell))


def _find_body(grid: Grid, shape: _Shape) -> tuple[int, int]:
    rows = grid.rows
    start = next(i for i, row in enumerate(rows) if shape.is_data(row))
    stop = next(i for i in range(len(rows), 0, -1) if shape.is_data(rows[i - 1]))
    if len(rows[0]) > 1 and rows[0] == ("", *map(str, range(len(rows[0]) - 1))) and stop > 1:
        return 1, stop  # How pandas heads columns that have no names.

    # A date or a number among the export's details is not yet the data: the header is still to come.
    if not any(shape.is_header(row) and names.names_a_time(_cell(row, shape.anchor)) for row in rows[:start]):
        for i in range(min(start + _HEADER_REACH, stop - 2), start, -1):
            if shape.is_header(rows[i]) and not is_number(rows[i][0]) and shape.is_data(rows[i + 1]):
                start = i + 1
                break
    while start > 1 and shape.is_damaged_data(rows[start - 1]):
        start -= 1
    while stop < len(rows) and shape.is_damaged_data(rows[stop]):
        stop += 1
    return start, stop


def _cell(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def _gather_body(grid: Grid, shape: _Shape, header: Header, start: int, stop: int) -> tuple[Grid, int]:
    """The data without comments and repeated headers, up to any second table, and where it stops."""
    kept: list[int] = []
    for i in range(start, stop):
        row = grid.rows[i]
        # The first test spares nearly every row the others.
        if not _cell(row, shape.anchor)[:1].isdigit() or row[0][:1] == "#":
            if row in header.rows or (
                row[0].startswith("#") and not is_missing(row[0]) and not row[0][1:].isdigit()
            ):
                continue
            is_title = (
                not any(row[1:]) and grid.numbers[i] > grid.numbers[i - 1] + 1 and not shape.is_data(row)
            )
            if kept and is_title and any(map(shape.is_header, grid.rows[i + 1 : i + _HEADER_REACH])):
                return _keep(grid, kept), i
        kept.append(i)
    if not kept:
        raise NoTableError("the file has no rows of numbers")
    return _keep(grid, kept), stop


def _to_columns(body: Grid, header: Header) -> Frame:
    widths = Counter(map(len, body.rows))
    labels = list(header.names) or [""] * widths.most_common(1)[0][0]
    if _lacks_row_label(body, labels):
        labels.insert(0, "")

    width = len(labels)
    rows, short = body.rows, None
    if set(widths) != {width}:
        named = max((i for i, label in enumerate(labels) if label), default=width - 1)
        for row, number in zip(body.rows, body.numbers, strict=True):
            if any(row[width:]):
                raise InputError(
                    f"row {number} has {len(row)} cells where the table has {width}: {_shown(row)}. "
                    "A number or a text with the separator in it needs quotation marks."
                )
            if short is None and len(row) <= named:
                short = number
        rows = [row + ("",) * (width - len(row)) for row in rows]
    frame = Frame.of(labels, [list(map(itemgetter(i), rows)) for i in range(width)], body.numbers)
    if short is not None:
        frame.notices.append(f"Rows with too few cells, first row {short}, were filled up with empty ones.")
    return frame


def _lacks_row_label(body: Grid, labels: list[str]) -> bool:
    """R's `write.table` leaves the row names out of the header."""
    if any(len(row) != len(labels) + 1 or not row[-1] for row in sample(body.rows)):
        return False
    if len(labels) == 1:
        return not names.names_a_time(labels[0])
    first = [row[0] for row in body.rows[:100]]
    return is_counter(first) and (not names.names_a_time(labels[0]) or _second_is_time(body))


def _second_is_time(body: Grid) -> bool:
    second = [row[1] for row in body.rows[:100]]
    return is_date(second[0]) or is_counter(second)


def _find_times_across(grid: Grid) -> Frame | None:
    """The table turned upright, if it has a row of times and a row for each series, as Eurostat's do."""
    for top, row in enumerate(grid.rows[:20]):
        years = [i for i, cell in enumerate(row) if re.fullmatch(r"(1[6-9]|20)\d\d", cell)]
        places = [i for i, cell in enumerate(row) if is_date(cell)]
        if len(years) > len(places) and is_counter([row[i] for i in years]):
            places = years
        if len({row[i] for i in places}) < 3 or any(cell for cell in row[places[-1] + 1 :]):
            continue
        below = [other for other in grid.rows[top + 1 :] if any(is_number(_cell(other, i)) for i in places)]
        if not below or any(is_date(_cell(other, i)) for other in below[:5] for i in places):
            return None
        labels = ["time", *(next(filter(None, other[: places[0]]), "") for other in below)]
        cells = [[_cell(other, i) for i in places] for other in (row, *below)]
        frame = Frame.of(labels, cells, [i + 1 for i in places])
        frame.notices.append(
            "The times run across the file, so a row number in a message counts its columns."
        )
        return frame
    return None
