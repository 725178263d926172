"""Several tables in one grid: one below another, or years, quarters and months in one column."""

import re
from contextlib import suppress
from itertools import pairwise

from swarm.errors import InputError
from swarm.io.body import is_comment
from swarm.io.grid import Column, Frame, Grid, Row, sample
from swarm.io.layout import find_table
from swarm.io.names import names_an_id
from swarm.io.numbers import is_missing, is_number
from swarm.io.spellings import is_date, parse_date
from swarm.io.time_columns import combine, find_time_columns

_FEWEST_ROWS = 3  # Fewer are taken for the details of an export.
_MOST_TABLES = 200
_PERIODS = ("days", "weeks", "months", "quarters", "half-years", "years")
_BY_STYLE = {"w": 1, "m": 2, "named month": 2, "6 digits": 2, "q": 3, "t": 3, "h": 4, "s": 4}
_WHOLE_YEAR = re.compile(r"[12]\d{3}(?:[ -]?(?:M13|Q05|A01?|Annual))?", re.IGNORECASE)


def find_tables(grid: Grid) -> dict[str, Frame]:
    """By name, with the one to read by default first."""
    starts = [0, *_later_starts(grid)][: _MOST_TABLES + 1]
    frames = []
    for start, stop in pairwise([*starts, len(grid.rows)]) if len(starts) > 1 else ():
        with suppress(InputError):
            frame = find_table(grid.keep(range(start, stop)))
            if len(frame) >= _FEWEST_ROWS and find_time_columns(frame.columns):
                frames.append(frame)
            continue
        if not frames:  # The first table may be the damaged one, and is not to be passed over.
            break
    if len(frames) > 1:
        return {f"table {number}": frame for number, frame in enumerate(frames, start=1)}
    return _by_period(find_table(grid))


def _later_starts(grid: Grid) -> list[int]:
    """After a row of data and a gap, a comment or a change of width come any titles, and a new header."""
    rows, starts = grid.rows, []
    header = next((row for row in rows if _is_names(row)), None)
    breaks = (
        i
        for i in range(1, len(rows))
        if grid.follows_gap(i)
        or len(rows[i]) != len(rows[i - 1])
        or not any(rows[i])
        or rows[i][0][:1] == "#"
    )
    for i in (i for i in breaks if _has_values(rows[i - 1]) and not _has_values(rows[i])):
        above = []
        for j in range(i, len(rows)):
            if _has_values(rows[j]):
                break
            above.append(rows[j])
        names = [row for row in above if _is_names(row)]
        has_title = any(any(row) and not is_comment(row) and row not in names for row in above)
        if names and (names[0] != header or has_title):  # Files joined end to end repeat their header.
            starts.append(i)
            header = names[0]
    return starts


def _has_values(row: Row) -> bool:
    return not is_comment(row) and any(is_number(cell) or is_date(cell) for cell in row)


def _is_names(row: Row) -> bool:
    return not is_comment(row) and not _has_values(row) and any(not is_missing(cell) for cell in row[1:])


def _by_period(frame: Frame) -> dict[str, Frame]:
    """The shortest periods come first."""
    parts = find_time_columns(frame.columns)
    if parts and max(map(len, sample(parts[0].cells))) <= len("2024 September"):
        cells = combine(parts).cells
        periods = {cell: _period_of(cell) for cell in set(cells)}
        found = sorted({period for period in periods.values() if period is not None})
        # One odd cell is a slip, to be refused by its row. So is a month among days.
        if len(found) > 1 and None not in periods.values() and found[0] > 0:
            rows = {
                period: [i for i, cell in enumerate(cells) if periods[cell] == period] for period in found
            }
            if len(rows[found[0]]) > 1 and not _has_a_series_for_each(frame, parts, list(rows.values())):
                return {_PERIODS[period]: frame.keep(own) for period, own in rows.items()}
    return {"table 1": frame}


def _has_a_series_for_each(frame: Frame, times: list[Column], rows: list[list[int]]) -> bool:
    """In a long table, each series may have a period of its own."""
    for column in (column for column in frame.columns if column not in times and names_an_id(column.name)):
        own = [{column.cells[i] for i in some} for some in rows]
        if sum(map(len, own)) == len(set().union(*own)) < len(frame):
            return True
    return False


def _period_of(cell: str) -> int | None:
    if _WHOLE_YEAR.fullmatch(cell):
        return len(_PERIODS) - 1
    return None if (written := parse_date(cell)) is None else _BY_STYLE.get(written.style, 0)
