"""From a grid to columns, with their names from the rows above the data."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, zip_longest
from operator import itemgetter
from typing import NamedTuple

from swarm.errors import InputError
from swarm.io import names
from swarm.io.body import NoTableError, Shape, find_body, find_start, is_comment
from swarm.io.grid import Frame, Grid, Row, cell_at, require_size, sample
from swarm.io.numbers import is_counter, is_number
from swarm.io.options import quoted_row
from swarm.io.spellings import is_date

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
    header = _find_header(grid.keep(range(start)), shape, len(grid.rows[start]))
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
        is_remark = body.separator == " " and all(cell.isalpha() for cell in row[width:])
        if any(row[width:]) and not is_remark:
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
        elif len(places) > 1:  # Years may stand among their months and quarters.
            places = sorted(places + years)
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


class Header(NamedTuple):
    names: list[str]
    row: Row | None
    """The main row of names, as the file has it."""
    numbers: set[int]
    """The rows in the file that belong to the header."""


def _find_header(above: Grid, shape: Shape, width: int) -> Header:
    """Tell the row of names from titles, units, tickers and other details. There may be none."""
    rows = {
        number: _tidy(row)
        for number, row in zip(above.numbers, above.rows, strict=True)
        if not _is_remark(row, width)
    }
    wanted = shape.numeric or [shape.anchor]
    candidates = [number for number, row in rows.items() if _could_name(row, wanted)]
    if not candidates:
        return Header([], None, set())
    main = _main_row(candidates, rows, shape)
    block = _block_around(main, rows)

    labels = list(rows[main])
    if len({cell_at(rows[main], i) for i in wanted}) < len(wanted):
        labels = _join_levels(labels, [rows[number] for number in block if any(rows[number][1:])], wanted)
    for number in block:  # pandas names the index on a row of its own, below the columns' levels.
        if number > main and _names_times(rows[number], shape.anchor) and not any(rows[number][1:]):
            labels[0] = rows[number][0]

    levels = [number for number in block if number >= main or any(rows[number][1:])]
    has_details = any(is_number(cell) for number in levels for cell in rows[number])
    return Header(labels, above.rows[above.numbers.index(main)], {main} if has_details else set(levels))


def _is_remark(row: Row, width: int) -> bool:
    """A comment can be the header, if it has a name for each column and is no sentence."""
    if not is_comment(row) or row[0] == "#":  # That one heads a column of row numbers.
        return False
    return len(row) < width or any(row[width:]) or names.is_prose(row)


def _tidy(row: Row) -> Row:
    """Without the `#` that NumPy puts before a header, and with each name on one line."""
    first = row[0].removeprefix("#") if len(row[0]) > 1 else row[0]
    return tuple(" ".join(cell.split()) for cell in (first, *row[1:]))


def _could_name(row: Row, wanted: list[int]) -> bool:
    if len(row) == 1 and wanted[-1] == 1:  # R names a vector's values and not its row names.
        return " " not in row[0]
    filled = sum(cell_at(row, i) != "" for i in wanted)
    return 2 * filled >= len(wanted) and (any(row[1:]) or wanted == [0])


def _main_row(candidates: list[int], rows: dict[int, Row], shape: Shape) -> int:
    if timed := [number for number in candidates if _names_times(rows[number], shape.anchor)]:
        return timed[-1]

    def distinct_names(number: int) -> int:
        cells = (cell for i, cell in enumerate(rows[number]) if not (shape.dated and i == shape.anchor))
        return len({cell for cell in cells if cell and not is_date(cell)}) + (len(rows[number]) > 1)

    # Units and tickers follow the names in a dated table; above a bare column there are only titles.
    nearby = sorted(set(_block_around(candidates[-1], rows)) & set(candidates), reverse=not shape.dated)
    return max(nearby, key=distinct_names)


def _block_around(number: int, rows: dict[int, Row]) -> range:
    """The rows that no blank line parts from this one."""
    first = last = number
    while first - 1 in rows:
        first -= 1
    while last + 1 in rows:
        last += 1
    return range(first, last + 1)


def _names_times(row: Row, anchor: int) -> bool:
    return names.key(cell_at(row, anchor)) in names.TIME and not any(map(is_date, row))


def _join_levels(labels: list[str], levels: list[Row], numeric: list[int]) -> list[str]:
    """Names such as `Close AAPL`, where one row does not tell the columns apart."""
    spread = [accumulate(level, _own_or_left) for level in levels]
    joined = [" ".join(filter(None, parts)) for parts in zip_longest(*spread, fillvalue="")]
    if len(levels) < 2 or len(joined) < len(labels):
        return labels
    renamed = set(numeric)
    return [joined[i] if i in renamed else label for i, label in enumerate(labels)]


def _own_or_left(left: str, cell: str) -> str:
    """A merged cell holds its text in its first column alone."""
    return cell or left
