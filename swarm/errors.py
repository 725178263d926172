"""The errors that Swarmcast raises on purpose. Each message is written for the user."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches
from numbers import Integral
from typing import Any


class SwarmError(Exception):
    """Something that the user can understand and act on; it needs no traceback."""


class InputError(SwarmError, ValueError):
    """A spec, an option, a file or a value is wrong. Nothing was changed."""


class ObservationError(InputError):
    """One observation of a batch is wrong. `position` counts from 0 within the batch."""

    def __init__(self, position: int, problem: str) -> None:
        super().__init__(position, problem)
        self.position = position
        self.problem = problem

    def __str__(self) -> str:
        return f"row {self.position + 1}: {self.problem}"


class ModelError(InputError):
    """A model's definition is wrong, or lacks what a filter method needs."""


class LearningError(SwarmError):
    """The posterior could not be learned."""


class EngineError(SwarmError):
    """The workers could not be started or reached."""


class ShardsLostError(EngineError):
    """A worker died with filters on it. They have to be rebuilt from a snapshot."""


class SnapshotError(InputError):
    """A saved swarm is damaged, or is not one."""


class ModelChangedError(InputError):
    """The model is no longer the one whose particles were saved."""


class NewerFormatError(InputError):
    """A later version of Swarmcast wrote this file."""


def suggestion(name: str, known: Iterable[str], listed: Callable[[list[str]], str] = ", ".join) -> str:
    """What to tell someone who wrote `name` where one of `known` belongs."""
    choices = list(known)
    by_ends = {_ends(choice): choice for choice in choices}
    nearest = get_close_matches(_ends(name), by_ends, n=1)
    if nearest:
        return f"Did you mean {by_ends[nearest[0]]!r}?"
    return f"Choose from: {listed(choices)}." if choices else "There are none to choose from."


def _ends(name: str) -> str:
    """The time to compare two names grows with the square of their length."""
    return name if len(name) < 190 else name[:90] + name[-90:]


def require_whole(name: str, value: Any, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")
