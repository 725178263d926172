"""The series of a long table that is a frame of pandas or polars."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from swarm.errors import InputError, ObservationError, suggestion
from swarm.io import names
from swarm.io.options import listed
from swarm.io.spellings import is_date
from swarm.series.frames import TIME_KINDS, without_polars
from swarm.series.ids import Label, find_ids
from swarm.series.observations import Observations

_NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")


class LongFrame(NamedTuple):
    frame: pd.DataFrame
    ids: list[Hashable]
    time: Hashable | None
    values: Hashable
    covariates: list[str]

    @classmethod
    def of(
        cls, table: Any, ids: Any, time: Hashable | None, values: Hashable | None, covariates: Sequence[str]
    ) -> "LongFrame":
        """The columns that are None are worked out."""
        frame = _with_index_as_columns(without_polars(table))
        ids = [] if ids is None else list(ids) if isinstance(ids, list) else [ids]
        given = [name for name in (*ids, time, values, *covariates) if name is not None]
        for name in (name for name in given if name not in frame):
            raise InputError(f"The table has no column {name!r}. {suggestion(str(name), map(str, frame))}")
        kinds = {name: pd.api.types.infer_dtype(frame[name]) for name in frame if name not in given}
        time = _time_among(frame, kinds) if time is None else time
        kinds.pop(time, None)
        values = _values_among(kinds) if values is None else values
        kinds.pop(values, None)
        return cls(frame, ids or _ids_among(frame, kinds, time, values), time, values, list(covariates))

    def series(self) -> Iterator[tuple[Hashable, Observations | InputError]]:
        """In the order in which they first appear, each with its oldest row first."""
        by: Any = self.ids[0] if len(self.ids) == 1 else self.ids
        for name, rows in self.frame.groupby(by, sort=False, dropna=False):
            try:
                if rows[self.ids].isna().any(axis=None):
                    raise InputError(f"{len(rows):,} row(s) have no {by!r}.")
                yield name, self._observations(rows)
            except InputError as error:
                yield name, error

    def _observations(self, rows: pd.DataFrame) -> Observations:
        times = None if self.time is None else pd.Index(rows[self.time])
        values = rows[self.values].reset_index(drop=True)
        try:
            data = Observations.of(values, times, rows[self.covariates], self.covariates)
        except ObservationError as error:
            raise InputError(f"at the index {rows.index[error.position]}: {error.problem}") from None
        return data if data.times is None else data[np.argsort(data.times.ticks, kind="stable")]


def _with_index_as_columns(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.Series):
        table = table.to_frame("y" if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Expected a DataFrame, but got a {type(table).__name__}.")
    if table.empty or table.columns.has_duplicates or table.columns.nlevels > 1:
        raise InputError("The table needs rows, and one name of its own for each column.")
    index = table.index
    is_row_numbers = index.nlevels == 1 and index.name is None and index.inferred_type == "integer"
    levels = [] if is_row_numbers else [k for k, name in enumerate(index.names) if name not in table]
    return table.reset_index(levels) if levels else table


def _time_among(frame: pd.DataFrame, kinds: dict[Hashable, str]) -> Hashable | None:
    dated = [
        name
        for name, kind in kinds.items()
        if kind in TIME_KINDS or (kind == "string" and is_date(str(frame[name].iloc[0])))
    ]
    named = [
        name for name in kinds if names.key(str(name)) in names.TIME | names.MAYBE_TIME - {"data", "index"}
    ]
    counted = ["level_1"] * (kinds.get("level_1") == "integer")  # of an index whose levels have no names
    found = [name for name in dated if name in named] or dated or named or list[Hashable](counted)
    if len(found) > 1:
        raise InputError(f"The times could be in {listed(list(map(str, found)))}. Choose with time_column.")
    return found[0] if found else None


def _values_among(kinds: dict[Hashable, str]) -> Hashable:
    usual = names.VALUE | names.CLOSE | {"y", "target"}
    numeric = [name for name, kind in kinds.items() if kind in _NUMBER_KINDS and name != "level_0"]
    found = [name for name in kinds if names.key(str(name)) in usual] or [
        name for name in numeric if not names.names_an_id(str(name))
    ]
    if len(kinds) == len(found) == 2 and [kinds[name] for name in found].count("integer") == 1:
        found = [name for name in found if kinds[name] != "integer"]  # The other has to be the id.
    if len(found) != 1:
        raise InputError(
            f"The values could be in {listed(list(map(str, found or kinds)))}. Choose with column."
        )
    return found[0]


def _ids_among(
    frame: pd.DataFrame, kinds: dict[Hashable, str], time: Hashable | None, values: Hashable
) -> list[Hashable]:
    possible = [name for name, kind in kinds.items() if kind not in ("floating", "boolean", *TIME_KINDS)]
    if len(possible) > 1:
        labels = [
            Label(
                pd.factorize(frame[name], use_na_sentinel=False)[0],
                names.names_an_id(str(name)),
                kinds[name] != "integer",
            )
            for name in possible
        ]
        ticks = None if time is None else pd.factorize(frame[time], sort=True)[0]
        found = find_ids(
            labels, ticks, pd.to_numeric(frame[values], errors="coerce").to_numpy(float, na_value=np.nan)
        )
        possible = [possible[k] for k in found.columns]
    if not possible:
        raise InputError("No column seems to name the table's series. Give it as id_column.")
    return possible
