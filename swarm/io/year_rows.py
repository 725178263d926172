"""A table with a year to a row, and a month or a quarter to a column."""

import re
from collections.abc import Sequence
from dataclasses import replace

from swarm.errors import InputError
from swarm.io import names
from swarm.io.grid import Column, Frame, sample
from swarm.io.numbers import is_missing
from swarm.io.options import option
from swarm.io.spellings import month_named
from swarm.io.value_columns import holds_numbers

_YEAR = re.compile(r"(1[6-9]|2[01])\d\d")
_NUMBERED_MONTH = re.compile(r"m?(\d\d?)[月월]?", re.IGNORECASE)
_QUARTER = re.compile(r"(?:q|qtr|quarter)\.? ?([1-4])|([1-4])(?:q|(?:st|nd|rd|th) q\w+)", re.IGNORECASE)


def as_one_series(frame: Frame) -> Frame | None:
    """With a row for each month, in a column such as `Jan to Dec`. Totals and averages are left out."""
    parts = _parts_of_year(frame.columns)
    before = frame.columns[: frame.columns.index(parts[0][1])] if parts else []
    years = [column for column in before if all(map(_YEAR.fullmatch, sample(column.cells)))]
    if not years or any(names.key(column.name) in names.VALUE | names.CLOSE for column in frame.columns):
        return None
    name = f"{parts[0][1].name} to {parts[-1][1].name}"
    if parts[0][0] != 1:
        raise InputError(
            f"the months run from {name}, so it is not clear which year each is in. "
            f"Give each month a row and a date, or read one column with {option('column')}."
        )
    cells = [(row, month, column.cells[row]) for row in range(len(frame)) for month, column in parts]
    filled = [(years[0].cells[row], month) for row, month, cell in cells if not is_missing(cell)]
    # The first and the last year may be unfinished.
    first, last = min(filled, default=("", 0)), max(filled, default=("", 0))
    cells = [
        (row, month, cell) for row, month, cell in cells if first <= (years[0].cells[row], month) <= last
    ]
    labels = [
        column
        for column in before
        if column is not years[0] and (not holds_numbers(column) or len(set(years[0].cells)) < len(frame))
    ]
    year, *labels = (column.keep([row for row, _, _ in cells]) for column in (years[0], *labels))
    times = [f"{own}-{month:02}" for own, (_, month, _) in zip(year.cells, cells, strict=True)]
    values = Column(name, [cell for _, _, cell in cells], year.rows)
    notices = [*frame.notices, f"Each row is a year, so the columns {name!r} were read as one series."]
    return (
        replace(frame, columns=[replace(year, cells=times), values, *labels], notices=notices)
        if cells
        else None
    )


def _parts_of_year(columns: Sequence[Column]) -> list[tuple[int, Column]]:
    """Each with its first month, if they make up a year."""
    for month_of, months in ((_month, range(1, 13)), (_quarter, range(1, 13, 3))):
        # Weeks or ages are numbered too, but do not stop at 12. A thirteenth month stands for the year.
        found = [(month, c) for c in columns if (month := month_of(c.name)) is not None and c.name != "M13"]
        if sorted(month for month, _ in found) == list(months):
            return found
    return []


def _month(name: str) -> int | None:
    return int(match[1]) if (match := _NUMBERED_MONTH.fullmatch(name)) else month_named(name)


def _quarter(name: str) -> int | None:
    return 3 * int(match[1] or match[2]) - 2 if (match := _QUARTER.fullmatch(name)) else None
