"""The files of the dashboard and of /docs. They hold no data, so they need no API key."""

from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, HTTPException, Response

import swarmcast_service

# Spelled out, because the system's own table can call a script plain text.
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

HEADERS = {
    # Nothing inline, nothing from elsewhere, no text parsed as markup, and no framing.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "require-trusted-types-for 'script'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def dashboard_router(needs_key: bool) -> APIRouter:
    folder = files(swarmcast_service) / "web"
    contents = {f.name: f.read_bytes() for f in folder.iterdir() if PurePath(f.name).suffix in MEDIA_TYPES}
    page = contents.pop("index.html").replace(b"<body>", b"<body data-needs-key>" if needs_key else b"<body>")
    del contents["docs.html"]
    router = APIRouter(include_in_schema=False)

    @router.api_route("/", methods=["GET", "HEAD"])
    async def get_dashboard() -> Response:
        return Response(page, headers=HEADERS, media_type=MEDIA_TYPES[".html"])

    @router.get("/web/{name}")
    async def get_dashboard_file(name: str) -> Response:
        if name not in contents:
            raise HTTPException(404)
        return Response(contents[name], headers=HEADERS, media_type=MEDIA_TYPES[PurePath(name).suffix])

    return router


def docs_router() -> APIRouter:
    """Swagger UI, from the package that carries its files. It needs inline styles and images, and no more."""
    router = APIRouter(include_in_schema=False)
    policy = (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )

    @router.get("/docs")
    def get_docs() -> Response:
        page = (files(swarmcast_service) / "web" / "docs.html").read_bytes()
        return Response(
            page, headers=HEADERS | {"Content-Security-Policy": policy}, media_type=MEDIA_TYPES[".html"]
        )

    @router.get("/docs/{name}")
    def get_docs_file(name: str) -> Response:
        if name not in ("swagger-ui-bundle.js", "swagger-ui.css"):
            raise HTTPException(404)
        content = (files("fastapi_swagger.resources") / name).read_bytes()
        return Response(content, media_type=MEDIA_TYPES[PurePath(name).suffix])

    return router
