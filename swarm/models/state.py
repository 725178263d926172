"""The shape of a model's state. Filters see a flat row of numbers, and the model sees what it returned."""

from collections.abc import Callable, Iterable
from itertools import chain, islice
from typing import Any, NamedTuple, Self

import numpy as np

from swarm.errors import ModelError
from swarm.models.functions import Indexed, Vector


class StateShape(NamedTuple):
    names: tuple[str, ...]  # of the flat state, where the entries of a vector are `season[0]` and so on
    lengths: tuple[int | None, ...]  # of each component; None for a number
    is_tuple: bool

    @classmethod
    def of(cls, first: Any, model: str, names: tuple[str, ...]) -> Self:
        """From what `initial` returned, and the names that the model gave."""
        is_tuple = _is_vector(first) and not len(names) == 1 < len(first)
        lengths = _lengths(first if is_tuple else [first])
        if names and len(set(names)) != len(lengths):
            raise ModelError(f"{model} names the state {names}, but it has {len(lengths)} component(s).")
        names = names or (("x",) if len(lengths) == 1 else tuple(f"x{i}" for i in range(len(lengths))))
        flat = [
            [name] if length is None else [f"{name}[{i}]" for i in range(length)]
            for name, length in zip(names, lengths, strict=False)
        ]
        return cls(tuple(chain(*flat)), lengths, is_tuple)

    def flattened(self, result: Any) -> list[Any]:
        is_whole_vector = not self.is_tuple and self.lengths[0] is not None
        components = list(result) if _is_vector(result) and not is_whole_vector else [result]
        if len(components) != len(self.lengths):
            raise TypeError(
                f"it returns {len(components)} component(s), but initial() returns {len(self.lengths)}"
            )
        for place, (found, wanted) in enumerate(zip(_lengths(components), self.lengths, strict=True)):
            if found != wanted:
                kinds = (
                    "one number" if length is None else f"a vector of {length}" for length in (found, wanted)
                )
                raise TypeError("component {} is {}, but in initial() it is {}".format(place + 1, *kinds))
        return list(chain(*(part if _is_vector(part) else [part] for part in components)))

    def nested(self, flat: Iterable[Any], vector: Callable[[list[Any]], Any] = Vector) -> Any:
        entries = iter(flat)
        components = [next(entries) if n is None else vector(list(islice(entries, n))) for n in self.lengths]
        return Indexed(components) if self.is_tuple else components[0]


def _is_vector(value: Any) -> bool:
    return (isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim > 0)) and len(
        value
    ) > 0


def _lengths(components: Iterable[Any]) -> tuple[int | None, ...]:
    return tuple(len(component) if _is_vector(component) else None for component in components)
