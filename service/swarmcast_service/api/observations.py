"""Sending observations to a stream, and taking them back."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import Field

from swarm.errors import ObservationError
from swarm.series.times import Times
from swarmcast_service.api import answers
from swarmcast_service.api.batches import read_batch
from swarmcast_service.api.inputs import (
    Name,
    Strict,
    body_of,
    json_body,
    media_type,
    parsed_json,
    schema_named,
    stream_of,
)
from swarmcast_service.api.problems import documented
from swarmcast_service.api.uploads import (
    FILE_TYPES,
    XLSX,
    FileQuery,
    open_upload,
    placed,
    require_no_file_options,
)
from swarmcast_service.errors import FieldError
from swarmcast_service.streams.corrections import withdraw
from swarmcast_service.streams.ingest import ingest
from swarmcast_service.streams.stream import Stream

if TYPE_CHECKING:
    from swarm.io.reader import Reading

router = APIRouter(tags=["Observations"])

_BODY = json_body(
    {"oneOf": [schema_named(name) for name in ("Observation", "Values", "Batch")]},
    one={"value": 1.0956, "time": "2024-01-02"},
    values={"values": [1.0956, None, 1.0919]},
    batch={
        "observations": [{"time": "2024-01-03", "value": 1.0919}, {"time": "2024-01-04", "value": 1.0953}]
    },
)
_BODY["requestBody"]["content"] |= {
    "text/csv": {"schema": {"type": "string"}, "example": "date,price\n2024-01-05,1.0921\n"},
    XLSX: {"schema": {"type": "string", "format": "binary"}},
}

KeyHeader = Annotated[
    str,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        description="A batch that comes again with the same key is a duplicate, even without times.",
    ),
]


class SendQuery(FileQuery):
    revise: bool = False
    """Let a known time with another value replace it, and put a late row in its place."""


class WithdrawQuery(Strict):
    time: Annotated[str, Field(alias="from", max_length=100)] = ""
    """Withdraw the rows from this time on."""
    from_row: Annotated[int, Field(ge=0, le=2**62)] = 0
    """Or from this row of the history on, counted from 1."""


@router.post(
    "/v1/streams/{name}/observations",
    response_model=answers.Receipt,
    response_description="The observations are on disk, and every later forecast reflects them.",
    responses=documented(400, 409, 413, 415),
    openapi_extra=_BODY,
)
async def add_observations(
    request: Request, name: Name, query: Annotated[SendQuery, Query()], key: KeyHeader = ""
) -> Response:
    """Take all of a batch, or none. A time that comes again is a duplicate if its value is the same."""
    stream = stream_of(request, name)
    async with body_of(request) as body:
        if media_type(request) in FILE_TYPES:
            return JSONResponse(await _add_file(stream, body, query, key))
        require_no_file_options(request)
        read = partial(
            read_batch, names=stream.record.spec.fields["covariates"], limits=stream.runtime.limits
        )
        batch = await parsed_json(request, body, read)
        with stream.admitted():
            return JSONResponse((await ingest(stream, batch, key, query.revise)).to_dict())


@router.delete(
    "/v1/streams/{name}/observations", response_model=answers.Withdrawal, responses=documented(409)
)
async def withdraw_observations(
    request: Request, name: Name, query: Annotated[WithdrawQuery, Query()]
) -> Response:
    """Take back the end of a stream. It then forecasts as if those rows had never been sent."""
    stream = stream_of(request, name)
    if bool(query.time) == bool(query.from_row):
        raise FieldError("from", "give either from, a time, or from_row, a number from 1.")
    try:
        start = query.from_row or Times.parse([query.time])
    except ObservationError as error:
        raise FieldError("from", f"{error.problem}. In a query, write + as %2B") from None
    return JSONResponse(await withdraw(stream, start))


async def _add_file(stream: Stream, content: bytes, query: SendQuery, key: str) -> dict[str, Any]:
    def read() -> "Reading":
        table = open_upload(content, query, stream.runtime.limits)
        return table.read(query.column or None, stream.record.spec.fields["covariates"], query.series or None)

    with stream.admitted():
        file = await stream.runtime.bulk.run(read)
        try:
            receipt = await ingest(stream, file.observations, key, query.revise)
        except ObservationError as error:
            raise placed(error, file.rows.tolist()) from None
    return receipt.to_dict() | {"notices": file.notices}
