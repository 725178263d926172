"""Whether a table is a long one, in which a column says which series each row belongs to."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from swarm.numerics.arrays import Floats, Integers

MANY_REPEATS = 0.1  # of the rows; a clock that is put back repeats far fewer
MOST_COMBINED, MOST_TRIED = 3, 6  # columns
SHORTEST = 3  # rows of a series, on average, for anything but a name or repeated times to show it
APART = 10.0  # times the usual change, in time or in value


class Label(NamedTuple):
    """A column of text or of whole numbers."""

    codes: Integers  # from 0, for its distinct values
    has_id_name: bool
    is_text: bool

    @property
    def count_of_values(self) -> int:
        return int(self.codes.max(initial=0)) + 1


class Ids(NamedTuple):
    columns: tuple[int, ...] = ()  # of the labels, which tell the series apart together
    is_certain: bool = True  # else it may as well be a note on one series, such as "provisional"


def find_ids(labels: Sequence[Label], ticks: Integers | None, values: Floats) -> Ids:
    rows = len(values)
    order = sorted(
        range(len(labels)),
        key=lambda k: (not labels[k].has_id_name, not labels[k].is_text, labels[k].count_of_values),
    )
    varying = [k for k in order if labels[k].count_of_values > 1]
    recurring = [k for k in varying if 2 * labels[k].count_of_values <= rows]
    if ticks is not None and (repeats := _conflicts([ticks], values)):
        is_common = repeats >= MANY_REPEATS * rows
        tried = [
            k
            for k in varying
            if labels[k].has_id_name or (is_common and (k in recurring or labels[k].is_text))
        ][:MOST_TRIED]
        choices = [some for size in range(1, MOST_COMBINED + 1) for some in combinations(tried, size)]
        for some in (
            some
            for some in choices
            if _distinct([labels[k].codes for k in some]) < rows or all(labels[k].has_id_name for k in some)
        ):
            # One series may have a fault of its own, which must not hide the others.
            if _conflicts([ticks, *(labels[k].codes for k in some)], values) <= MANY_REPEATS * repeats:
                return Ids(tuple(sorted(some)))
    if named := [k for k in recurring if labels[k].has_id_name]:
        return Ids((max(named, key=lambda k: labels[k].count_of_values),))
    doubtful = Ids()
    for k in (k for k in recurring if labels[k].is_text and SHORTEST * labels[k].count_of_values <= rows):
        if (is_certain := _parts_series(labels[k], ticks, values)) is not None:
            if is_certain:
                return Ids((k,))
            doubtful = Ids((k,), False)
    return (
        doubtful
        if doubtful.columns or varying == order
        else Ids(tuple(k for k in order if k not in varying and labels[k].has_id_name)[:1])
    )


def _distinct(keys: Sequence[np.ndarray]) -> int:
    order = np.lexsort(keys)
    return 1 + int(np.any([np.diff(key[order]) != 0 for key in keys], axis=0).sum())


def _conflicts(keys: Sequence[Integers], values: Floats) -> int:
    """How many rows have the keys of an earlier one, and another value."""
    return _distinct([*keys, np.nan_to_num(values, nan=-1e300)]) - _distinct(keys)


def _parts_series(label: Label, ticks: Integers | None, values: Floats) -> bool | None:
    """For series that share no times. None if nothing speaks for it, and False if it may be so."""
    order = np.arange(len(values)) if ticks is None else np.argsort(ticks, kind="stable")
    switches, changes = np.diff(label.codes[order]) != 0, np.abs(np.diff(values[order]))
    own_order = order[np.argsort(label.codes[order], kind="stable")]
    own_changes = np.abs(np.diff(values[own_order]))[np.diff(label.codes[own_order]) == 0]
    has_own_level = _is_far_larger(changes[switches], own_changes)
    gaps = np.ones(len(switches)) if ticks is None else np.diff(ticks[order]).astype(float)
    if switches.sum() == label.count_of_values - 1:  # one after another
        return has_own_level or _is_far_larger(gaps[switches], gaps[~switches])
    # On an even grid, labels that come in turn are more likely kinds of day.
    is_even = ticks is not None and np.mean(np.abs(gaps / max(np.median(gaps), 1) - 1) < 0.15) > 0.6
    return not is_even if has_own_level else None


def _is_far_larger(some: Floats, others: Floats) -> bool:
    some, others = some[~np.isnan(some)], others[~np.isnan(others)]
    return bool(
        len(some) and len(others) and np.median(some) > APART * max(np.median(others), others.mean() / 2)
    )
