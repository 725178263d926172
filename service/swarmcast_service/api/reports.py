"""What a stream has learned, and how well it forecasts."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import Field

from swarm.core.frozen import FrozenSwarm
from swarm.core.warnings import warnings_for
from swarm.evaluation.calibration import calibration
from swarm.results.plain import plain
from swarmcast_service.api import answers
from swarmcast_service.api.inputs import JSON, Name, Strict, stream_of
from swarmcast_service.api.problems import documented
from swarmcast_service.store.records import StreamRecord
from swarmcast_service.streams.forecasts import model_change_warnings
from swarmcast_service.streams.states import recent_states
from swarmcast_service.streams.stream import Stream
from swarmcast_service.streams.version import StreamVersion

router = APIRouter(tags=["Reports"], responses=documented(409))

ZEROS_UNSCORED = "Absent times count as zeros but have no rows, so these scores leave them out."


class DiagnosticsQuery(Strict):
    window: Annotated[int, Field(ge=1, le=100_000)] = 5000
    """Judge the forecasts of at most this many of the latest observations."""


class StatesQuery(Strict):
    window: Annotated[int, Field(ge=1, le=100_000)] = 250
    """How many of the latest observations; at most those that the stream learns from."""
    smoothed: bool = True
    """If false, each step uses only the values up to it."""


@router.get("/v1/streams/{name}/states", response_model=answers.States)
async def get_states(request: Request, name: Name, query: Annotated[StatesQuery, Query()]) -> Response:
    """The hidden state through the recent past, with its uncertainty."""
    return Response(
        await recent_states(stream_of(request, name), query.window, query.smoothed), media_type=JSON
    )


@router.get("/v1/streams/{name}/parameters", response_model=answers.Parameters)
async def get_parameters(request: Request, name: Name) -> Response:
    """The weighted mean, sd and quantiles of each parameter."""

    def report(_: StreamRecord, swarm: FrozenSwarm) -> dict[str, Any]:
        return {"source": swarm.source, "parameters": swarm.parameters}

    return await _answer(stream_of(request, name), report)


@router.get("/v1/streams/{name}/diagnostics", response_model=answers.Diagnostics)
async def get_diagnostics(
    request: Request, name: Name, query: Annotated[DiagnosticsQuery, Query()]
) -> Response:
    """Calibration as in a backtest, the effective sample sizes, and the evidence."""
    stream = stream_of(request, name)

    def report(record: StreamRecord, swarm: FrozenSwarm) -> dict[str, Any]:
        has_zeros = swarm.plan.spec.gaps == "zero" and swarm.series.timeline.absent > 0
        return {
            "learning": record.learning,
            "refresh_error": record.refresh_error,
            **calibration(*stream.runtime.store.observations.latest_scores(record, query.window)),
            "filters": swarm.mixture.size,
            "effective_filters": swarm.effective_filters,
            "particles": max(members.generation.particles for members in swarm.mixture),
            "effective_particles": min(
                filter(None, (own.strain.effective_particles for own in swarm.mixture)), default=None
            ),
            **swarm.evidence,
            "warnings": warnings_for(swarm) + model_change_warnings(record) + [ZEROS_UNSCORED] * has_zeros,
        }

    return await _answer(stream, report)


async def _answer(stream: Stream, report: Callable[[StreamRecord, FrozenSwarm], dict[str, Any]]) -> Response:
    def answer(version: StreamVersion) -> Response:
        record = version.record
        body = plain(report(record, stream.runtime.homes.ask(version.home, "without_filters")))
        return JSONResponse({"observations": record.steps, "generation": record.generation} | body)

    with stream.admitted():
        return await stream.read(lambda version: stream.runtime.reports.run(answer, version))
