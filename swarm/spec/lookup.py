"""Finds models by name: the built-in ones, installed ones, and those loaded from users' files."""

import importlib.util
import re
import sys
import traceback
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from swarm.compiler.tracing import REQUIRED
from swarm.errors import InputError, ModelError, suggestion
from swarm.models.builtin import BUILT_IN, LATER
from swarm.models.model import Model, traits_of
from swarm.spec.mixing import JOIN, mixed

ENTRY_POINT_GROUP = "swarmcast.models"

_from_files: dict[str, type[Model]] = {}


def known_models(later: bool = True) -> dict[str, type[Model]]:
    users = _installed() | _from_files
    taken = set(map(_folded, users))
    ours = {name: model for name, model in LATER.items() if later and _folded(name) not in taken}
    return ours | BUILT_IN | users


def is_built_in(model: type[Model]) -> bool:
    return model in BUILT_IN.values() or model in LATER.values()


def find_model(name: str, later: bool = True) -> type[Model]:
    """Case, hyphens and underscores do not matter. Names joined by + give a mixture."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    models = known_models(later)
    for known, model in models.items():
        if _folded(known) == _folded(name):
            return model
    if JOIN in name:
        return mixed([find_model(part, later) for part in name.split(JOIN)])
    raise InputError(f"There is no model called {name!r}. {suggestion(name, models)}")


def load_models(path: str | Path) -> list[type[Model]]:
    """Run a Python file, and make the models that it defines available by name."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"There is no file of models at {path}.")
    module = type(sys)(f"swarm_models_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    sys.path.insert(0, folder := str(path.resolve().parent))  # so that it can import its neighbours
    try:
        # Compiled from the text each time: Python's own cache misses an edit made within a second.
        exec(compile(importlib.util.decode_source(path.read_bytes()), str(path), "exec"), vars(module))
    except Exception as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise ModelError(f"{place}: {type(error).__name__}: {error}") from None
    finally:
        sys.path.remove(folder)
    own = [cls for cls in vars(module).values() if _is_model(cls) and cls.__module__ == module.__name__]
    models = [model for model in own if any(hasattr(model, method) for method in REQUIRED)]
    if not models:
        raise ModelError(f"{path} defines no model. A model is a subclass of swarm.Model.")
    _from_files.update({_own_name(model): model for model in models})
    return models


@cache
def _installed() -> dict[str, type[Model]]:
    models = {}
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            model = entry.load()
        except Exception as error:
            raise ModelError(
                f"The installed model {entry.name} ({entry.value}) cannot be loaded: {error}"
            ) from None
        if not _is_model(model):
            raise ModelError(
                f"The entry point {entry.name} ({entry.value}) is not a subclass of swarm.Model."
            )
        models[entry.name] = models[_own_name(model)] = model
    return models


def _own_name(model: type[Model]) -> str:
    name = traits_of(model).name
    if _folded(name) in map(_folded, BUILT_IN):
        raise ModelError(
            f"{name!r} is a built-in model. Give yours another: class {model.__name__}(Model, name=...)."
        )
    return name


def _is_model(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Model)


def _folded(name: str) -> str:
    return re.sub("[-_ ]", "", name).casefold()
