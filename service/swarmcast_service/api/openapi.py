"""The OpenAPI document: what FastAPI sees of the routes, and what the guards and the bodies add to them."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from swarm.spec.fields import Spec
from swarmcast_service.api.answers import Problem
from swarmcast_service.api.batches import Batch, Observation, Values
from swarmcast_service.api.bulk import Bulk
from swarmcast_service.api.forecasts import Future
from swarmcast_service.api.guards import PRIVATE
from swarmcast_service.api.problems import documented

DESCRIPTION = (
    "Live probabilistic forecasts from a swarm of particle filters. "
    "Create a stream from a spec, send it observations, and ask for its forecast."
)
_ANY_STREAM_ROUTE = (404, 422, 429, 503, 507)


def openapi_document(app: FastAPI, needs_key: bool) -> dict[str, Any]:
    document = get_openapi(title="Swarmcast", version="1", description=DESCRIPTION, routes=app.routes)
    _, bodies = models_json_schema(
        [(model, "validation") for model in (Spec, Observation, Values, Batch, Bulk, Future, Problem)],
        ref_template="#/components/schemas/{model}",
    )
    schemas = document["components"]["schemas"] | bodies["$defs"]
    document["components"] = {
        "schemas": {name: schemas[name] for name in sorted(schemas) if not name.endswith("ValidationError")},
        "securitySchemes": {"key": {"type": "http", "scheme": "bearer", "description": "SWARM_API_KEY"}},
    }
    for path, operations in document["paths"].items():
        statuses = [403, *(_ANY_STREAM_ROUTE if path.startswith("/v1/streams") else ())]
        for operation in operations.values():
            if path.startswith(PRIVATE):
                operation["security"] = [{"key": []}] if needs_key else [{}, {"key": []}]
            problems = documented(*statuses, *([401] if "security" in operation else []))
            responses = operation["responses"] | {
                str(status): problem for status, problem in problems.items()
            }
            operation["responses"] = dict(sorted(responses.items()))
    return document
