"""Finds what a model says that tracing would silently take for something else.

A method is run only a few times, and never for a particle. So whatever it remembers, or draws for itself,
is frozen into the code.
"""

import dis
import gc
import inspect
import os
import random
import sys
from collections import Counter, deque
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from numbers import Real
from traceback import walk_stack
from types import CodeType, FrameType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from swarm.compiler import inputs
from swarm.compiler.expression import Expression, nodes_of
from swarm.compiler.fingerprint import digest
from swarm.compiler.rebinding import is_users
from swarm.compiler.tracing import HiddenState, TracedModel, numbers_in
from swarm.errors import ModelError
from swarm.models.distributions.base import Distribution, parts_of
from swarm.models.model import traits_of, vector_name
from swarm.models.operations import Line, at

_GENERATOR_CALLS = {"random", "rvs", *random.__all__}
_MARK, _LONGEST_MEMORY = "earlier", 4  # steps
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
    with ThreadPoolExecutor(1) as thread:  # a thread has one profiler, and the user may be using this one's
        for method in sorted(traced.called):
            found = (thread.submit(check, traced, method).result() for check in (_side_effect, _memory))
            if flaw := next(filter(None, found), None):
                yield f"In {traced.model.__name__}.{method}: {flaw}"


def require_same_formulas(traced: TracedModel) -> None:
    first, second = (TracedModel(traced.model, traced.covariates) for _ in range(2))
    if any(
        digest(first.run(name).result) != digest(second.run(name).result) for name in sorted(traced.called)
    ):
        raise ModelError(f"{traced.model.__name__} gives another formula each time it runs. {_OWN_DRAWS}")


def shared_distributions(traced: TracedModel) -> Iterator[str]:
    """A law that is repeated within a vector, or through a long tuple without names, is no mistake."""
    for method in ("initial", "transition"):
        run = traced.run(method)
        for components in run.branches:
            repeats, vectors = Counter(map(id, components)), map(vector_name, traced.state_names)
            users: dict[int, dict[Any, str]] = {id(drawn.law): {None: "a draw"} for drawn in run.drawn}
            for name, vector, component in zip(traced.state_names, vectors, components, strict=True):
                is_long = repeats[id(component)] > 2 and not traits_of(traced.model).state
                user = id(component) if is_long else (vector, id(component))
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


class _Watch:
    """Runs a method, and notes which of the user's code runs and what that code can reach."""

    def __init__(self, traced: TracedModel, method: str, x: HiddenState | None = None) -> None:
        self.namespaces: dict[CodeType, dict[str, Any]] = {}
        self.seeded_at: Line | None = None  # where a generator was seeded by the system
        self._reachable: dict[str, Any] = {}
        collects = gc.isenabled()
        gc.disable()  # or its callbacks and finalisers would pass for the model's code
        sys.setprofile(self._note)
        try:
            traced.run(method, x)
        finally:
            sys.setprofile(None)
            if collects:
                gc.enable()
        reachable = self._reachable
        for code, namespace in self.namespaces.items():
            reachable |= {name: namespace[name] for name in code.co_names if name in namespace}
        for owner in (*reversed(type(traced.instance).__mro__), traced.instance):
            reachable |= vars(owner)
        self.contents = {
            name: _contents(value)
            for name, value in reachable.items()
            if not name.startswith("__") and value is not traced.instance
        }
        self.contents[""] = random.getstate(), _contents(np.random.mtrand._rand)  # the global generators

    def _note(self, frame: FrameType, event: str, called: Any) -> None:
        if event == "call" and is_users(frame.f_globals.get("__name__")):
            self.namespaces[frame.f_code] = frame.f_globals
            self._reachable |= frame.f_locals
        elif called is os.urandom or (
            frame.f_code is random.Random.seed.__code__ and frame.f_locals["a"] is None
        ):
            own = (Line(f.f_code.co_filename, n) for f, n in walk_stack(frame) if f.f_code in self.namespaces)
            self.seeded_at = self.seeded_at or next(own, None)

    def line_naming(self, names: Collection[str]) -> Line | None:
        for code in self.namespaces:
            for instruction in dis.get_instructions(code):
                if (
                    "CONST" not in instruction.opname
                    and isinstance(name := instruction.argval, str)
                    and name in names
                ):
                    return Line(
                        code.co_filename,
                        getattr(instruction.positions, "lineno", None) or code.co_firstlineno,
                    )
        return None


def _side_effect(traced: TracedModel, method: str) -> str | None:
    """What every run changes. A cache changes only once, and another thread is seldom so regular."""
    watch = _Watch(traced, method)
    if watch.seeded_at:
        return f"it makes a random generator. {_OWN_DRAWS}{at(watch.seeded_at)}"
    changed = set(watch.contents)
    for _ in range(3):
        before, watch = watch.contents, _Watch(traced, method)
        if not (changed := {name for name in changed if watch.contents.get(name) != before.get(name)}):
            return None
    name = min(changed)
    line = watch.line_naming({name} if name else _GENERATOR_CALLS) or watch.line_naming(watch.contents)
    is_random = not name or "generator" in str(watch.contents[name])
    return (
        f"it uses a random generator. {_OWN_DRAWS}" if is_random else f"it changes {name}. {_MEMORY}"
    ) + at(line)


def _memory(traced: TracedModel, method: str) -> str | None:
    """Whether the state that earlier runs were given turns up in a later result."""
    marked = inputs.rows(_MARK, traced.dimension)
    for _ in range(_LONGEST_MEMORY):
        traced.run(method, marked)
    if not _is_marked(*numbers_in([traced.run(method).result])):
        return None
    before = _Watch(traced, method, marked).contents
    for _ in range(_LONGEST_MEMORY):
        watch = _Watch(traced, method)
    keepers = [name for name, kept in watch.contents.items() if kept != before.get(name) and name != "x"]
    return f"it remembers an earlier state. {_MEMORY}{at(watch.line_naming(keepers))}"


def _is_marked(*values: Any) -> bool:
    return any(node.place and node.place.buffer == _MARK for node in nodes_of(*values))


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
    if isinstance(value, Expression):
        return _is_marked(value)
    if not depth or isinstance(value, Distribution | FunctionType | ModuleType):
        return None
    if inspect.isroutine(value) or type(value).__module__.startswith("scipy."):
        return _contents(getattr(value, "__self__", getattr(value, "random_state", None)), depth - 1)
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
