"""Tables of results: as CSV that is safe to open in a spreadsheet, and as Parquet."""

import csv
import io
import math
import pickle
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any, BinaryIO, TypeAlias

import numpy as np

_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")  # Also in full width.


NamedFrame: TypeAlias = tuple[
    Any, Mapping[str, str | None]
]  # a frame of pandas, and what each of its rows starts with

_IN_MEMORY = 2**22  # bytes
_PARTS_IN_A_GROUP = 256


def csv_parts(parts: Iterable[NamedFrame]) -> Iterator[str]:
    with _aligned(parts) as (kinds, aligned):
        yield csv_text([name for name, _ in kinds], ())
        for columns in aligned:
            yield csv_text((), zip(*columns, strict=True))


def write_parquet(file: BinaryIO, parts: Iterable[NamedFrame]) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    types = {int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
    with _aligned(parts) as (kinds, aligned):
        schema = pa.schema([(name, types.get(kind, pa.string())) for name, kind in kinds])
        with parquet.ParquetWriter(file, schema) as writer:
            while group := list(islice(aligned, _PARTS_IN_A_GROUP)):
                cells = ([cell for part in own for cell in part] for own in zip(*group, strict=True))
                arrays = [
                    pa.array(own, kind, from_pandas=True)
                    for own, kind in zip(cells, schema.types, strict=True)
                ]
                writer.write_table(pa.Table.from_arrays(arrays, schema=schema))


@contextmanager
def _aligned(
    parts: Iterable[NamedFrame],
) -> Iterator[tuple[list[tuple[str, Any]], Iterator[list[list[Any]]]]]:
    """The name and the type of every column that any part has, and each part's cells in those columns.

    The parts wait on disk until the last has shown its columns.
    """
    kinds: dict[tuple[str, int], Any] = {}  # by name, and by how many of that name came before
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as spool:
        count = 0
        for frame, names in parts:
            named = [(name, [text] * len(frame)) for name, text in names.items()]
            named += zip(frame.columns, frame.to_numpy(object).T.tolist(), strict=True)
            own: dict[tuple[str, int], list[Any]] = {}
            for name, cells in named:
                own[key := (name, sum((name, k) in own for k in range(3)))] = cells
                if kinds.get(key) in (None, int):
                    kinds[key] = next((type(cell) for cell in cells if cell is not None), kinds.get(key))
            pickle.dump((len(frame), own), spool)
            count += 1
        spool.seek(0)
        stored = (pickle.load(spool) for _ in range(count))
        yield (
            [(name, kind) for (name, _), kind in kinds.items()],
            ([own.get(key, [None] * rows) for key in kinds] for rows, own in stored),
        )


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Numbers keep their full precision, None and NaN are empty, and text can never run as a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([map(_cell, header)] if header else [])
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else repr(float(value))
    text = str(value)
    if text.removeprefix("-").isdecimal():  # Also as text, which is how a numbered time is labelled.
        return text
    # A spreadsheet may split at semicolons or tabs instead, so what follows those starts a cell too.
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    for boundary in "\n;\t":
        text = boundary.join(map(_defuse, text.split(boundary)))
    return text


def _defuse(text: str) -> str:
    return "'" + text if text.lstrip(' "').startswith(_FORMULA_STARTS) else text
