"""Observations in JSON, in any of their three forms."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import StrictFloat, StrictInt, StrictStr, ValidationError

from swarm.errors import ObservationError, suggestion
from swarm.series.observations import Observations
from swarm.series.times import Times
from swarmcast_service.api.inputs import Strict
from swarmcast_service.api.problems import first_mistake
from swarmcast_service.settings import Limits
from swarmcast_service.streams.sizes import require_batch_length


class Observation(Strict):
    value: StrictFloat | None
    """Null if it is missing."""
    time: StrictStr | StrictInt | None = None
    """An ISO 8601 date or time, or a whole number."""
    covariates: dict[str, StrictFloat | None] = {}  # noqa: RUF012


class Values(Strict):
    values: list[StrictFloat | None]


class Batch(Strict):
    observations: list[Observation]


def read_batch(document: dict[str, Any], names: Sequence[str], limits: Limits) -> Observations:
    """`names` are those of the stream's covariates."""
    for rows in (document.get("values"), document.get("observations")):
        require_batch_length(len(rows) if isinstance(rows, list) else 0, limits)
    try:
        if "values" in document:
            values = np.array(Values.model_validate(document).values, float)
            return Observations(values, None, np.full((len(values), len(names)), np.nan))
        if "observations" in document:
            return _from_rows(Batch.model_validate(document).observations, names)
        return _from_rows([Observation.model_validate(document)], names)
    except ValidationError as error:
        raise first_mistake(error.errors()) from None


def _from_rows(rows: Sequence[Observation], names: Sequence[str]) -> Observations:
    for position, row in enumerate(rows):
        if (row.time is None) != (rows[0].time is None):
            raise ObservationError(position, "either every row of a batch has a time, or none has")
        for name in row.covariates.keys() - names:
            raise ObservationError(
                position, f"the stream has no covariate {name!r}. {suggestion(name, names)}"
            )
    covariates = np.array([[row.covariates.get(name) for name in names] for row in rows], float)
    return Observations(
        np.array([row.value for row in rows], float),
        Times.parse(row.time for row in rows) if rows and rows[0].time is not None else None,
        covariates.reshape(len(rows), len(names)),
    )
