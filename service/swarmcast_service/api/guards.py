"""Who may ask: with an API key, whoever has it; without one, anyone but a web page from elsewhere."""

import hmac
import ipaddress
import re

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from swarmcast_service.api.problems import problem
from swarmcast_service.settings import Settings, is_loopback

PRIVATE = ("/v1/", "/metrics")  # the rest is the dashboard's files, the probes and the OpenAPI document
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._key = settings.key.encode()
        self._names = {name.lower() for name in settings.allowed_hosts}
        self._own_name = settings.host.lower()
        self._on_loopback = is_loopback(settings.host)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if scope["type"] == "http":
            headers = Headers(scope=scope)
            refusal = (
                self._without_key(scope["path"], headers) if self._key else self._from_elsewhere(headers)
            )
        await (refusal or self._app)(scope, receive, send)

    def _without_key(self, path: str, headers: Headers) -> Response | None:
        scheme, _, key = headers.get("authorization", "").partition(" ")
        has_key = scheme.lower() == "bearer" and hmac.compare_digest(key.strip().encode(), self._key)
        if has_key or not path.startswith(PRIVATE):
            return None
        detail = (
            "The API key is wrong." if key else "Send the API key, as the header Authorization: Bearer KEY."
        )
        return problem(401, detail, {"WWW-Authenticate": "Bearer"})

    def _from_elsewhere(self, headers: Headers) -> Response | None:
        """A page can send requests here under its own Origin, or point its own name at this machine."""
        host, origin = headers.get("host", "localhost").lower(), headers.get("origin")
        remedy = "If it is yours, add its name to SWARM_ALLOWED_HOSTS, or set SWARM_API_KEY."
        if not self._is_own(_name_in(host)):
            return problem(403, f"The Host {host!r} is not this service's. {remedy}")
        if origin is not None:
            _, _, source = origin.lower().partition("://")
            if source != host and _name_in(source) not in self._names:
                return problem(403, f"Requests from a page at {origin!r} are refused. {remedy}")
        return None

    def _is_own(self, name: str) -> bool:
        if name and (name == self._own_name or name in self._names or is_loopback(name)):
            return True
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return False
        return not self._on_loopback  # unlike a name, an address cannot be made to point here


def _name_in(authority: str) -> str:
    match = _HOST.fullmatch(authority)
    return (match[1] or match[2]) if match else ""
