"""The dashboard's files. They hold no data, so they need no API key."""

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
