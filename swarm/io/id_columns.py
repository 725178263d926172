"""The columns of a long table that name its series."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from swarm.io import names
from swarm.io.grid import Column, sample
from swarm.io.value_columns import holds_numbers
from swarm.numerics.arrays import Floats, Integers
from swarm.series.ids import Label, find_ids

JOINED_COLUMNS, JOINED_NAMES = " + ", "/"


def find_id_columns(
    columns: Sequence[Column], ticks: Integers | None, values: Floats
) -> tuple[list[Column], bool]:
    """Out of those that are not the times or the values. Also whether there can be no doubt of them."""
    possible = [column for column in columns if could_be_id(column)]
    labels = [
        Label(
            pd.factorize(np.array(column.cells, object))[0],
            names.names_an_id(column.name),
            not holds_numbers(column),
        )
        for column in possible
    ]
    found = find_ids(labels, ticks, values)
    return [possible[k] for k in found.columns], found.is_certain


def could_be_id(column: Column) -> bool:
    """A column that is often empty holds remarks."""
    cells = sample(column.cells)
    if not holds_numbers(column):
        return 10 * sum(map(bool, cells)) > 9 * len(cells)
    return all(cell.isdecimal() for cell in cells)


def rows_by_series(columns: Sequence[Column]) -> dict[str, list[int]]:
    """In the order in which the series first appear."""
    rows = defaultdict(list)
    for index, parts in enumerate(zip(*(column.cells for column in columns), strict=True)):
        rows[JOINED_NAMES.join(parts)].append(index)
    return dict(rows)
