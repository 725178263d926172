"""Notices, when the service starts, that a user has edited a stream's model."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from swarm.core import snapshot
from swarm.core.feeding import feed
from swarm.core.frozen import FrozenSwarm
from swarm.core.recognition import is_format_1_hash, is_typical, restore_if_same_model
from swarm.engines.protocol import Engine
from swarm.errors import ModelChangedError, ObservationError, SnapshotError
from swarm.filters.protocol import BEGINNING, FilterFactory, Filters, Start
from swarm.models.builtin import BUILT_IN, LATER
from swarm.numerics.arrays import Floats
from swarm.numerics.random import Key, derive_key
from swarm.results.scores import Scores
from swarm.series.observations import Observations
from swarm.spec.mixing import JOIN
from swarm.spec.plan import Plan
from swarm.spec.stored import StoredSpec
from swarmcast_service.logs import log
from swarmcast_service.store.records import RefreshRecord, StreamRecord
from swarmcast_service.streams.replay import stored_swarms
from swarmcast_service.streams.runtime import Runtime

OPENING_ROWS = 50
DRAWS_THEN = 16_384  # as the first release scored with; beside noisier reruns its scores would stand out


def is_of_built_in_models(record: StreamRecord) -> bool:
    """Which never change."""
    return all(part in BUILT_IN or part in LATER for part in record.fingerprint.split(JOIN))


def with_present_model(runtime: Runtime, record: StreamRecord) -> StreamRecord:
    """If the model has been edited, the stream is to be filtered again from its prior."""
    if is_of_built_in_models(record) or (plan := record.spec.plan()).fingerprint == record.fingerprint:
        return record
    spec = replace(record.spec, default_priors=StoredSpec.of(plan).default_priors)
    present = replace(record, spec=spec, fingerprint=plan.fingerprint)
    if is_format_1_hash(record.fingerprint) and _behaves_as_stored(runtime, record, plan):
        runtime.store.change_model(present, None)
        log("model recognised", stream=record.name, model=plan.model_name)
        return present
    changed = replace(
        present,
        generation=record.generation + 1,
        refreshes=record.refreshes + 1,
        refresh_error=None,
        model_changed_at=record.steps,
    )
    runtime.store.change_model(changed, RefreshRecord(changed.refreshes, 0, record.received))
    log("model changed", logging.WARNING, stream=record.name, model=plan.model_name)
    return changed


def _behaves_as_stored(runtime: Runtime, record: StreamRecord, plan: Plan) -> bool:
    store = runtime.store
    for _, content in stored_swarms(runtime, record, store.latest_generation(record)):
        try:
            restore_if_same_model(snapshot.read(content), plan, runtime.engine)
            break
        except ModelChangedError:
            return False
        except SnapshotError:
            continue
    if record.model_changed_at is not None:  # the first scores are an earlier model's
        return True
    rows = min(OPENING_ROWS, record.received, store.first_refresh_row(record.id) or OPENING_ROWS)
    opening = list(store.observations.between(record.id, 0, rows))
    scores = store.observations.latest_scores(replace(record, received=rows), rows)
    return _scores_repeat(plan, runtime.engine, opening, scores)


def _scores_repeat(plan: Plan, engine: Engine, rows: Sequence[Observations], stored: Floats) -> bool:
    """Whether a new swarm gives a stream's first steps the PITs, log scores and CRPS that were stored."""

    def rerun(number: int) -> Floats:
        factory = cast(FilterFactory, _OtherRandomNumbers(plan.single.factory, number))
        swarm, parts = (
            FrozenSwarm.start(replace(plan, models=(replace(plan.single, factory=factory),)), engine),
            [],
        )
        for part in rows:
            swarm, scores = feed(
                swarm, swarm.series.check(part), learn=False, scored=True, draws_in_all=DRAWS_THEN
            )
            parts.append(scores)
        scores = Scores.joined(parts)
        return np.array([scores.pit, scores.log_score, scores.crps])

    try:
        return is_typical(stored, rerun)
    except ObservationError:
        return False


class _OtherRandomNumbers:
    """Another seed would change the θ's as well, and their spread would hide an edit."""

    def __init__(self, factory: FilterFactory, number: int) -> None:
        self.outline, self._factory, self._number = factory.outline, factory, number

    def start(self, theta: Floats, particles: int, key: Key, at: Start = BEGINNING) -> Filters:
        return self._factory.start(theta, particles, derive_key(*key, self._number), at)
