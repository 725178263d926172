"""Starts the engine that a user asked for."""

from typing import Literal, TypeAlias, get_args

from swarm.engines.protocol import Engine
from swarm.engines.threads import ThreadEngine, usable_cpus
from swarm.errors import InputError, suggestion

EngineName: TypeAlias = Literal["threads", "ray"]


def start_engine(
    name: EngineName | None = None, workers: int | None = None, ray_address: str | None = None
) -> Engine:
    """Threads, unless Ray is named or has an address. By default there is one worker for each core."""
    if name is not None and name not in get_args(EngineName):
        raise InputError(f"There is no engine called {name!r}. {suggestion(str(name), get_args(EngineName))}")
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers must be a whole number of at least 1, not {workers!r}.")
    if name == "threads" and ray_address:
        raise InputError("A Ray address needs the engine 'ray', not 'threads'.")
    if name == "ray" or ray_address:
        from swarm.engines.ray.engine import RayEngine

        return RayEngine(workers, ray_address)
    return ThreadEngine(workers or usable_cpus())
