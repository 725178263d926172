"""Sending observations to a stream."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import JSONResponse

from swarm.errors import ObservationError
from swarmcast_service.api import answers
from swarmcast_service.api.batches import read_batch
from swarmcast_service.api.inputs import (
    Name,
    body_of,
    json_body,
    media_type,
    parsed_json,
    schema_named,
    stream_of,
)
from swarmcast_service.api.problems import documented
from swarmcast_service.api.uploads import FILE_TYPES, XLSX, FileQuery, read_upload
from swarmcast_service.errors import FieldError
from swarmcast_service.streams.ingest import ingest
from swarmcast_service.streams.stream import Stream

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


@router.post(
    "/v1/streams/{name}/observations",
    response_model=answers.Receipt,
    response_description="The observations are on disk, and every later forecast reflects them.",
    responses=documented(400, 409, 413, 415),
    openapi_extra=_BODY,
)
async def add_observations(
    request: Request, name: Name, query: Annotated[FileQuery, Query()], key: KeyHeader = ""
) -> Response:
    """Take all of a batch, or none. A time that comes again is a duplicate if its value is the same."""
    stream = stream_of(request, name)
    async with body_of(request) as body:
        if media_type(request) in FILE_TYPES:
            return JSONResponse(await _add_file(stream, body, query, key))
        for option in request.query_params:
            raise FieldError(option, "this is for a file. Send the file with Content-Type: text/csv.")
        read = partial(
            read_batch, names=stream.record.spec.fields["covariates"], limits=stream.runtime.limits
        )
        return JSONResponse((await ingest(stream, await parsed_json(request, body, read), key))._asdict())


async def _add_file(stream: Stream, content: bytes, query: FileQuery, key: str) -> dict[str, Any]:
    with stream.admitted():
        file = await stream.runtime.bulk.run(
            read_upload, content, query, stream.record.spec.fields["covariates"], stream.runtime.limits
        )
    try:
        receipt = await ingest(stream, file.observations, key)
    except ObservationError as error:
        raise type(error)(int(file.rows[error.position]) - 1, error.problem) from None
    return receipt._asdict() | {"notices": file.notices}
