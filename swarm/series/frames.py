"""The tables of pandas and polars. Neither is imported unless the caller has done so."""

import re
import sys
from typing import Any

from swarm.errors import InputError

TIME_KINDS = ("datetime64", "datetime", "date", "period")  # as pandas infers them
MOST_LISTED = 8
# The names of levels, and their labels.
_PART_OF_DAY = r"hour|minute|second|time|period|session|shift|half|[ap]m|\d\d?:\d\d(:\d\d)?"
_PART_OF_TIME = (
    rf"{_PART_OF_DAY}|year|yr|quarter|qtr|month|week|weekday|day|dayof\w+|date|ds|t|timestamp|idx|step"
    r"|\d{4}[-/][\d/: T-]+|jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?"
    r"|(sep(tem)?|octo?|nov(em)?|dec(em)?)(ber)?|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
)


def is_from(library: str, kind: str, thing: object) -> bool:
    return isinstance(thing, getattr(sys.modules.get(library), kind, ()))


def is_pandas(thing: object) -> bool:
    return is_from("pandas", "Series", thing) or is_from("pandas", "DataFrame", thing)


def without_polars(thing: Any) -> Any:
    """A polars Series or frame as that of pandas, and anything else as it is."""
    if is_from("polars", "LazyFrame", thing):
        thing = thing.collect()
    if not is_from("polars", "Series", thing) and not is_from("polars", "DataFrame", thing):
        return thing
    import pandas as pd

    if is_from("polars", "DataFrame", thing):
        return pd.DataFrame({column.name: without_polars(column) for column in thing})
    column = pd.Series(thing.to_numpy(), name=thing.name)
    zone = getattr(thing.dtype, "time_zone", None)
    return column.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else column


def one_series(values: Any) -> Any:
    """A frame's only column, with the times of its index or of a column of dates."""
    if is_pandas(values := without_polars(values)) and values.index.nlevels > 1:
        _check_for_ids(values.index)
    if not is_from("pandas", "DataFrame", values):
        return values
    import pandas as pd

    columns = [column for _, column in values.items()]
    if len(columns) == 1:
        return columns[0]
    dated = [column for column in columns if pd.Index(column).inferred_type in TIME_KINDS]
    if len(columns) == 2 and len(dated) == 1:
        return columns[columns[0] is dated[0]].set_axis(pd.Index(dated[0]))
    names = ", ".join(map(repr, values.columns[:MOST_LISTED])) + ", …" * (len(columns) > MOST_LISTED)
    raise InputError(
        f"Expected one series, but the frame has {len(columns)} columns: {names or 'none'}. "
        "Give one column of values, alone or beside one of dates. forecast_all takes a long table."
    )


def _check_for_ids(index: Any) -> None:
    """Levels that only spell a time, as a year and a month or a date and an hour do, are no ids."""
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    dated = [level for level in levels if level.inferred_type in TIME_KINDS]
    # Where dates repeat, only a part of the day can tell their rows apart.
    pattern = _PART_OF_DAY if dated and dated[0].has_duplicates else _PART_OF_TIME
    for k, level in enumerate(levels):
        is_counter = (
            not dated and k == len(levels) - 1 and level.name is None and level.inferred_type == "integer"
        )
        if not is_counter and not _spells_time(level, pattern) and 1 < level.nunique() < len(level):
            name = k if level.name is None else level.name
            raise InputError(
                f"The index holds {level.nunique():,} series, one for each value of its level {name!r}. "
                f"Give one of them, as with .xs({level.tolist()[0]!r}, level={name!r}), or all to "
                "forecast_all. If it is one series, give its values without the index."
            )


def _spells_time(level: Any, pattern: str) -> bool:
    """By its type, or the last word of its name, or else by its labels."""
    if level.inferred_type in (*TIME_KINDS, "time", "timedelta64"):
        return True
    if level.name is not None and re.fullmatch(f"(.*[ _])?({pattern})", str(level.name), re.IGNORECASE):
        return True
    if level.inferred_type == "integer":
        is_hours = level.min() == 0 and level.max() < 24 and level.nunique() in (24, *range(level.max()))
        is_years = pattern == _PART_OF_TIME and 1900 < level.min() <= level.max() < 2100
        return level.name is None and bool(is_hours or is_years)
    return all(re.fullmatch(pattern, str(label), re.IGNORECASE) for label in level.unique()[:100])
