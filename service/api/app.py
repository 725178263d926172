"""Puts the routes and their guards together."""

from functools import cache

from fastapi import FastAPI

from service.api import forecasts, history, observations, operations, reports, streams
from service.api.dashboard import dashboard_router
from service.api.guards import Guard
from service.api.observing import Observer
from service.api.openapi import openapi_document
from service.api.problems import handle_errors
from service.settings import Settings
from service.streams.registry import Registry


def create_app(registry: Registry, settings: Settings) -> FastAPI:
    # FastAPI's pages of documentation load their scripts from elsewhere, so they are off.
    app = FastAPI(
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.registry = registry
    for module in (forecasts, observations, streams, history, reports, operations):
        app.include_router(module.router)
    app.include_router(dashboard_router(needs_key=bool(settings.key)))
    handle_errors(app)
    app.add_middleware(Guard, settings=settings)
    app.add_middleware(Observer, metrics=registry.runtime.metrics)
    app.openapi = cache(lambda: openapi_document(app, needs_key=bool(settings.key)))  # type: ignore[method-assign]
    return app
