"""From a grid to named columns."""

import re
from collections import Counter
from collections.abc import Sequence
from operator import itemgetter

from swarm.errors import InputError
from swarm.tables import names
from swarm.tables.body import NoTableError, Shape, find_body, find_start
from swarm.tables.grid import Frame, Grid, Row, cell_at, require_size, sample
from swarm.tables.headers import find_header
from swarm.tables.numbers import is_counter, is_number
from swarm.tables.options import quoted_row
from swarm.tables.spellings import is_date

_YEAR = re.compile(r"(1[6-9]|20)\d\d")


def find_table(grid: Grid) -> Frame:
    """The table in a grid, with a notice for the rows above and below it that were left out."""
    if max(map(len, grid.rows), default=0) > 1:  # In a lone column an empty cell is a missing value.
        grid = grid.keep([i for i, row in enumerate(grid.rows) if any(row)])
    if not grid.rows:
        raise NoTableError("the file has no rows of numbers")
    if (across := _find_times_across(grid.rows)) is not None:
        return across

    shape = Shape.of(grid.rows)
    start = find_start(grid.rows, shape)
    header = find_header(grid.keep(range(start)), shape)
    body = find_body(grid, shape, start, header.row)
    frame = _to_columns(grid.keep(body), header.names)

    above = [i for i in range(start) if grid.numbers[i] not in header.numbers]
    below = range(body[-1] + 1, len(grid.rows))
    frame.notices.extend(_left_out(grid.keep(indices)) for indices in (above, below) if indices)
    return frame


def _left_out(skipped: Grid) -> str:
    first, last = skipped.numbers[0], skipped.numbers[-1]
    which = f"Row {first} is" if first == last else f"Rows {first} to {last} are"
    return f"{which} not part of the table: {quoted_row(skipped.rows[0])}."


def _to_columns(body: Grid, header: Sequence[str]) -> Frame:
    widths = Counter(map(len, body.rows))
    labels = list(header) or [""] * widths.most_common(1)[0][0]
    if _lacks_row_label(body.rows, labels):
        labels.insert(0, "")
    rows, notices = (body.rows, []) if set(widths) == {len(labels)} else _even_out(body, labels)
    frame = Frame.of(labels, [list(map(itemgetter(i), rows)) for i in range(len(labels))], body.numbers)
    return Frame(frame.columns, notices, body.separator)


def _even_out(body: Grid, labels: list[str]) -> tuple[list[Row], list[str]]:
    """Programs leave off empty cells at a row's end. Extra cells, though, mean that a value was split."""
    width = len(labels)
    last_named = max((i for i, label in enumerate(labels) if label), default=width - 1)
    notices: list[str] = []
    for row, number in zip(body.rows, body.numbers, strict=True):
        if any(row[width:]):
            raise InputError(
                f"row {number} has {len(row)} cells where the table has {width}: {quoted_row(row)}. "
                "A number or a text with the separator in it needs quotation marks."
            )
        if not notices and len(row) <= last_named:
            notices.append(f"Rows with too few cells, such as row {number}, were filled up with empty ones.")
    return [row + ("",) * (width - len(row)) for row in body.rows], notices


def _lacks_row_label(rows: list[Row], labels: list[str]) -> bool:
    """R's `write.table` leaves the row names out of the header."""
    if any(len(row) != len(labels) + 1 or not row[-1] for row in sample(rows)):
        return False
    first, second = ([cell_at(row, i) for row in rows[:100]] for i in (0, 1))
    if names.names_a_time(labels[0]):
        return len(labels) > 1 and is_counter(first) and (is_date(second[0]) or is_counter(second))
    return len(labels) == 1 or is_counter(first)


def _find_times_across(rows: list[Row]) -> Frame | None:
    """The table turned upright, if it has a row of times and a row for each series, as Eurostat's do."""
    for top, row in enumerate(rows[:20]):
        years = [i for i, cell in enumerate(row) if _YEAR.fullmatch(cell)]
        places = [i for i, cell in enumerate(row) if is_date(cell)]
        if len(years) > len(places) and is_counter([row[i] for i in years]):
            places = years
        if len({row[i] for i in places}) < 3 or any(row[places[-1] + 1 :]):
            continue
        below = [other for other in rows[top + 1 :] if any(is_number(cell_at(other, i)) for i in places)]
        if not below or any(is_date(cell) for other in below[:5] for cell in other):
            return None
        require_size(len(places), len(below))
        labels = ["time", *(next(filter(None, other[: places[0]]), "") for other in below)]
        cells = [[cell_at(other, i) for i in places] for other in (row, *below)]
        frame = Frame.of(labels, cells, [i + 1 for i in places])
        frame.notices.append("The times run across the file, so a row number in a message counts columns.")
        return frame
    return None
