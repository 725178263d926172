"""Makes a command of a function: its groups of options are spelled out, and its errors become messages."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

import typer

from swarm.errors import SwarmError
from swarmcast_service.cli.rendering.terminal import complain

BAD_INPUT = 2
EXPECTED_ERRORS = (SwarmError, OSError, MemoryError)


def command(function: Callable[..., None]) -> Callable[..., None]:
    """A parameter whose type is a dataclass stands for that class's fields, so commands can share them."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(function, eval_str=True).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(function)
    def run(**values: Any) -> None:
        try:
            for name, group in groups.items():
                values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
            function(**values)
        except BrokenPipeError:
            raise  # Typer ends quietly
        except EXPECTED_ERRORS as error:
            complain(explained(error))
            raise typer.Exit(BAD_INPUT) from None

    by_keyword = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    vars(run)["__signature__"] = inspect.Signature(by_keyword)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def fail_if_any(failures: int, of: int) -> None:
    """End a command that went on past its failures."""
    if failures:
        complain(f"{failures} of {of} failed.")
        raise typer.Exit(BAD_INPUT)


def explained(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer filters or particles."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)
