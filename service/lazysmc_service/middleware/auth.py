"""The gate that asks for the token."""

import secrets
from urllib.parse import quote

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from lazysmc_service.owners import OPERATOR
from lazysmc_service.problems import problem_response

OPEN_PATHS = frozenset(
    {"/", "/healthz", "/openapi.json", "/docs", "/docs/start.js", "/docs/swagger.js", "/docs/swagger.css"}
)


def sign_in_link(address: str, token: str) -> str:
    """The token is in the fragment, which a browser sends to no server or proxy."""
    return f"{address}/#token={quote(token, safe='')}"


def is_open(method: str, path: str) -> bool:
    return method in ("GET", "HEAD") and (path in OPEN_PATHS or path.startswith("/static/"))


class TokenGate:
    """Middleware, so that a new route is closed by default and no body is read for a stranger."""

    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app = app
        self._token = token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (
            scope["type"] == "lifespan"
            or is_open(scope.get("method", ""), scope["path"])
            or self._has_token(scope)
        ):
            scope.setdefault("state", {})["caller"] = OPERATOR
            await self._app(scope, receive, send)
        else:
            detail = "send the server's token in the header 'Authorization: Bearer TOKEN'"
            await problem_response(401, detail, headers={"WWW-Authenticate": "Bearer"})(scope, receive, send)

    def _has_token(self, scope: Scope) -> bool:
        scheme, _, offered = Headers(scope=scope).get("authorization", "").partition(" ")
        return scheme.lower() == "bearer" and secrets.compare_digest(offered.strip().encode(), self._token)
