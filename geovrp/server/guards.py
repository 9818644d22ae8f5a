"""Decide from its headers whether a request is read at all, and limit its body."""

import asyncio
import hmac
import ipaddress
import re
import socket

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from geovrp.errors import excerpt
from geovrp.server.refusals import INPUT, TOO_LARGE, Refusal
from geovrp.server.settings import Settings

BODY_S = 60.0
OPEN_PATHS = ("/", "/health")
"""To GET these needs no token. The page holds no data, and asks for the token itself."""
HOST = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9._-]+))(?::[0-9]{1,5})?")
SAFE_HEADERS = {
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
    "referrer-policy": "same-origin",
    "cache-control": "no-store",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def answer(refusal: Refusal) -> JSONResponse:
    headers = {401: {"www-authenticate": "Bearer"}, 503: {"retry-after": "1"}}
    return JSONResponse(refusal.body(), refusal.status, headers.get(refusal.status))


class Guard:
    """Middleware that keeps other people, and the web pages of other sites, out.

    A page of another site can send requests to a loopback address through the user's browser. Its
    `Origin` gives it away. If it points its own name at this machine instead, its `Host` does.
    """

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app, self.token = app, settings.token
        self.is_public = not is_loopback(settings.host)
        own = [settings.host, socket.gethostname()] if self.is_public else []
        self.names = {name.lower() for name in (*own, *settings.host_names)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(SAFE_HEADERS)
            await send(message)

        refusal = self._refusal(scope) if scope["type"] == "http" else None
        await (answer(refusal) if refusal else self.app)(scope, receive, send_safely)

    def _refusal(self, scope: Scope) -> Refusal | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        if not self._is_own(host):
            remedy = "Use the address that it printed, or start it with that name allowed."
            return Refusal(INPUT, f"The Host '{excerpt(host)}' is not this server. {remedy}", 403)
        for origin in headers.getlist("origin"):
            if origin.lower() not in (f"http://{host}", f"https://{host}"):
                message = f"The Origin '{excerpt(origin)}' is another site. Call from a program."
                return Refusal(INPUT, message, 403)
        is_open = scope["method"] == "GET" and scope["path"] in OPEN_PATHS
        if self.token and not is_open and not self._has_token(headers):
            message = "The token is missing or wrong. Send it as `Authorization: Bearer TOKEN`."
            return Refusal(INPUT, message, 401)
        return None

    def _is_own(self, header: str) -> bool:
        """Any port will do, as a tunnel or a container may change it."""
        if not (match := HOST.fullmatch(header)):
            return False
        host = match["ipv6"] or match["name"]
        return is_loopback(host) or host in self.names or (self.is_public and _is_address(host))

    def _has_token(self, headers: Headers) -> bool:
        """openrouteservice's clients send their key without `Bearer`."""
        given = re.sub(r"(?i)^bearer +", "", headers.get("authorization", ""))
        return hmac.compare_digest(given.encode("latin-1"), (self.token or "").encode())


async def read_body(request: Request, most_bytes: int) -> bytes:
    too_large = Refusal(
        TOO_LARGE,
        f"The request is larger than the server's limit of {most_bytes / 1e6:g} MB. "
        "Send less, or start the server with a higher limit.",
    )
    if (encoding := request.headers.get("content-encoding", "identity")) != "identity":
        raise Refusal(INPUT, f"The body is in '{excerpt(encoding)}'. Send it uncompressed.", 415)
    if int(request.headers.get("content-length", 0)) > most_bytes:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_S):
            async for chunk in request.stream():
                body += chunk
                if len(body) > most_bytes:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        message = f"The body did not arrive in full within {BODY_S:g} s. Send it again."
        raise Refusal(INPUT, message, 408) from None
    return bytes(body)
