"""Finds what a model says that tracing would silently take for something else.

A method is run only a few times, and never for a particle. So whatever it remembers, or draws for itself,
is frozen into the code.
"""

import dis
import random
from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator
from itertools import count
from numbers import Real
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from swarm.compiler.expression import Expression
from swarm.compiler.fingerprint import digest
from swarm.compiler.rebinding import is_users, names_in
from swarm.compiler.tracing import TracedModel
from swarm.errors import ModelError
from swarm.models.distributions.base import Distribution, parts_of
from swarm.models.model import vector_name
from swarm.models.operations import Line, at

_NEW_GENERATORS = {"default_rng", "RandomState", "Random", "SystemRandom", "Generator", "urandom", "secrets"}
_GENERATOR_CALLS = {"random", "rvs", *random.__all__}
_MOST_WATCHED = 200  # entries of a container

_OWN_DRAWS = (
    "A model must not draw its own random numbers. Return a distribution, or use draw(Bernoulli(0.01))."
)
_MEMORY = "It would not change while filtering. What has to last between steps belongs in the state."


def flaws_of(traced: TracedModel) -> Iterator[str]:
    """For the methods that have been run so far."""
    for name, line in traced.assigned_in_vain:
        yield (
            f"In {traced.model.__name__}.__init__: the parameter {name} cannot be assigned. To fix it, write "
            f"{name} = prior(0.5) in the class, or give it a number in priors.\n  {line}"
        )
    for method in sorted(traced.called):
        functions = _reached_from(traced, method)
        if flaw := _new_generator(functions) or _side_effect(traced, method, functions):
            yield f"In {traced.model.__name__}.{method}: {flaw}"


def require_same_formulas(traced: TracedModel) -> None:
    first, second = (TracedModel(traced.model, traced.covariates) for _ in range(2))
    if any(
        digest(first.run(name).result) != digest(second.run(name).result) for name in sorted(traced.called)
    ):
        raise ModelError(f"{traced.model.__name__} gives another formula each time it runs. {_OWN_DRAWS}")


def shared_distributions(traced: TracedModel) -> Iterator[str]:
    """A law that is repeated three times or more is a vector of like entries, and no mistake."""
    for method in ("initial", "transition"):
        for components in traced.run(method).branches:
            repeats, vectors = Counter(map(id, components)), map(vector_name, traced.state_names)
            users: dict[int, dict[Any, str]] = {}
            for name, vector, component in zip(traced.state_names, vectors, components, strict=True):
                user = id(component) if repeats[id(component)] > 2 else (vector, id(component))
                for law in _with_parts(component):
                    users.setdefault(id(law), {}).setdefault(user, name)
                    if len(users[id(law)]) > 1:
                        first, second, *_ = users[id(law)].values()
                        yield (
                            f"In {traced.model.__name__}.{method}, {first} and {second} use one "
                            "distribution, but get independent draws from it. For one shock, write "
                            "shock = draw(...). For two, write the distribution twice."
                            f"{at(law._line)}"
                        )
                        return


def _with_parts(law: Distribution) -> Iterator[Distribution]:
    yield law
    for part in parts_of(law):
        yield from _with_parts(part)


def _reached_from(traced: TracedModel, method: str) -> list[FunctionType]:
    """The model's functions that a method names, and those that they name."""
    names, reached, functions = {method}, [], list(traced.rebinder.copies.values())
    own = getattr(getattr(traced.instance, method), "__func__", None)
    while new := [f for f in functions if f not in reached and (f is own or f.__name__ in names)]:
        reached += new
        names.update(name for f in new for name in (*names_in(f.__code__), *f.__code__.co_freevars))
    return reached


def _line_naming(functions: Iterable[FunctionType], names: Collection[str]) -> Line | None:
    pending = [function.__code__ for function in functions]
    for code in pending:
        pending += [constant for constant in code.co_consts if isinstance(constant, type(code))]
        for instruction in dis.get_instructions(code):
            is_name = "CONST" not in instruction.opname and "FAST" not in instruction.opname
            if is_name and isinstance(instruction.argval, str) and instruction.argval in names:
                return Line(
                    code.co_filename,
                    getattr(instruction.positions, "lineno", None) or code.co_firstlineno,
                )
    return None


def _new_generator(functions: list[FunctionType]) -> str | None:
    line = _line_naming(functions, _NEW_GENERATORS)
    return line and f"it makes a random generator. {_OWN_DRAWS}\n  {line}"


def _side_effect(traced: TracedModel, method: str, functions: list[FunctionType]) -> str | None:
    """What every run changes. A cache changes only once, and another thread is seldom so regular."""
    before = _surroundings(traced, functions)
    changed = set(before)
    for _ in range(3):
        traced.run(method)
        after = _surroundings(traced, functions)
        changed = {name for name in changed if after.get(name) != before.get(name)}
        if not changed:
            return None
        before = after
    name = min(changed)
    line = _line_naming(functions, {name} if name else _GENERATOR_CALLS) or _line_naming(
        functions, after.keys()
    )
    is_random = not name or "generator" in str(after[name])
    problem = f"it uses a random generator. {_OWN_DRAWS}" if is_random else f"it changes {name}. {_MEMORY}"
    return problem + at(line)


def _surroundings(traced: TracedModel, functions: list[FunctionType]) -> dict[str, Any]:
    """By name, the contents of all that the functions can reach. The global generators have no name."""
    reachable = {
        name: value for kind in reversed(type(traced.instance).__mro__) for name, value in vars(kind).items()
    }
    reachable |= vars(traced.instance)
    for function in functions:
        code, defaults = function.__code__, function.__defaults__ or ()
        reachable |= {
            name: function.__globals__[name] for name in names_in(code) if name in function.__globals__
        }
        reachable |= zip(
            code.co_freevars, (cell.cell_contents for cell in function.__closure__ or ()), strict=True
        )
        reachable |= zip(reversed(code.co_varnames[: code.co_argcount]), reversed(defaults), strict=False)
    named = {name: _contents(value) for name, value in reachable.items() if not name.startswith("__")}
    return named | {"": (random.getstate(), _contents(np.random.mtrand._rand))}


def _contents(value: Any, depth: int = 3) -> Any:
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return "generator", _contents(
            value.get_state(False) if hasattr(value, "get_state") else value.bit_generator.state
        )
    if isinstance(value, random.Random):
        return "generator", object() if isinstance(value, random.SystemRandom) else value.getstate()
    if isinstance(value, Real | str | count):
        return repr(value)
    if isinstance(value, np.ndarray) and value.dtype != object:
        return hash(value.tobytes())
    if not depth or isinstance(value, Expression | Distribution | FunctionType):
        return None
    if isinstance(value, list | tuple | deque | set | dict | np.ndarray):
        entries = list(
            value.values()
            if isinstance(value, dict)
            else value.flat
            if isinstance(value, np.ndarray)
            else value
        )
        return len(entries), [_contents(entry, depth - 1) for entry in entries[-_MOST_WATCHED:]]
    is_plain = is_users((value if isinstance(value, type) else type(value)).__module__) or isinstance(
        value, SimpleNamespace
    )
    return _contents(dict(getattr(value, "__dict__", {})), depth) if is_plain else None
