"""A stream's history, in pages of JSON or as CSV. It needs no filters, so a broken stream has it too."""

import sqlite3
from collections.abc import AsyncIterator
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse, StreamingResponse
from pydantic import Field

from swarm.io.export import csv_text
from swarm.results.plain import by_level, plain
from swarm.spec.stored import StoredSpec
from swarmcast_service.api import answers
from swarmcast_service.api.inputs import Name, Strict, stream_of
from swarmcast_service.store.observations import doubles, label_of
from swarmcast_service.streams.stream import Stream

router = APIRouter(tags=["Observations"])

LONGEST_PAGE = 10_000
CSV_ROWS_AT_ONCE = 1000


class HistoryQuery(Strict):
    order: Literal["oldest", "newest"] = "oldest"
    """Which rows come first."""
    after: Annotated[int, Field(ge=0)] = 0
    """Continue past this row, in the chosen order; 0 starts at the first."""
    limit: Annotated[int, Field(ge=1, le=LONGEST_PAGE)] = 1000
    """The most rows to give. Unless this is set, CSV has them all."""
    format: Literal["json", "csv"] = "json"
    """The header `Accept: text/csv` also asks for CSV."""


@router.get(
    "/v1/streams/{name}/history",
    response_model=answers.History,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
async def get_history(request: Request, name: Name, query: Annotated[HistoryQuery, Query()]) -> Response:
    """Each observation, with the forecast that was made before it, its PIT and its log score."""
    stream = stream_of(request, name)
    last, given = stream.record.received, request.query_params
    if query.order == "oldest":
        numbers = range(min(query.after, last) + 1, last + 1)
    else:
        numbers = range(min(query.after - 1, last) if query.after else last, 0, -1)
    page = numbers[: query.limit]
    if query.format == "csv" or (
        "format" not in given and request.headers.get("accept", "").startswith("text/csv")
    ):
        headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
        return StreamingResponse(
            _csv(stream, page if "limit" in given else numbers), 200, headers, "text/csv"
        )

    def answer() -> Response:
        return JSONResponse(
            {"history": _entries(stream, page), "next": page[-1] if page != numbers else None}
        )

    with stream.admitted():
        return await stream.runtime.reports.run(answer)


async def _csv(stream: Stream, numbers: range) -> AsyncIterator[str]:
    levels = stream.record.spec.scored_levels
    nested: dict[str, Any] = {
        "covariates": stream.record.spec.fields["covariates"],
        "quantiles": by_level(levels, levels),
    }
    columns = [(field, part) for field in answers.Entry.model_fields for part in nested.get(field, [None])]

    def lines(part_of_numbers: range) -> str:
        rows = (
            [entry[field] if part is None else (entry[field] or {}).get(part) for field, part in columns]
            for entry in _entries(stream, part_of_numbers)
        )
        return csv_text([], rows)

    yield csv_text([field if part is None else f"{field}.{part}" for field, part in columns], [])
    for start in range(0, len(numbers), CSV_ROWS_AT_ONCE):
        yield await stream.runtime.reports.run(lines, numbers[start : start + CSV_ROWS_AT_ONCE])


def _entries(stream: Stream, numbers: range) -> list[dict[str, Any]]:
    rows = stream.runtime.store.observations.page(stream.record.id, numbers)
    return [plain(_entry(row, stream.record.spec)) for row in rows]


def _entry(row: sqlite3.Row, spec: StoredSpec) -> dict[str, Any]:
    return {
        "row": row["row"],
        "observation": row["step"],
        "time": label_of(row),
        "value": row["value"],
        "covariates": dict(zip(spec.fields["covariates"], doubles(row["covariates"]).tolist(), strict=True)),
        **{name: row[name] for name in ("modelled", "generation", "mean", "sd")},
        "quantiles": row["quantiles"] and by_level(spec.scored_levels, doubles(row["quantiles"])),
        **{name: row[name] for name in ("pit", "log_score", "crps")},
    }
