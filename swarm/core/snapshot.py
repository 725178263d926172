"""A swarm as bytes: a zip of NumPy arrays and one JSON document. Nothing in it is ever unpickled."""

import io
import json
import threading
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from swarm.core.frozen import FrozenSwarm
from swarm.core.health import Health, RecentScore
from swarm.core.members import Members, Mixture, Strain
from swarm.core.schedule import Schedule
from swarm.engines.protocol import Engine
from swarm.engines.sharded import ShardedFilters
from swarm.errors import NewerFormatError, SnapshotError
from swarm.filters.protocol import NO_TIME, Steps
from swarm.learning.generation import Generation
from swarm.learning.task import LearningTask
from swarm.series.gaps import REMEMBERED
from swarm.series.tape import Tape
from swarm.series.timeline import Timeline
from swarm.series.times import Times
from swarm.series.window import RecentSeries
from swarm.series.zones import known_zone
from swarm.spec.model_plan import ModelPlan
from swarm.spec.plan import Plan
from swarm.spec.stored import Document, StoredSpec, migrated
from swarm.spec.stored_setting import decoded_setting, encoded_setting

FORMAT = "swarmcast-snapshot"

# The stored fields of each section. Each is an array in the zip, or else a value in the document.
# A change here needs a migration.
FIELDS = {
    "window": "values covariates elapsed ticks offsets trading",
    "series": "levels received steps observed changes last_observed before_window zeros stale last_stale",
    "timeline": "times latest dated given_ticks given_offsets given_count absent",
    "tape": "changes local instants returns count",
    "schedule": "steps changes effective tried_learning",
    "health": "recent learning_error",
}
# These sections, and "filters", come once for each of the document's "models", as in "generation/0".
FIELDS_OF_A_MODEL = {
    "generation": "source theta log_weights key particles has_seen warnings error_before_thinning",
    "members": "share log_evidence_terms",
    "strain": "invalid effective_particles starved noise evidence_error",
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
_loading = threading.Lock()  # NumPy reads a header with `ast`, which two threads can break in Python 3.11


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


def _from_format_2(old: Document) -> Document:
    """It had one model, and kept the times of only the latest steps, which are not enough to tell of gaps."""
    spec = old["spec"].get("fields", old["spec"])
    return old | {
        "window": old["window"] | {"ticks": np.full(len(old["window"]["values"]), NO_TIME)},
        "series": old["series"] | {"given_ticks": np.empty(0, np.int64), "given_count": 0, "absent": 0},
        "models": [{"name": spec["model"], "setting": None}],
        "generation/0": old["generation"],
        "members/0": old["members"] | {"share": 1.0},
        "strain/0": old["health"],
        "filters/0": old.get("filters"),
    }


def _from_format_3(old: Document) -> Document:
    """It knew no local clocks, and kept no tape."""
    length = len(old["window"]["values"])
    return old | {
        "window": old["window"] | {"offsets": np.zeros(length, np.int64), "trading": np.empty((length, 0))},
        "tape": vars(Tape()),
        "timeline": old["series"] | {"given_offsets": np.empty(0, np.int64)},
    }


MIGRATIONS = [_from_format_1, _from_format_2, _from_format_3]


class Snapshot(NamedTuple):
    spec: StoredSpec
    fingerprint: str
    document: Document  # in the present format, with the arrays in their sections

    def restore(self, plan: Plan, engine: Engine) -> FrozenSwarm:
        """The caller vouches that the plan's models are those that were saved."""
        with _as_damage():
            own = {section: _section(self.document[section], names) for section, names in FIELDS.items()}
            samples = {int(step): sample for step, sample in self.document.get("state_samples", {}).items()}
            series = RecentSeries(
                plan.rules,
                Steps(**own["window"]),
                state_samples=samples,
                timeline=Timeline(plan.rules.gaps, **own["timeline"]),
                tape=Tape(**own["tape"]),
                **own["series"],
            )
            health = Health(tuple(map(RecentScore._make, own["health"].pop("recent"))), **own["health"])
            window, rows = series.window, plan.models[-1].sample_rows.stop
            _require_shape(window.covariates, len(window.values), len(plan.spec.covariates))
            _require_shape(window.elapsed, len(window.values))
            _require_shape(window.ticks, len(window.values), kind=np.int64)
            _require_shape(window.offsets, len(window.values), kind=np.int64)
            _require_shape(window.trading, len(window.values), 4 * plan.rules.reads_tape)
            _require_shape(series.tape.changes, *Tape().changes.shape)
            _require_shape(
                series.timeline.given_ticks, min(series.timeline.given_count, REMEMBERED), kind=np.int64
            )
            for sample in samples.values():
                _require_shape(sample, rows, sample.shape[-1])
            models = [_model(plan, **stored) for stored in self.document["models"]]
        mixture = Mixture(self._members(number, model, series, engine) for number, model in enumerate(models))
        return FrozenSwarm(plan, series, mixture, Schedule(plan, **own["schedule"]), health)

    def _members(self, number: int, model: ModelPlan, series: RecentSeries, engine: Engine) -> Members:
        with _as_damage():
            own = {
                section: _section(self.document[f"{section}/{number}"], names)
                for section, names in FIELDS_OF_A_MODEL.items()
            }
            generation = Generation(**own["generation"])
            _require_shape(
                generation.theta,
                len(own["members"]["log_evidence_terms"]),
                len(model.outline.parameter_names),
            )
            if generation.particles < 1:
                raise ValueError("it has no particles")
            drawn, arrays = (
                (generation.theta, generation.particles, generation.key),
                self.document.get(f"filters/{number}"),
            )
            saved = arrays and model.factory.restore(*drawn, series.steps, arrays)
        if saved:
            filters = ShardedFilters.spread(engine, saved)
        else:
            filters, _ = LearningTask.over_window(engine, model, series, "rebuild").run(*drawn)
        return Members(
            model, generation=generation, filters=filters, noted=Strain(**own["strain"]), **own["members"]
        )


def _model(plan: Plan, name: str, setting: Document | None) -> ModelPlan:
    if setting is None:  # a user's model may have been given another name since
        return plan.model_named(name) if len(plan.models) > 1 else plan.single
    return plan.model_named(name).with_setting(decoded_setting(setting, len(plan.spec.covariates)))


def _require_shape(array: np.ndarray, *shape: int, kind: type = np.float64) -> None:
    """Compiled code checks no bounds, so what it is given has to fit."""
    if array.dtype != kind or array.shape != shape:
        raise ValueError("its arrays do not fit its spec")


def dump(swarm: FrozenSwarm, *, filters: bool = True) -> bytes:
    """Without `filters`, restoring reruns them over the window. That suits only a swarm just refreshed."""
    owners, models = vars(swarm) | vars(swarm.series), []
    sections = {part: _fields(owners[part], names) for part, names in FIELDS.items()}
    sections["state_samples"] = {str(step): sample for step, sample in swarm.series.state_samples.items()}
    for number, members in enumerate(swarm.mixture):
        owners = {"members": members, "generation": members.generation, "strain": members.strain}
        setting = members.plan.setting
        sections |= {
            f"{part}/{number}": _fields(owners[part], names) for part, names in FIELDS_OF_A_MODEL.items()
        }
        models.append({"name": members.plan.model_name, "setting": setting and encoded_setting(setting)})
        if filters:
            sections[f"filters/{number}"] = members.filters.gather().arrays()
    heading = {"format": FORMAT, "version": len(MIGRATIONS) + 1, "fingerprint": swarm.plan.fingerprint}
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for section, values in sections.items():
            for name in [name for name, value in values.items() if isinstance(value, np.ndarray)]:
                with archive.open(f"{section}.{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, values.pop(name), allow_pickle=False)
        document = heading | {"spec": StoredSpec.of(swarm.plan).encode(), "models": models} | sections
        archive.writestr(zipfile.ZipInfo("swarm.json"), json.dumps(document, default=_encoded_times))
    return buffer.getvalue()


def read(data: bytes) -> Snapshot:
    with _as_damage(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        document = json.loads(archive.read("swarm.json"))
        if document["format"] != FORMAT:
            raise ValueError(f"its format is {document['format']!r}")
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            section, _, name = member.removesuffix(".npy").rpartition(".")
            with _loading:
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


def _fields(owner: Any, names: str) -> Document:
    return {name: getattr(owner, name) for name in names.split()}


def _section(stored: Document, names: str) -> Document:
    return {name: _decoded(stored[name]) for name in names.split()}


def _encoded_times(times: Times) -> Document:
    clock = {} if times.offsets is None else {"offsets": times.offsets.tolist(), "zone": times.zone}
    return {"kind": times.kind, "ticks": times.ticks.tolist()} | clock


def _decoded(value: Any) -> Any:
    if isinstance(value, dict):
        offsets = np.array(value["offsets"], np.int64) if "offsets" in value else None
        return Times(
            np.array(value["ticks"], np.int64), value["kind"], offsets, known_zone(value.get("zone"))
        )
    return tuple(value) if isinstance(value, list) else value
