"""Puts the routes and their guards together."""

from functools import cache

from fastapi import FastAPI

from swarmcast_service.api import bulk, fleet, forecasts, history, observations, operations, reports, streams
from swarmcast_service.api.dashboard import dashboard_router, docs_router
from swarmcast_service.api.guards import Guard
from swarmcast_service.api.observing import Observer
from swarmcast_service.api.openapi import openapi_document
from swarmcast_service.api.problems import handle_errors
from swarmcast_service.settings import Settings
from swarmcast_service.streams.registry import Registry


def create_app(registry: Registry, settings: Settings) -> FastAPI:
    # FastAPI's pages of documentation load their scripts from elsewhere, so `docs_router` stands in.
    app = FastAPI(
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.registry = registry
    for module in (forecasts, observations, bulk, fleet, streams, history, reports, operations):
        app.include_router(module.router)
    app.include_router(dashboard_router(needs_key=bool(settings.key)))
    app.include_router(docs_router())
    handle_errors(app)
    app.add_middleware(Guard, settings=settings)
    app.add_middleware(Observer, metrics=registry.runtime.metrics)
    app.openapi = cache(lambda: openapi_document(app, needs_key=bool(settings.key)))  # type: ignore[method-assign]
    return app
