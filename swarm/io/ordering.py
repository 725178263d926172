"""Puts rows in the order of their times."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from swarm.errors import InputError
from swarm.io.options import listed, option
from swarm.series.times import Times


def order_rows(
    times: Times, numbers: NDArray[np.float64], rows: Sequence[int]
) -> tuple[NDArray[np.intp], list[str]]:
    """The indices of the rows to keep, oldest first, and notices. `numbers` has a row for each time."""
    notices = []
    gaps = np.diff(times.ticks)
    if (gaps < 0).any():
        notices.append(
            "The newest row came first, so the rows were sorted, oldest first."
            if (gaps <= 0).all()
            else f"The rows were sorted by time; row {rows[int((gaps < 0).argmax()) + 1]} was out of order."
        )
    order = np.argsort(times.ticks, kind="stable")
    repeats = np.flatnonzero(np.diff(times.ticks[order]) == 0)
    if not len(repeats):
        return order, notices

    earlier, later = order[repeats], order[repeats + 1]
    both_missing = np.isnan(numbers[earlier]) & np.isnan(numbers[later])
    conflicts = ~((numbers[earlier] == numbers[later]) | both_missing).all(axis=1)
    if conflicts.any():
        first = conflicts.argmax()
        raise InputError(
            f"rows {rows[earlier[first]]} and {rows[later[first]]} have the same time and different values. "
            f"Repeated times: {_some(times, later[conflicts])}. "
            f"If the table holds several series, set {option('id_column')} to the column that names them. "
            f"To read in file order without times, set {option('time_column')} to none."
        )
    notices.append(
        f"Rows that repeat a time and its value were dropped, the first being row {rows[later.min()]}."
    )
    return np.delete(order, repeats + 1), notices


def shared_times(times: Times | None, rows: Sequence[int]) -> str:
    """A sentence on the times that come more than once, if any do."""
    if times is None:
        return ""
    order = np.argsort(times.ticks, kind="stable")
    if not len(repeats := np.flatnonzero(np.diff(times.ticks[order]) == 0)):
        return ""
    earlier, later = order[repeats[0] : repeats[0] + 2]
    return f"Times repeat, as in rows {rows[earlier]} and {rows[later]}: {_some(times, order[repeats])}. "


def _some(times: Times, places: NDArray[np.intp]) -> str:
    return listed(Times(np.unique(times.ticks[places]), times.kind).labels(), most=5)
