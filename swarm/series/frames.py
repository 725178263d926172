"""The tables of pandas and polars. Neither is imported unless the caller has done so."""

import re
import sys
from typing import Any

from swarm.errors import InputError

TIME_KINDS = ("datetime64", "datetime", "date", "period")  # as pandas infers them
MOST_LISTED = 8
_TIME_NAME = re.compile(
    r"(iso_?)?(year|yr|quarter|month|week|weekday|day|dayof\w+|date|ds|hour|minute|second|t|time|timestamp)"
    r"|period|step|session|shift|half",
    re.IGNORECASE,
)
_TIME_LABEL = re.compile(
    r"(19|20)\d\d([-/][\d/: T-]+)?|\d\d?:\d\d(:\d\d)?|[AP]M|[QH][1-4]"
    r"|(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec|Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]{0,6}"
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
    timed = [_is_part_of_time(level) for level in levels]
    if (
        not any(level.inferred_type in TIME_KINDS for level in levels)
        and levels[-1].inferred_type == "integer"
    ):
        timed[-1] = True  # a counter
    for k, level in enumerate(levels):
        if not timed[k] and 1 < level.nunique() < len(level):
            name = k if level.name is None else level.name
            raise InputError(
                f"The index holds {level.nunique():,} series, one for each value of its level {name!r}. "
                f"Give one of them, as with .xs({level.tolist()[0]!r}, level={name!r}), or all to "
                "forecast_all. If it is one series, give its values without the index."
            )


def _is_part_of_time(level: Any) -> bool:
    if level.inferred_type in (*TIME_KINDS, "time", "timedelta64") or _TIME_NAME.fullmatch(str(level.name)):
        return True
    if level.name is None and level.inferred_type == "integer" and level.min() == 0 and 3 < level.max() < 24:
        return bool(level.nunique() == 24 or level.nunique() < level.max())  # hours, and not 0, 1, 2, ...
    return all(_TIME_LABEL.fullmatch(str(label)) for label in level.unique()[:100]) and (
        level.name is None or level.inferred_type != "integer"
    )
