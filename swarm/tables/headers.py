"""The names of the columns, from the rows above the data."""

from itertools import accumulate, zip_longest
from typing import NamedTuple

from swarm.tables import names
from swarm.tables.grid import Grid, Row
from swarm.tables.numbers import is_number
from swarm.tables.spellings import is_date


class Header(NamedTuple):
    names: list[str]
    rows: set[Row]
    """The rows that the names came from, to know them again where files were joined end to end."""
    numbers: set[int]


def find_header(above: Grid, anchor: int, dated: bool, numeric: list[int]) -> Header:
    """Tell the row of names from titles, units, tickers and other details. There may be none."""
    rows = {number: _tidy(row) for number, row in zip(above.numbers, above.rows, strict=True)}
    wanted = numeric or [anchor]
    candidates = {
        number: row
        for number, row in rows.items()
        if 2 * sum(i < len(row) and row[i] != "" for i in wanted) >= len(wanted)
        and (any(row[1:]) or wanted[-1] <= 1)
    }
    if not candidates:
        lone = [number for number, row in rows.items() if len(row) == 1 and row[0]][-1:]  # As R writes.
        titled = wanted[-1] == 1 and lone and not rows[lone[0]][0].count(" ")
        return Header(list(rows[lone[0]]), set(), set(lone)) if titled else Header([], set(), set())

    block = _block_around(max(candidates), rows)
    timed = [number for number, row in candidates.items() if _heads_times(row, anchor)]
    if timed:
        main = timed[-1]
        block = _block_around(main, rows)
    else:
        # Units and tickers follow the names in a dated table; above a bare column there are only titles.
        nearby = [number for number in (block if dated else reversed(block)) if number in candidates]
        main = max(nearby, key=lambda number: _distinct_names(rows[number], anchor if dated else None))

    labels = list(rows[main])
    if len({labels[i] for i in wanted if i < len(labels)}) < len(wanted):
        levels = [rows[number] for number in block if any(rows[number][1:])]
        labels = _join_levels(labels, levels, wanted)
    for number in block:  # pandas names the index on a row of its own, below the columns' levels.
        if dated and number > main and _heads_times(rows[number], anchor) and not any(rows[number][1:]):
            labels[anchor] = rows[number][anchor]
    used = {number for number in block if number == main or not any(map(is_number, rows[number]))}
    return Header(
        labels, {above.rows[above.numbers.index(main)]}, used if len(used) == len(block) else {main}
    )


def _tidy(row: Row) -> Row:
    """Without the `#` that NumPy puts before a header, and with each name on one line."""
    first = row[0].removeprefix("#") if len(row[0]) > 1 else row[0]
    return tuple(" ".join(cell.split()) for cell in (first, *row[1:]))


def _block_around(number: int, rows: dict[int, Row]) -> list[int]:
    """The rows that no blank line parts from this one."""
    first = last = number
    while first - 1 in rows:
        first -= 1
    while last + 1 in rows:
        last += 1
    return list(range(first, last + 1))


def _heads_times(row: Row, anchor: int) -> bool:
    return anchor < len(row) and names.key(row[anchor]) in names.TIME and not any(map(is_date, row))


def _distinct_names(row: Row, time_column: int | None) -> int:
    return len({cell for i, cell in enumerate(row) if cell and i != time_column and not is_date(cell)})


def _own_or_left(left: str, cell: str) -> str:
    """A merged cell holds its text in its first column alone."""
    return cell or left


def _join_levels(labels: list[str], levels: list[Row], numeric: list[int]) -> list[str]:
    """Names such as `Close AAPL`, where one row does not tell the columns apart."""
    spread = [accumulate(level, _own_or_left) for level in levels]
    joined = [" ".join(filter(None, parts)) for parts in zip_longest(*spread, fillvalue="")]
    if len(levels) < 2 or len(joined) < len(labels):
        return labels
    chosen = set(numeric)
    return [joined[i] if i in chosen else label for i, label in enumerate(labels)]
