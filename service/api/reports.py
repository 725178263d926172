"""What a stream has learned, and how well it forecasts."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import Field

from service.api import answers
from service.api.inputs import Name, Strict, stream_of
from service.api.problems import documented
from service.streams.forecasts import model_change_warnings
from service.streams.stream import Stream
from service.streams.version import Version
from swarm.coordinator.cautions import warnings_for
from swarm.coordinator.forecast import plain
from swarm.coordinator.summary import summarise_parameters
from swarm.evaluation.calibration import calibration
from swarm.learning.weighted import log_sum_exp

router = APIRouter(tags=["Reports"], responses=documented(409))


class DiagnosticsQuery(Strict):
    window: Annotated[int, Field(ge=1, le=100_000)] = 5000
    """Judge the forecasts of at most this many of the latest observations."""


@router.get("/v1/streams/{name}/parameters", response_model=answers.Parameters)
async def get_parameters(request: Request, name: Name) -> Response:
    """The weighted mean, sd and quantiles of each parameter."""

    def report(version: Version) -> dict[str, Any]:
        state = version.state
        summaries = summarise_parameters(
            state.plan.program.parameter_names, state.generation.theta, state.weights
        )
        return {"source": state.generation.source, "parameters": summaries}

    return await _answer(stream_of(request, name), report)


@router.get("/v1/streams/{name}/diagnostics", response_model=answers.Diagnostics)
async def get_diagnostics(
    request: Request, name: Name, query: Annotated[DiagnosticsQuery, Query()]
) -> Response:
    """Calibration as in a backtest, the effective sample sizes, and the evidence."""
    stream = stream_of(request, name)

    def report(version: Version) -> dict[str, Any]:
        record, state = version.record, version.state
        return {
            "learning": record.learning,
            "refresh_error": record.refresh_error,
            **calibration(*stream.runtime.store.observations.latest_scores(record, query.window)),
            "filters": len(state.log_terms),
            "effective_filters": state.effective_filters,
            "particles": state.generation.particles,
            "effective_particles": state.health.effective_particles,
            "log_evidence": float(log_sum_exp(state.log_terms)) if state.series.observed else 0.0,
            "warnings": warnings_for(state) + model_change_warnings(record),
        }

    return await _answer(stream, report)


async def _answer(stream: Stream, report: Callable[[Version], dict[str, Any]]) -> Response:
    with stream.admitted():
        version = await stream.current()
        body = await stream.runtime.reports.run(report, version)
    return JSONResponse(
        {"observations": version.record.steps, "generation": version.record.generation} | plain(body)
    )
