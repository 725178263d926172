"""The tables in JSON and JSON Lines, however a provider or pandas has nested them."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from swarm.errors import InputError
from swarm.io import names
from swarm.io.body import NoTableError
from swarm.io.epochs import is_recent_epoch
from swarm.io.grid import Frame, Grid, require_size
from swarm.io.layout import find_table
from swarm.io.numbers import exact_text, is_number
from swarm.io.options import quoted
from swarm.io.spellings import is_date

JsonPlace = tuple[str, ...]
"""The keys that lead to a part of the document."""

_MAX_TABLES = 1000


def find_json_tables(text: str) -> dict[str, Frame]:
    """Every table in the document, by the keys that lead to it. A row is a record, counted from 1."""
    finder = _Finder()
    try:
        finder.visit(_decode(text), ())
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    tables = finder.tables()
    if not tables:
        raise NoTableError(
            f"the JSON holds no list of values; it starts with {quoted(' '.join(text[:200].split()))}"
        )
    return tables


def _decode(text: str) -> Any:
    """One document, or a list of those that follow each other. Numbers stay text, as in any other file."""
    decoder = json.JSONDecoder(
        parse_float=exact_text, parse_int=str, parse_constant=str, object_pairs_hook=_without_repeats
    )
    documents, position = [], 0
    try:
        while position < len(text):
            if text[position].isspace():
                position += 1
            else:
                document, position = decoder.raw_decode(text, position)
                documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: invalid JSON ({error.msg})") from None
    return documents[0] if len(documents) == 1 else documents


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the JSON has the key {quoted(repeated)} twice in one object")
    return members


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    return "" if value is None else f"<{type(value).__name__}>"


def _are_scalars(values: Iterable[object]) -> bool:
    return not any(isinstance(value, dict | list) for value in values)


def _is_label(key: object) -> bool:
    return isinstance(key, str) and (
        key.removeprefix("-").isdecimal() or is_recent_epoch(key) or is_date(key)
    )


def _samples_of(node: object) -> list[Any] | None:
    """The pairs of a time and a value, if this is one of the series in an answer from Prometheus."""
    if not isinstance(node, dict) or not isinstance(node.get("metric"), dict):
        return None
    samples = node.get("values", [node.get("value")])
    is_sound = isinstance(samples, list) and all(
        isinstance(pair, list) and len(pair) == 2 for pair in samples
    )
    # A ratio is infinite where nothing was counted below it.
    return (
        [[time, None if value in ("+Inf", "-Inf") else value] for time, value in samples]
        if is_sound
        else None
    )


def _series_name(metric: dict[str, Any]) -> str:
    """As Prometheus writes it: `up{job="api"}`."""
    labels = ",".join(f'{key}="{_cell(metric[key])}"' for key in sorted(metric) if key != "__name__")
    name = _cell(metric.get("__name__"))
    return f"{name}{{{labels}}}" if labels or not name else name


def _is_wrapper(record: dict[str, Any]) -> bool:
    """Whether a lone record only holds the series, and is not one observation of it."""
    if any(isinstance(value, list) and len(value) > 1 for value in record.values()):
        return not any(is_date(_cell(value)) for value in record.values())
    return not any(is_number(_cell(value)) for value in record.values())


def _flatten(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _frame(header: Sequence[str], columns: Iterable[Iterable[object]], length: int) -> Frame:
    require_size(length, len(header))
    cells = [list(map(_cell, column)) for column in columns]
    return Frame.of([name.strip() for name in header], cells, range(1, length + 1))


def _short_names(places: Iterable[JsonPlace]) -> list[str]:
    """The last key of each, or all its keys where the last is shared."""
    named = [place or ("value",) for place in places]
    uses = Counter(place[-1] for place in named)
    return [place[-1] if uses[place[-1]] == 1 else ".".join(place) for place in named]


class _Finder:
    """Collects whole tables, and loose columns that make a table together."""

    def __init__(self) -> None:
        self._frames: list[tuple[JsonPlace, Frame]] = []
        self._lists: defaultdict[int, list[tuple[JsonPlace, list[Any]]]] = defaultdict(list)
        self._labelled: list[tuple[JsonPlace, dict[str, Any]]] = []

    def visit(self, node: object, place: JsonPlace) -> None:
        if len(self._frames) > _MAX_TABLES:
            raise InputError(f"the JSON holds over {_MAX_TABLES:,} tables. Keep the one to read.")
        if isinstance(node, dict) and node:
            self._visit_object(node, place)
        elif isinstance(node, list) and node:
            self._visit_list(node, place)

    def tables(self) -> dict[str, Frame]:
        frames = list(self._frames)
        for length, found in self._lists.items():
            places, lists = zip(*found, strict=True)
            header = _short_names(places)
            if len(self._lists) > 1 and len(header) == 1 and names.key(header[0]) in names.TIME:
                raise InputError(f"the JSON has {length:,} times in {quoted(header[0])} and no list as long")
            frames.append((places[0], _frame(header, lists, length)))
        if self._labelled:
            places, series = zip(*self._labelled, strict=True)
            labels = list(dict.fromkeys(label for one in series for label in one))
            columns = [labels, *(map(one.get, labels) for one in series)]
            frames.append((places[0], _frame(["index", *_short_names(places)], columns, len(labels))))
        titles = [".".join(place) or "data" for place, _ in frames]
        uses = Counter(titles)
        return {
            name if uses[name] == 1 else f"{name} {count}": frame
            for count, (name, (_, frame)) in enumerate(zip(titles, frames, strict=True), start=1)
        }

    def _visit_object(self, node: dict[str, Any], place: JsonPlace) -> None:
        header = node.get("columns") or node.get("column_names")
        if isinstance(header, list) and isinstance(node.get("data"), list):
            self._add_split(list(map(_cell, header)), node["data"], node.get("index"), place)
        elif _is_label(next(iter(node))) and _are_scalars(node.values()):
            self._labelled.append((place, node))
        elif _is_label(next(iter(node))) and all(isinstance(value, dict) for value in node.values()):
            if all(_is_label(next(iter(value), None)) for value in node.values()):
                self._labelled += [((*place, key), value) for key, value in node.items()]
            else:
                self._add_records([{"index": label} | record for label, record in node.items()], place)
        elif not place and _are_scalars(node.values()) and any(is_date(_cell(v)) for v in node.values()):
            self._add_records([node], place)  # JSON Lines of one line.
        else:
            for key, value in node.items():
                self.visit(value, (*place, key))

    def _visit_list(self, node: list[Any], place: JsonPlace) -> None:
        if _are_scalars(node):
            self._lists[len(node)].append((place, node))
        elif all(_samples_of(item) is not None for item in node):
            named = ((_series_name(item["metric"]), _samples_of(item) or ()) for item in node)
            self._add_split(
                ["index", "values", "series"],
                [[*pair, name] for name, own in named for pair in own],
                None,
                place,
            )
        elif all(isinstance(item, list) and _are_scalars(item) for item in node):
            self._add_rows(node, place)
        elif isinstance(node[0], dict) and all(isinstance(item, dict | None) for item in node):
            if len(node) == 1 and _is_wrapper(node[0]):
                self.visit(node[0], place)
            else:
                self._add_records([item or {} for item in node], place)
        else:
            for item in node:
                self.visit(item, place)

    def _add_records(self, records: list[dict[str, Any]], place: JsonPlace) -> None:
        if any(dict in map(type, record.values()) for record in records):
            records = [dict(_flatten(record)) for record in records]
        keys = list(dict.fromkeys(key for record in records for key in record))
        columns = ([record.get(key) for record in records] for key in keys)
        if keys:
            self._frames.append((place, _frame(keys, columns, len(records))))

    def _add_rows(self, rows: list[list[Any]], place: JsonPlace) -> None:
        if (
            place
            and all(len(row) == 2 and _is_label(row[0]) for row in rows)
            and len(dict(rows)) == len(rows)
        ):
            self._labelled.append((place, dict(rows)))
            return
        require_size(len(rows), max(map(len, rows)))
        grid = Grid([tuple(map(_cell, row)) or ("",) for row in rows], list(range(1, len(rows) + 1)))
        with suppress(NoTableError):
            self._frames.append((place, find_table(grid)))

    def _add_split(self, header: list[str], rows: list[Any], index: object, place: JsonPlace) -> None:
        for number, row in enumerate(rows, start=1):
            if not isinstance(row, list) or len(row) != len(header):
                raise InputError(f"row {number} is not a list with a value for each of {len(header)} columns")
        columns: list[Sequence[Any]] = list(zip(*rows, strict=True))
        if isinstance(index, list) and len(index) == len(rows):
            header, columns = ["index", *header], [index, *columns]
        if rows:
            self._frames.append((place, _frame(header, columns, len(rows))))
