"""Who may read the live page, and who may write through it.

Any site that an operator has open can make the browser call 127.0.0.1, either directly or under a
name of its own that it points there. The first shows in `Origin`, and the second in `Host`.
"""

import hmac
import os
import socket
from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import ip_address
from typing import Literal, Self, TypeAlias
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from monitors.errors import InputError

Writing: TypeAlias = Literal["open", "token", "off"]

_READ_ONLY = (
    "This page is read-only, as it can be reached from other machines. To work on cases here, "
    "start the worker with a secret in WINDWATCH_TOKEN."
)
_SHORTEST_TOKEN = 8  # characters; nothing slows down guessing, so a PIN would not do
_HEALTH_CHECKS = ("/healthz", "/readyz")
_READING = ("GET", "HEAD")
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Real-IP")


@dataclass(frozen=True)
class PageAccess:
    """The rules of one worker's HTTP side."""

    local: bool = True  # only this machine can connect
    hosts: frozenset[str] = frozenset()  # names that it answers to, beside its addresses
    token: str = field(default="", repr=False)

    @classmethod
    def of(cls, listening_on: str, environment: Mapping[str, str] = os.environ) -> Self:
        """From the address that the worker listens on, and the variables of docs/page.md."""
        token = environment.get("WINDWATCH_TOKEN", "").strip()
        if token and not (len(token) >= _SHORTEST_TOKEN and token.isascii()):
            raise InputError(
                f"WINDWATCH_TOKEN needs at least {_SHORTEST_TOKEN} characters, all of them ASCII."
            )
        # A container listens on all of its own network, and Docker decides who gets that far.
        local = _is_loopback(environment.get("WINDWATCH_PUBLISHED_ON") or listening_on)
        names = environment.get("WINDWATCH_HOSTS", "").replace(",", " ").split()
        if not local:
            machine = socket.gethostname()
            names += [listening_on, machine, f"{machine}.local"]
        return cls(local, frozenset(filter(None, map(_host_name, names))), token)

    def writing(self, request: web.BaseRequest) -> Writing:
        """What this visitor needs in order to write."""
        if self.token:
            return "token"
        proxied = any(header in request.headers for header in _PROXY_HEADERS)
        if self.local and _is_loopback(_host_name(request.host)) and not proxied:
            return "open"
        return "off"

    def guard(self) -> Middleware:
        @web.middleware
        async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
            if request.path not in _HEALTH_CHECKS:
                self._check_host(request)
                _check_origin(request)
            if request.method not in _READING and not request.match_info.http_exception:
                self._check_writer(request)
            return await handler(request)

        return check

    def _check_host(self, request: web.Request) -> None:
        name = _host_name(request.host)
        if _is_loopback(name) or name in self.hosts:
            return
        if _is_address(name) and not self.local:  # no other site can go by this machine's address
            return
        is_browser = request.headers.get("User-Agent", "").startswith("Mozilla/")
        if request.path == "/metrics" and not is_browser:  # Prometheus may know it by any name
            return
        raise web.HTTPForbidden(
            text=f"This worker does not answer to the name {name!r}. If that name is yours, "
            "add it to WINDWATCH_HOSTS.\n"
        )

    def _check_writer(self, request: web.Request) -> None:
        writing = self.writing(request)
        if writing == "off":
            raise web.HTTPForbidden(text=_READ_ONLY)
        if writing == "token" and not self._has_token(request):
            raise web.HTTPUnauthorized(
                text="The token is missing or wrong. It is the worker's WINDWATCH_TOKEN.",
                headers={"WWW-Authenticate": "Bearer"},
            )
        # Another site's form cannot send this type, even from a browser that names no origin.
        if request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="Send application/json.")

    def _has_token(self, request: web.Request) -> bool:
        given = request.headers.get("Authorization", "")
        return given.isascii() and hmac.compare_digest(given, f"Bearer {self.token}")


ACCESS = web.AppKey("access", PageAccess)


def _check_origin(request: web.Request) -> None:
    """A link from elsewhere, such as Grafana, may open the page. Nothing else may come in."""
    origin = request.headers.get("Origin")
    foreign = origin is not None and origin.partition("://")[2].lower() != request.host.lower()
    if request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
        opens_a_page = request.headers.get("Sec-Fetch-Dest") == "document"
        foreign = foreign or not (opens_a_page and request.method in _READING)
    if foreign:
        raise web.HTTPForbidden(text="Requests from other sites are refused.\n")


def _host_name(host: str) -> str:
    """Without its port or brackets, in lower case. Empty if it is no name at all."""
    try:
        parts = urlsplit(host if "://" in host else f"//{host}")
    except ValueError:
        return ""
    if parts.username is not None:
        return ""
    return (parts.hostname or "").removesuffix(".")


def _is_address(name: str) -> bool:
    try:
        ip_address(name)
    except ValueError:
        return False
    return True


def _is_loopback(name: str) -> bool:
    return name == "localhost" or (_is_address(name) and ip_address(name).is_loopback)
