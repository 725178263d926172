"""A swarm as bytes: a zip of NumPy arrays and one JSON document. Nothing in it is ever unpickled."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from swarm.core.frozen import FrozenSwarm
from swarm.core.health import Health, RecentScore
from swarm.core.schedule import Schedule
from swarm.core.update import Members
from swarm.engines.protocol import Engine
from swarm.engines.sharded import ShardedFilters
from swarm.errors import NewerFormatError, SnapshotError
from swarm.filters.protocol import Steps
from swarm.learning.generation import Generation
from swarm.learning.task import LearningTask
from swarm.series.times import Times
from swarm.series.window import RecentSeries
from swarm.spec.plan import Plan
from swarm.spec.stored import Document, StoredSpec, migrated

FORMAT = "swarmcast-snapshot"

# The stored fields of each section. Each is an array in the zip, or else a value in the document.
# A change here needs a migration.
FIELDS = {
    "window": "values covariates elapsed",
    "series": "levels times latest dated received steps observed changes last_observed before_window zeros "
    "stale last_stale",
    "generation": "source theta log_weights key particles has_seen warnings error_before_thinning",
    "members": "log_evidence_terms",
    "schedule": "steps changes effective tried_learning",
    "health": "recent invalid effective_particles learning_error starved noise evidence_error",
}
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    LookupError,
    TypeError,
    ValueError,
    RuntimeError,
    AttributeError,
)


def _from_format_1(old: Document) -> Document:
    new = {"members": {"log_evidence_terms": old["log_terms"]}, "schedule": old["mark"]}
    values, covariates = old["series"]["window"], old["series"]["covariates"]
    new["window"] = {
        "values": values,
        "covariates": covariates,
        "elapsed": np.ones(len(values)),
    }  # no model read it
    new["series"] = old["series"] | {"before_window": [old["series"]["before_window"]]}
    new["generation"] = old["generation"] | {"error_before_thinning": 0.0}
    new["health"] = old["health"] | {"starved": 0.0, "noise": 0.0, "evidence_error": 0.0}
    if "filters" in old:
        new["filters"] = old["filters"] | old["particles"] | {"strain": np.zeros((len(old["log_terms"]), 2))}
    return old | new | {"state_samples": old.get("landmarks", {})}


MIGRATIONS = [_from_format_1]


class Snapshot(NamedTuple):
    spec: StoredSpec
    fingerprint: str
    document: Document  # in the present format, with the arrays in their sections

    def restore(self, plan: Plan, engine: Engine) -> FrozenSwarm:
        """The caller vouches that the plan's model is the one that was saved."""
        with _as_damage():
            own = {section: _section(self.document, section) for section in FIELDS}
            samples = {int(step): sample for step, sample in self.document.get("state_samples", {}).items()}
            series = RecentSeries(plan.rules, Steps(**own["window"]), state_samples=samples, **own["series"])
            generation, terms = Generation(**own["generation"]), own["members"]["log_evidence_terms"]
            recent = tuple(map(RecentScore._make, own["health"].pop("recent")))
            # Compiled code checks no bounds, so what it is given has to fit.
            shapes = [(generation.theta, (len(terms), len(plan.outline.parameter_names)))]
            shapes += [(series.window.covariates, (len(series.window.values), plan.outline.covariates))]
            shapes += [(series.window.elapsed, series.window.values.shape)]
            shapes += [(sample, (plan.outline.state_rows, sample.shape[-1])) for sample in samples.values()]
            if generation.particles < 1 or any(
                (a.dtype.char, a.shape) != ("d", shape) for a, shape in shapes
            ):
                raise ValueError("its arrays do not fit its spec")
            drawn, arrays = (
                (generation.theta, generation.particles, generation.key),
                self.document.get("filters"),
            )
            saved = arrays and plan.factory.restore(*drawn, series.steps, arrays)
        if saved:
            filters = ShardedFilters.spread(engine, saved)
        else:
            filters, _ = LearningTask.over_window(engine, plan, series, "rebuild").run(*drawn)
        members, schedule = (
            Members(generation, filters, terms, plan.spec.weighting),
            Schedule(plan, **own["schedule"]),
        )
        return FrozenSwarm(plan, series, members, schedule, Health(recent, **own["health"]))


def dump(swarm: FrozenSwarm, *, filters: bool = True) -> bytes:
    """Without `filters`, restoring reruns them over the window. That suits only a swarm just refreshed."""
    owners = vars(swarm) | {"generation": swarm.members.generation, "window": swarm.series.window}
    sections = {part: {name: getattr(owners[part], name) for name in FIELDS[part].split()} for part in FIELDS}
    sections["state_samples"] = {str(step): sample for step, sample in swarm.series.state_samples.items()}
    if filters:
        sections["filters"] = swarm.members.filters.gather().arrays()
    heading = {"format": FORMAT, "version": len(MIGRATIONS) + 1, "fingerprint": swarm.plan.fingerprint}
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for section, values in sections.items():
            for name in [name for name, value in values.items() if isinstance(value, np.ndarray)]:
                with archive.open(f"{section}.{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, values.pop(name), allow_pickle=False)
        document = heading | {"spec": StoredSpec.of(swarm.plan).encode()} | sections
        archive.writestr(zipfile.ZipInfo("swarm.json"), json.dumps(document, default=_encoded_times))
    return buffer.getvalue()


def read(data: bytes) -> Snapshot:
    with _as_damage(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        document = json.loads(archive.read("swarm.json"))
        if document["format"] != FORMAT:
            raise ValueError(f"its format is {document['format']!r}")
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            section, _, name = member.removesuffix(".npy").rpartition(".")
            array = np.load(io.BytesIO(archive.read(member)), allow_pickle=False)
            (document.setdefault(section, {}) if section else document)[name] = array
        document = migrated(document, MIGRATIONS, "swarm")
        return Snapshot(StoredSpec.decode(dict(document["spec"])), str(document["fingerprint"]), document)


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except NewerFormatError:
        raise
    except _DAMAGE as error:
        raise SnapshotError(f"This is not a saved swarm, or it is damaged: {error}") from None


def _section(document: Document, section: str) -> Document:
    return {name: _decoded(document[section][name]) for name in FIELDS[section].split()}


def _encoded_times(times: Times) -> Document:
    return {"kind": times.kind, "ticks": times.ticks.tolist()}


def _decoded(value: Any) -> Any:
    if isinstance(value, dict):
        return Times(np.array(value["ticks"], np.int64), value["kind"])
    return tuple(value) if isinstance(value, list) else value
