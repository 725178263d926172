"""Which columns hold the times, and what those are."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from swarm.errors import InputError
from swarm.io import names
from swarm.io.dates import ORDERS, parse_dates, parse_pattern
from swarm.io.epochs import NUMERIC_FORMATS, is_compact, is_recent_epoch, parse_numeric_times
from swarm.io.grid import Column, sample
from swarm.io.numbers import is_counter, is_missing, is_number
from swarm.io.options import ReadOptions, listed, option, quoted
from swarm.io.spellings import is_date
from swarm.io.value_columns import holds_numbers
from swarm.series.times import Times

_CLOCK = re.compile(r"\d\d?:\d\d.*")
_COMPACT_CLOCK = re.compile(r"[0-2]\d[0-5]\d([0-5]\d)?")


def find_time_columns(columns: Sequence[Column], chosen: Column | None = None) -> list[Column]:
    """No column, one, or several that make a time together: a date and a clock, or a year and a month."""
    main = chosen or _find_main(columns)
    if main is None:
        return []
    others = [column for column in columns if column is not main]
    if names.key(main.name) in names.YEAR and not is_date(main.cells[0]):
        return [main, *_parts_of_year(others)]
    if ":" not in main.cells[0] and (_holds_dates(main) or is_compact(list(sample(main.cells)))):
        return [main, *[column for column in others if _holds_clocks(column)][:1]]
    return [main]


def is_row_label(column: Column) -> bool:
    """Row numbers, as R and pandas write them: they are neither times nor values."""
    if column.name != "column 1" and names.key(column.name) not in names.ROW_LABEL:
        return False
    return column.cells[0] in ("0", "1") and is_counter(column.cells)


def restates_time(column: Column) -> bool:
    """Whether numbers beside the times are just the times again, as a Unix stamp beside a date is."""
    if names.key(column.name) in names.YEAR | names.MONTH | names.QUARTER | names.HOUR:
        return all(cell.isdecimal() for cell in sample(column.cells))
    is_named = column.is_unnamed or not names.TIME.isdisjoint(names.words(column.name))
    return is_named and _holds_stamps(column)


def read_times(parts: Sequence[Column], options: ReadOptions) -> tuple[Times | None, list[str]]:
    """The times in file order, or None if the columns only show that order, and notices."""
    column, date_format = _combine(parts), options.date_format
    if date_format is not None and "%" in date_format:
        return parse_pattern(column, date_format), []
    if date_format not in (None, *ORDERS, *NUMERIC_FORMATS):
        known = ", ".join([*ORDERS, *NUMERIC_FORMATS])
        raise InputError(
            f"{option('date_format')} is {known} or a pattern like %d/%m/%Y, not {date_format!r}"
        )
    if date_format in NUMERIC_FORMATS or (holds_numbers(column) and not _holds_dates(column)):
        form = date_format if date_format in NUMERIC_FORMATS else None
        return parse_numeric_times(column, form, options.decimal)
    if _holds_clocks(column):
        return None, [f"{quoted(column.name)} has no dates, so the rows were taken in order, without times."]
    return parse_dates(column, date_format)


def _find_main(columns: Sequence[Column]) -> Column | None:
    dated = [column for column in columns if _holds_dates(column)]
    # A date that never changes says when the file was made.
    varying = [column for column in dated if len(set(sample(column.cells))) > 1 or len(column.cells) == 1]
    if varying:
        return max(varying, key=lambda c: (len(set(sample(c.cells))), names.key(c.name) in names.TIME))
    if len(columns) == 1:
        return None
    rest = [column for column in columns if column not in dated and any(column.cells)]
    named = [column for column in rest if names.names_a_time(column.name) and not _holds_clocks(column)]
    if named:
        return max(named, key=lambda column: names.key(column.name) in names.DATE)
    rest = [column for column in rest if not is_row_label(column)]
    if sum(map(holds_numbers, rest)) > 1:
        for column in rest:
            may_be = names.key(column.name) in names.MAYBE_TIME
            if may_be and _is_ordered(column) and (column is rest[0] or names.key(column.name) != "data"):
                return column
        names_values = names.key(rest[0].name) in names.VALUE | names.CLOSE | {"y", "count"}
        if not names_values and (_holds_stamps(rest[0]) or is_counter(rest[0].cells)):
            return rest[0]
    # These will be refused, which is better than to lose the order of the rows in silence.
    unreadable = [column for column in rest if not holds_numbers(column) and _resembles_times(column)]
    return next(iter(dated + unreadable), None)


def _holds_dates(column: Column) -> bool:
    cells = [cell for cell in sample(column.cells) if not is_missing(cell)]
    return 2 * sum(map(is_date, cells)) >= len(cells) > 0


def _resembles_times(column: Column) -> bool:
    if _holds_clocks(column):
        return True
    if names.key(column.name) in names.MAYBE_TIME:
        return all(re.search(r"\d", cell) for cell in sample(column.cells))
    return all(re.search(r"\d[-/. ]\w{1,12}[-/. ]\d", cell[:60]) for cell in sample(column.cells))


def _holds_clocks(column: Column) -> bool:
    cells = sample(column.cells)
    if names.key(column.name) in names.CLOCK and all(map(_COMPACT_CLOCK.fullmatch, cells)):
        return not is_counter(column.cells[:100]) and any(cell[0] == "0" or len(cell) == 6 for cell in cells)
    return 2 * sum(bool(_CLOCK.fullmatch(cell)) for cell in cells) > len(cells)


def _holds_stamps(column: Column) -> bool:
    cells = list(sample(column.cells))
    return (is_compact(cells) or all(map(is_recent_epoch, cells))) and _is_ordered(column)


def _is_ordered(column: Column) -> bool:
    cells = sample(column.cells)
    if not all(cell.removeprefix("-").isdecimal() and is_number(cell) for cell in cells):
        return False
    rises = {float(after) > float(before) for before, after in pairwise(cells) if after != before}
    return len(rises) == 1 or len(cells) == 1


def _parts_of_year(columns: Sequence[Column]) -> list[Column]:
    def named(vocabulary: frozenset[str]) -> list[Column]:
        return [column for column in columns if names.key(column.name) in vocabulary][:1]

    month, day = named(names.MONTH), named(names.DAY)
    if not month:
        return named(names.QUARTER)
    return month + day + named(names.HOUR) if day else month


def _combine(parts: Sequence[Column]) -> Column:
    if len(parts) == 1:
        return parts[0]
    if names.key(parts[1].name) in names.QUARTER:
        template = "{} {}" if parts[1].cells[0][:1].isalpha() else "{} Q{}"
    elif names.key(parts[1].name) in names.MONTH:
        template = ("{}-{}", "{}-{}-{}", "{}-{}-{} {}:00")[len(parts) - 2]
    else:
        template = "{} {}"
    cells = list(map(template.format, *(part.cells for part in parts)))
    return Column(" + ".join(part.name for part in parts), cells, parts[0].rows)


def order_rows(
    times: Times, numbers: NDArray[np.float64], rows: Sequence[int], labels: Iterable[Column]
) -> tuple[NDArray[np.intp], list[str]]:
    """The indices of the rows to keep, oldest first, and notices. `numbers` has a row for each time.

    `labels` are the columns that may tell several series apart. Only a refusal reads them.
    """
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
        repeated = Times(np.unique(times.ticks[later[conflicts]]), times.kind)
        first = conflicts.argmax()
        ids = [own for own in labels if len(set(zip(own.cells, times.ticks, strict=True))) == len(times)]
        several = (
            f"The table seems to hold a series for each {quoted(ids[0].name)}, so"
            if ids and 2 * len(set(ids[0].cells)) <= len(times)
            else "If the table holds several series,"
        )
        raise InputError(
            f"rows {rows[earlier[first]]} and {rows[later[first]]} have the same time and different values. "
            f"Repeated times: {listed(repeated.labels(), most=5)}. {several} keep the rows of one. "
            f"To read in file order without times, set {option('time_column')} to none."
        )
    notices.append(
        f"Rows that repeat a time and its value were dropped, the first being row {rows[later.min()]}."
    )
    return np.delete(order, repeats + 1), notices
