"""Creating, listing, refreshing and deleting streams."""

from datetime import timedelta
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import Field

from swarmcast_service.api import answers
from swarmcast_service.api.inputs import (
    Name,
    Strict,
    body_of,
    json_body,
    parsed_json,
    registry_of,
    schema_named,
    stream_of,
)
from swarmcast_service.api.problems import documented
from swarmcast_service.store.records import now
from swarmcast_service.streams.forecasts import model_change_warnings
from swarmcast_service.streams.stream import Stream

router = APIRouter(tags=["Streams"])

LATELY = timedelta(days=7)


class ListQuery(Strict):
    after: str = ""
    """List only the streams that come after this one."""
    search: str = ""
    """List only the names that hold this text, in either case."""
    order: Literal["name", "surprised"] = "name"
    """With `surprised`, those that had a surprise in the last week come first, the latest at the top."""
    limit: Annotated[int, Field(ge=1, le=1000)] = 100


class RefreshQuery(Strict):
    wait: bool = False
    """Answer only once the new generation serves."""


@router.get("/v1/streams", response_model=answers.Streams)
async def list_streams(request: Request, query: Annotated[ListQuery, Query()]) -> Response:
    """The streams, a page at a time."""
    registry, sought = registry_of(request), query.search.lower()
    names = sorted(name for name in registry if sought in name.lower())
    if query.order == "surprised":
        lately = now(-LATELY)
        names.sort(key=lambda name: max(registry[name].record.surprised or "", lately), reverse=True)
        names = names[names.index(query.after) + 1 :] if query.after in names else names
    else:
        names = [name for name in names if name > query.after]
    page = [_described(registry[name]) for name in names[: query.limit]]
    body = {"streams": page, "next": page[-1]["name"] if len(names) > len(page) else None}
    return await registry.runtime.quick.run(JSONResponse, body)  # specs with draws are large


@router.put(
    "/v1/streams/{name}",
    status_code=201,
    response_model=answers.Stream,
    response_description="The stream was created.",
    responses={
        200: {"model": answers.Stream, "description": "It exists, with this spec."},
        **documented(400, 409, 413, 415),
    },
    openapi_extra=json_body(
        schema_named("Spec"),
        prices={"transform": "log-return"},
        volatility={"model": "sv", "priors": {"phi": "uniform(0.5, 0.99)"}, "filters": 64},
    ),
)
async def create_stream(request: Request, name: Name) -> Response:
    """Create a stream from a spec. Its defaults are filled in now, and stored with it."""
    async with body_of(request) as body:
        stream, is_new = await registry_of(request).create(name, await parsed_json(request, body, dict))
    return JSONResponse(_described(stream), 201 if is_new else 200)


@router.get("/v1/streams/{name}", response_model=answers.Stream)
async def get_stream(request: Request, name: Name) -> Response:
    """A stream's spec, and how far it has come."""
    await (stream := stream_of(request, name)).check_model()
    return JSONResponse(_described(stream))


@router.delete("/v1/streams/{name}", status_code=204, response_description="The stream was deleted.")
async def delete_stream(request: Request, name: Name) -> Response:
    """Delete a stream with all its history."""
    await registry_of(request).delete(name)
    return Response(status_code=204)


@router.post(
    "/v1/streams/{name}/refresh",
    status_code=202,
    response_model=answers.Stream,
    response_description="The refresh will happen, even if the service is restarted first.",
    responses={
        200: {"model": answers.Stream, "description": "The new generation serves."},
        **documented(409),
    },
)
async def refresh_stream(request: Request, name: Name, query: Annotated[RefreshQuery, Query()]) -> Response:
    """Relearn the posterior now. The old generation serves until the new one has caught up."""
    stream = stream_of(request, name)
    await registry_of(request).refresh(stream, query.wait)
    return JSONResponse(_described(stream), 200 if query.wait else 202)


def _described(stream: Stream) -> dict[str, Any]:
    record = stream.record
    failed = [f"The last refresh failed. {record.refresh_error}"] if record.refresh_error else []
    return {
        "name": record.name,
        "created": record.created,
        "spec": record.spec.fields,
        "observations": record.steps,
        "generation": record.generation,
        "learning": record.learning and not stream.error,
        "warnings": failed + model_change_warnings(record),
        "error": stream.error,
        "revisions": record.revisions,
        "surprised": record.surprised,
    }
