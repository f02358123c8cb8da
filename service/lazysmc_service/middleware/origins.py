"""The Host and Origin checks, which keep other sites' pages from using a browser to reach the server."""

import ipaddress
import re
import socket
from collections.abc import Sequence

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from lazysmc_service.problems import problem_response

_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::([0-9]{1,5}))?")
_DEFAULT_PORTS = {"http": 80, "https": 443}
_PRIVATE_ENDINGS = (".local", ".internal", ".home.arpa")  # reserved, so nobody can register them
_ADVICE = "if users reach it by that address, start it with --public-url"


class OriginGate:
    """A hostile site can point a name of its own at this machine, but no IP address or reserved name."""

    def __init__(self, app: ASGIApp, host: str, public_urls: Sequence[str]) -> None:
        self._app = app
        self._origins = {origin for url in public_urls if (origin := _origin(url.rstrip("/")))}
        self._names = {"localhost", host.lower(), *(name for _, name, _ in self._origins)}
        address = _address(host)
        self._on_network = not (address.is_loopback if address else host.lower() == "localhost")
        if self._on_network:
            self._names.add(socket.gethostname().lower())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        fault = scope["type"] != "lifespan" and self.fault(Headers(scope=scope))
        await (problem_response(403, fault) if fault else self._app)(scope, receive, send)

    def fault(self, headers: Headers) -> str | None:
        host = ",".join(headers.getlist("host"))
        if not self._answers_to(host):
            return f"this server does not answer to the Host {host!r}; {_ADVICE}"
        for text in headers.getlist("origin"):
            origin = _origin(text)
            # The scheme is the page's, because a proxy may have taken the TLS off.
            if not origin or (origin not in self._origins and origin != _origin(f"{origin[0]}://{host}")):
                return f"this server takes no requests from pages of the Origin {text!r}; {_ADVICE}"
        return None

    def _answers_to(self, host: str) -> bool:
        if not (origin := _origin(f"http://{host}")):
            return False
        name = origin[1]
        if name in self._names or name.endswith(".localhost") or _address(name):
            return True
        return self._on_network and ("." not in name or name.endswith(_PRIVATE_ENDINGS))


def _origin(text: str) -> tuple[str, str, int] | None:
    scheme, _, authority = text.lower().partition("://")
    if scheme not in _DEFAULT_PORTS or not (parts := _AUTHORITY.fullmatch(authority)):
        return None
    return scheme, (parts[1] or parts[2]).removesuffix("."), int(parts[3] or _DEFAULT_PORTS[scheme])


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None
