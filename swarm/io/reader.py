"""One reader for the command line, Python and uploads. It reads a file rightly or says why it cannot."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from swarm.errors import InputError, suggestion
from swarm.io.formats import read_frame
from swarm.io.grid import Column, Frame, sample
from swarm.io.names import fold
from swarm.io.numbers import decimal_shown_by, find_decimal, parse_numbers
from swarm.io.options import ReadOptions, option, quoted
from swarm.io.sources import Source, load
from swarm.io.time_columns import find_time_columns, is_row_label, order_rows, read_times, restates_time
from swarm.io.value_columns import choose_values, holds_numbers
from swarm.series.times import Times

_NO_OPTIONS = ReadOptions()


@dataclass(frozen=True, eq=False)
class Reading:
    """One series from a file, oldest first."""

    column: str
    time_column: str | None
    values: NDArray[np.float64]
    """NaN where a value is missing."""
    times: Times | None
    covariates: NDArray[np.float64]
    """A row for each value and a column for each covariate asked for."""
    rows: NDArray[np.int64]
    """Each value's row in the file, counted from 1."""
    notices: tuple[str, ...]
    """The first says which columns were taken; the rest, what was assumed, skipped or rearranged."""

    def time_at(self, index: int) -> str | None:
        return None if self.times is None else self.times[index : index + 1].labels()[0]


class Table:
    """A file's columns, from which any number of series can be read."""

    def __init__(self, frame: Frame, options: ReadOptions) -> None:
        self._frame = frame
        self._options = options
        self._time_parts = self._find_time_parts(options.time_column)

    @property
    def value_columns(self) -> list[str]:
        """The columns of numbers, other than times and row numbers."""
        return [column.name for column in self._candidates if holds_numbers(column)]

    def read(self, column: str | None = None, covariates: Sequence[str] = ()) -> Reading:
        """The series in `column`, or in the one column that is plainly the series."""
        extras = [self._column(name, "covariate") for name in covariates]
        notices: list[str] = []
        if column is None:
            chosen, notices = choose_values([c for c in self._candidates if c not in extras])
        else:
            chosen = self._column(column, "column")
        times, time_notices = (None, []) if chosen in self._time_parts else self._times
        numbers, number_notices = self._numbers([chosen, *extras], complete=extras)
        if np.isnan(numbers[:, 0]).all() and (len(numbers) > 1 or times is None):
            raise InputError(f"column {quoted(chosen.name)} has no values")
        order, order_notices = self._order(times, numbers)

        time_column = None if times is None else " + ".join(part.name for part in self._time_parts)
        timing = (
            "in file order, without times" if time_column is None else f"times from {quoted(time_column)}"
        )
        taken = f"Values from {quoted(chosen.name)}, {timing}."
        return Reading(
            column=chosen.name,
            time_column=time_column,
            values=numbers[order, 0],
            times=None if times is None else times[order],
            covariates=numbers[order, 1:],
            rows=np.array(chosen.rows, dtype=np.int64)[order],
            notices=(taken, *self._frame.notices, *notices, *time_notices, *number_notices, *order_notices),
        )

    def covariates(self, names: Sequence[str]) -> NDArray[np.float64]:
        """The named columns, oldest row first, for a file of future covariates with no series in it."""
        columns = [self._column(name, "covariate") for name in names]
        numbers, _ = self._numbers(columns, complete=columns)
        times = None if any(column in self._time_parts for column in columns) else self._times[0]
        return numbers[self._order(times, numbers)[0]]

    def _find_time_parts(self, name: str | None) -> list[Column]:
        columns = self._frame.columns
        if name is not None and name.lower() == "none" and all(column.name != name for column in columns):
            return []
        parts = find_time_columns(columns, None if name is None else self._column(name, "time_column"))
        if not parts and self._options.date_format is not None and len(columns) > 1:
            return find_time_columns(columns, columns[0])
        return parts

    @cached_property
    def _candidates(self) -> list[Column]:
        columns = [column for column in self._frame.columns if column not in self._time_parts]
        if self._options.time_column is not None:  # Times that were turned down are still not values.
            passed_over = find_time_columns(self._frame.columns)
            columns = [column for column in columns if column not in passed_over] or columns
        return [
            column for column in columns if not is_row_label(column) and not restates_time(column)
        ] or columns

    @cached_property
    def _times(self) -> tuple[Times | None, list[str]]:
        return read_times(self._time_parts, self._options) if self._time_parts else (None, [])

    def _column(self, name: str, asked_by: str) -> Column:
        columns = self._frame.columns
        found = [column for column in columns if column.name == name] or [
            column for column in columns if fold(column.name) == fold(name.strip())
        ]
        if len(found) != 1:
            known = [column.name[:60] for column in columns[:200]]
            raise InputError(f"the file has no {option(asked_by)} {name!r}. {suggestion(name, known)}")
        return found[0]

    def _numbers(
        self, columns: Sequence[Column], complete: Sequence[Column]
    ) -> tuple[NDArray[np.float64], list[str]]:
        nearby = decimal_shown_by(cell for column in self._candidates for cell in sample(column.cells))
        numbers = np.empty((len(self._frame), len(columns)))
        notices = []
        for position, column in enumerate(columns):
            mark = self._options.decimal or find_decimal(column, nearby, self._frame.separator)
            values, own_notices = parse_numbers(column, mark)
            if column in complete and np.isnan(values).any():
                raise column.error(int(np.isnan(values).argmax()), "is no value, and a covariate needs one")
            numbers[:, position] = values
            notices += own_notices
        return numbers, notices

    def _order(self, times: Times | None, numbers: NDArray[np.float64]) -> tuple[NDArray[np.intp], list[str]]:
        rows = self._frame.columns[0].rows
        if times is not None:
            labels = (column for column in self._candidates if not holds_numbers(column))
            return order_rows(times, numbers, rows, labels)
        # With no times, only the user knows whether a blank line stands for a step.
        skips = np.flatnonzero(np.diff(rows) > 1)[:1]
        notices = [
            f"Blank lines such as row {rows[i] + 1} were skipped. Write NA for a missing value."
            for i in skips
        ]
        return np.arange(len(rows)), notices


def open_table(source: Source, options: ReadOptions = _NO_OPTIONS) -> Table:
    """Open a path, `-` (standard input), or an example such as `example:airline`. Bytes are the content."""
    return Table(read_frame(load(source), options), options)


def read_series(
    source: Source,
    *,
    column: str | None = None,
    time_column: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> "pd.Series[float]":
    """Read a series from a CSV, TSV, JSON or Excel file, oldest first, with NaN where a value is missing.

    The options are needed only where the file leaves something open, and the `InputError` then names the
    one to set. Whatever was assumed, skipped or rearranged is reported as a warning.
    """
    options = ReadOptions(time_column, date_format, decimal, encoding, sheet)
    reading = open_table(source, options).read(column)
    for notice in reading.notices[1:]:
        warnings.warn(notice, stacklevel=2)
    index = None if reading.times is None else _index(reading.times).rename(reading.time_column)
    return pd.Series(reading.values, index=index, name=reading.column)


def _index(times: Times) -> pd.Index:
    if times.kind == "number":
        return pd.Index(times.ticks)
    return pd.DatetimeIndex(
        times.ticks.astype("datetime64[us]"), tz="UTC" if times.kind == "instant" else None
    )
