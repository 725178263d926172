"""The names of the columns, from the rows above the data."""

from itertools import accumulate, zip_longest
from typing import NamedTuple

from swarm.tables import names
from swarm.tables.body import Shape
from swarm.tables.grid import Grid, Row, cell_at
from swarm.tables.numbers import is_number
from swarm.tables.spellings import is_date


class Header(NamedTuple):
    names: list[str]
    row: Row | None
    """The main row of names, as the file has it."""
    numbers: set[int]
    """The rows in the file that belong to the header."""


def find_header(above: Grid, shape: Shape) -> Header:
    """Tell the row of names from titles, units, tickers and other details. There may be none."""
    rows = {number: _tidy(row) for number, row in zip(above.numbers, above.rows, strict=True)}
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
