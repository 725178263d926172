"""Forecasts: on request, and as events."""

from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field, StrictFloat, ValidationError
from starlette.types import Receive, Scope, Send

from swarm.core.forecasting import QUANTILES
from swarm.errors import SwarmError
from swarmcast_service.api import answers
from swarmcast_service.api.inputs import (
    JSON,
    Name,
    Strict,
    body_of,
    json_body,
    parsed_json,
    schema_named,
    stream_of,
)
from swarmcast_service.api.problems import documented, first_mistake
from swarmcast_service.errors import FieldError
from swarmcast_service.streams.forecasts import follow, forecast
from swarmcast_service.streams.resident import Question
from swarmcast_service.streams.stream import Stream

router = APIRouter(tags=["Forecasts"], responses=documented(409))

MOST_QUANTILES = 100
QUIET_SECONDS = 15  # proxies close a connection that says nothing for long


class ForecastQuery(Strict):
    horizon: Annotated[int, Field(ge=1)] = 1
    """How many steps ahead. With future covariates it defaults to their length."""
    quantiles: str = ",".join(map(str, QUANTILES))
    """Levels between 0 and 1, separated by commas."""
    state: bool = False
    """Forecast the hidden state as well."""


class Future(Strict):
    covariates: dict[str, list[StrictFloat]] = {}  # noqa: RUF012
    """By name, with a value for each future step."""


Asked = Annotated[ForecastQuery, Query()]


@router.get("/v1/streams/{name}/forecast", response_model=answers.Forecast)
async def get_forecast(request: Request, name: Name, query: Asked) -> Response:
    """The forecast after every observation that has been acknowledged. Asking changes nothing."""
    return Response(await forecast(stream_of(request, name), question_of(request, query)), media_type=JSON)


@router.post(
    "/v1/streams/{name}/forecast",
    response_model=answers.Forecast,
    responses=documented(400, 413, 415),
    openapi_extra=json_body(schema_named("Future"), two_steps={"covariates": {"holiday": [0, 1]}}),
)
async def forecast_with_covariates(request: Request, name: Name, query: Asked) -> Response:
    """The forecast of a stream that has covariates, given their future values."""
    stream, question = stream_of(request, name), question_of(request, query)
    async with body_of(request) as body:
        covariates = (await parsed_json(request, body, _future)).covariates
        if "horizon" not in request.query_params:
            question = question._replace(horizon=max([1, *map(len, covariates.values())]))
        return Response(await forecast(stream, question, covariates), media_type=JSON)


class EventStream(StreamingResponse):
    media_type = "text/event-stream"

    def __init__(self, stream: Stream, question: Question, status_code: int = 200) -> None:
        headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
        super().__init__(_events(stream, question), status_code, headers)
        self._listeners = stream.runtime.listeners

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._listeners.taken():
            await super().__call__(scope, receive, send)


@router.get(
    "/v1/streams/{name}/events",
    response_class=EventStream,
    response_description="Events named `forecast`, whose data is a Forecast.",
)
async def follow_forecasts(request: Request, name: Name, query: Asked) -> Response:
    """The present forecast, and one after each update or refresh. A slow reader skips to the latest."""
    stream, question = stream_of(request, name), question_of(request, query)
    await forecast(stream, question)  # once the events have begun, it is too late for an error's status
    return EventStream(stream, question)


async def _events(stream: Stream, question: Question) -> AsyncIterator[bytes]:
    with suppress(SwarmError):  # the reader connects again, and is then told the reason
        async for answer in follow(stream, question, QUIET_SECONDS):
            yield b"event: forecast\ndata: %b\n\n" % answer if answer else b": quiet\n\n"


def question_of(request: Request, query: ForecastQuery) -> Question:
    texts = ",".join(request.query_params.getlist("quantiles") or [query.quantiles]).split(",")
    if len(texts) > MOST_QUANTILES:
        raise FieldError("quantiles", f"{len(texts)} are over the limit of {MOST_QUANTILES}.")
    with suppress(ValueError):
        if all(0 < level < 1 for level in map(float, texts)):
            return Question(query.horizon, tuple(map(float, texts)), query.state)
    raise FieldError(
        "quantiles", f"give levels between 0 and 1, such as 0.01,0.5,0.99, not {','.join(texts)!r}."
    )


def _future(document: dict[str, Any]) -> Future:
    try:
        return Future.model_validate(document)
    except ValidationError as error:
        raise first_mistake(error.errors()) from None
