"""A state as bytes: a zip of NumPy arrays and one JSON document. Nothing in it is ever unpickled."""

import hashlib
import io
import json
import zipfile
import zlib
from dataclasses import fields, replace
from typing import Any

import numpy as np

from swarm.coordinator.generation import Generation, Mark
from swarm.coordinator.landmarks import Landmarks
from swarm.coordinator.plan import Plan
from swarm.coordinator.series import Series
from swarm.coordinator.spec import parse_spec
from swarm.coordinator.state import Health, Scored, State, problem_for
from swarm.engines.fleet import Fleet
from swarm.engines.protocol import Engine
from swarm.errors import InputError, NewerFormatError, SnapshotError
from swarm.filters.loop import Particles
from swarm.filters.shard import Shard
from swarm.models.builtin import BUILT_IN
from swarm.models.model import Model
from swarm.tables.times import Times

FORMAT = "swarmcast-snapshot"
VERSION = 1
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    LookupError,
    TypeError,
    ValueError,
    RuntimeError,
)


class ModelChangedError(InputError):
    """The model is no longer the one whose particles were saved."""


def fingerprint(plan: Plan) -> str:
    """Tells whether saved particles belong to a model. A built-in one keeps its mathematics for good."""
    if BUILT_IN.get(plan.model_name) is plan.spec.model:
        return plan.model_name
    priors = [f"{name} {entry.default} {entry.follows}" for name, entry in plan.parameters.items()]
    text = "\n".join([*plan.program.definition, *priors, str(plan.zero_run)])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def dump(state: State, *, particles: bool = True) -> bytes:
    """Without `particles`, loading reruns the filters. That suits only a state just refreshed."""
    if not particles and (state.generation.source, state.generation.has_seen) != (
        "posterior",
        state.series.steps,
    ):
        raise ValueError("only a state that has just been refreshed can be rebuilt from its window")
    arrays = {f"landmarks.{step}": sample for step, sample in state.landmarks.items()}
    arrays["log_terms"] = state.log_terms
    document = {
        "format": FORMAT,
        "version": VERSION,
        "spec": state.plan.spec.model_dump(mode="json"),
        "fingerprint": fingerprint(state.plan),
        "series": _split(state.series, "series", arrays),
        "generation": _split(state.generation, "generation", arrays),
        "mark": state.mark._asdict(),
        "health": state.health._asdict(),
    }
    if particles:
        shard = state.fleet.gather()
        document["filters"] = {"previous": shard.previous, "has_observed": shard.has_observed}
        arrays |= {f"particles.{name}": array for name, array in shard.particles._asdict().items()}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo("swarm.json"), json.dumps(document))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    return buffer.getvalue()


def load(data: bytes, engine: Engine, model: type[Model] | None = None) -> State:
    """`model` is needed for a model that cannot be found by its name."""
    document, arrays = _read(data)
    plan = Plan.of(parse_spec(document["spec"] | ({"model": model} if model else {})))
    if document["fingerprint"] != fingerprint(plan):
        raise ModelChangedError(
            f"The model {plan.model_name} has changed since this swarm was saved, so its particles no longer "
            "apply. Restore the model, or feed the data to a new swarm."
        )
    try:
        series = Series(**_joined(document["series"], "series", arrays))
        generation = Generation(**_joined(document["generation"], "generation", arrays))
        health = Health(**document["health"])
        health = health._replace(recent=tuple(Scored(*entry) for entry in health.recent))
        mark, log_terms = Mark(**document["mark"]), arrays["log_terms"]
        shard = Shard(
            plan.program,
            plan.tuning._replace(particles=generation.particles),
            generation.key,
            generation.theta,
        )
        if "filters" in document:
            particles = Particles(arrays["particles.states"], arrays["particles.log_weights"])
            shard = replace(shard, time=series.steps, particles=particles, **document["filters"])
        landmarks = {int(step): sample for step, sample in _joined({}, "landmarks", arrays).items()}
        _check_shapes(shard, series, log_terms, landmarks)
    except _DAMAGE as error:
        raise SnapshotError(f"The saved swarm is damaged: {error}") from None
    if "filters" in document:
        fleet = Fleet.spread(engine, shard)
    else:
        problem = problem_for(plan, series, landmarks, engine, "rebuild")
        fleet = problem.fleet(generation.theta, generation.particles, generation.key)
        fleet, _ = fleet.absorb(problem.history.batch)
    return State(plan, series, generation, mark, fleet, log_terms, health, landmarks)


def _read(data: bytes) -> tuple[dict[str, Any], dict[str, Any]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            document = json.loads(archive.read("swarm.json"))
            if document["format"] != FORMAT:
                raise ValueError(f"its format is {document['format']!r}")
            if document["version"] <= VERSION:
                arrays = {
                    name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
                    for name in archive.namelist()
                    if name.endswith(".npy")
                }
                return document | {
                    "spec": dict(document["spec"]),
                    "fingerprint": document["fingerprint"],
                }, arrays
    except _DAMAGE as error:
        raise SnapshotError(f"This is not a saved swarm, or it is damaged: {error}") from None
    raise NewerFormatError(
        f"This swarm was saved in format {document['version']}, by a later Swarmcast. "
        f"This one reads formats up to {VERSION}; upgrade it."
    )


def _split(record: Any, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """A dataclass's plain fields. Its arrays go into `arrays`."""
    scalars = {}
    for name in (field.name for field in fields(record)):
        value = getattr(record, name)
        if isinstance(value, np.ndarray):
            arrays[f"{prefix}.{name}"] = value
        else:
            scalars[name] = (
                {"kind": value.kind, "ticks": value.ticks.tolist()} if isinstance(value, Times) else value
            )
    return scalars


def _joined(scalars: dict[str, Any], prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    def restored(value: Any) -> Any:
        if isinstance(value, dict):
            return Times(np.array(value["ticks"], np.int64), value["kind"])
        return tuple(value) if isinstance(value, list) else value

    own = {
        name.removeprefix(f"{prefix}."): array
        for name, array in arrays.items()
        if name.startswith(f"{prefix}.")
    }
    return own | {name: restored(value) for name, value in scalars.items()}


def _check_shapes(shard: Shard, series: Series, log_terms: np.ndarray, landmarks: Landmarks) -> None:
    """Compiled code checks no bounds, so what it is given has to fit."""
    filters, count, program = len(log_terms), shard.tuning.particles, shard.program
    expected: list[tuple[np.ndarray, tuple[int, ...]]] = [
        (shard.theta, (filters, len(program.parameter_names))),
        (series.covariates, (len(series.window), program.covariates)),
        *((sample, (program.rows, sample.shape[-1])) for sample in landmarks.values()),
    ]
    if shard.time:
        expected += zip(shard.particles, [(filters, program.rows, count), (filters, count)], strict=True)
    kinds = tuple(array.dtype.char for array in (shard.theta, *shard.particles))
    if count < 1 or kinds != ("d", "d", "f") or any(array.shape != shape for array, shape in expected):
        raise ValueError("its arrays do not fit its spec")
