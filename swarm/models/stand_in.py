"""An instance of a model whose parameters are expressions."""

import inspect
from collections.abc import Mapping
from typing import Any, NoReturn

from swarm.models.model import Model
from swarm.models.rebinding import Rebinder


def stand_in(model: type[Model], theta: Mapping[str, Any]) -> Model:
    # As properties, the parameters survive the __init__ of a dataclass, which would reset them.
    members = {name: property(lambda _, value=value: value, lambda *_: None) for name, value in theta.items()}  # type: ignore[misc]
    kind = type(model.__name__, (Rebinder().hierarchy(model, Model),), members)
    try:
        inspect.signature(kind).bind()
    except TypeError:
        raise TypeError("it cannot take arguments. Use class attributes, or prior(...)") from None
    instance: Model = kind()
    kind.__setattr__ = _refuse_assignment  # type: ignore[method-assign, assignment]
    return instance


def _refuse_assignment(_: Model, name: str, value: object) -> NoReturn:
    raise TypeError(
        f"self.{name} cannot be assigned here. What has to last between steps belongs in the state"
    )
