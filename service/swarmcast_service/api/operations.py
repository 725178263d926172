"""The routes that tell of the service itself."""

import asyncio
from functools import cache

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from swarm.errors import SwarmError
from swarmcast_service.api import answers
from swarmcast_service.api.inputs import registry_of
from swarmcast_service.api.problems import documented, problem
from swarmcast_service.catalogue import describe_models
from swarmcast_service.errors import StoppingError

router = APIRouter(tags=["Service"])

READY_SECONDS = 3

_models = cache(describe_models)  # they are all loaded before the first request


@router.get("/v1/models", response_model=answers.Models)
async def list_models(request: Request) -> Response:
    """The models that a spec can name, with their equations and default priors."""
    return JSONResponse({"models": await registry_of(request).runtime.reports.run(_models)})


@router.get("/healthz", response_model=answers.Status)
async def check_health() -> Response:
    """Whether the process answers at all."""
    return JSONResponse({"status": "ok"})


@router.get("/readyz", response_model=answers.Status, responses=documented(503))
async def check_readiness(request: Request) -> Response:
    """Whether the store can be read and every worker answers."""
    runtime = registry_of(request).runtime
    if runtime.draining:
        raise StoppingError
    try:
        await asyncio.wait_for(runtime.probe(), READY_SECONDS)
    except (SwarmError, TimeoutError) as error:
        return problem(503, str(error) or "The workers have not answered yet.")
    return JSONResponse({"status": "ok"})


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(request: Request) -> Response:
    """Metrics in Prometheus's text format."""
    text = generate_latest(registry_of(request).runtime.metrics.registry)
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
