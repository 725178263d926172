"""A frame of pandas as the names and the cells that a file of it would have."""

from typing import Any

import pandas as pd


def columns_of(frame: pd.DataFrame) -> "list[tuple[str, pd.Series[Any]]]":
    """Its index comes first, unless that only holds the row numbers which sorting or filtering left."""
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    if index.nlevels == 1 and index.name is None and index.inferred_type == "integer":
        are_years = len(index) and 1600 < index.min() <= index.max() < min(2200, index.min() + len(index))
        levels = levels if are_years else []
    parts = [pd.Series(level) for level in levels if level.name not in frame]
    parts += [column for _, column in frame.items()]
    return [(name_of(part.name), part) for part in parts]


def name_of(label: object) -> str:
    return " ".join(
        map(str, label) if isinstance(label, tuple) else [str(label)] * (label is not None)
    ).strip()


def cells_of(column: Any) -> list[Any]:
    """Numbers, text and None."""
    if column.dtype.kind == "M":
        codes, distinct = column.factorize()
        zone = str(getattr(distinct, "tz", None))
        texts = [moment.isoformat() + (f"[{zone}]" if "/" in zone else "") for moment in distinct]
        texts = [text.replace("+00:00", "Z") if zone == "UTC" else text for text in texts]
        return [None if code < 0 else texts[code] for code in codes]
    if str(column.dtype).startswith("period"):
        return cells_of(column.dt.to_timestamp())
    if str(column.dtype).lower() == "float32":  # by its own digits, so that 0.1 stays 0.1
        column = column.astype(str).astype(float)
    if column.dtype.kind == "b":
        column = column.astype("Int8")
    return list(column.astype(object).where(column.notna(), None))
