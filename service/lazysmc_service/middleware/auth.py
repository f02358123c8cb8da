"""The gate that asks for a token, and tells the routes whose it is."""

import asyncio
import secrets
from urllib.parse import quote

import anyio
from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from lazysmc_service.owners import OPERATOR
from lazysmc_service.problems import problem_response
from lazysmc_service.store.tokens import Tokens, digest

OPEN_PATHS = frozenset(
    {"/", "/healthz", "/openapi.json", "/docs", "/docs/start.js", "/docs/swagger.js", "/docs/swagger.css"}
)
WATCH_SECONDS = 0.2


def sign_in_link(address: str, token: str) -> str:
    """The token is in the fragment, which a browser sends to no server or proxy."""
    return f"{address}/#token={quote(token, safe='')}"


def is_open(method: str, path: str) -> bool:
    return method in ("GET", "HEAD") and (path in OPEN_PATHS or path.startswith("/static/"))


class TokenGate:
    """Middleware, so that a new route is closed by default and no body is read for a stranger."""

    def __init__(self, app: ASGIApp, token: str, named: Tokens) -> None:
        self._app = app
        self._token = token.encode()
        self._named = named
        self._visits: set[_Visit] = set()
        self._watcher: asyncio.Task[None] | None = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or is_open(scope.get("method", ""), scope["path"]):
            return await self._app(scope, receive, send)
        scheme, _, offered = Headers(scope=scope).get("authorization", "").partition(" ")
        offered = offered.strip() if scheme.lower() == "bearer" else ""
        if secrets.compare_digest(offered.encode(), self._token):
            scope.setdefault("state", {})["caller"] = OPERATOR
            return await self._app(scope, receive, send)
        if (caller := self._named.holder(digest(offered))) is None:
            return await _refusal(offered=bool(offered))(scope, receive, send)
        scope.setdefault("state", {})["caller"] = caller
        self._visits.add(visit := _Visit(self._named, digest(offered), receive, send))
        if self._watcher is None or self._watcher.done():
            self._watcher = asyncio.create_task(self._watch())
        try:
            await visit.serve(self._app, scope)
        finally:
            self._visits.remove(visit)

    async def _watch(self) -> None:
        """Ends the streams of a revoked token that have nothing to send."""
        while self._visits:
            revoked = {
                each for each in {visit.sha256 for visit in self._visits} if not self._named.holder(each)
            }
            for visit in self._visits:
                if visit.sha256 in revoked and visit.reply is not None:
                    visit.stop.cancel()
            await asyncio.sleep(WATCH_SECONDS)


class _Visit:
    """A named token's request. Once the token is revoked, no further byte goes in or out.

    A route is stopped only while it replies, where it must be ready to lose its client anyway.
    """

    def __init__(self, tokens: Tokens, sha256: str, receive: Receive, send: Send) -> None:
        self.sha256 = sha256
        self.stop = anyio.CancelScope()
        self.reply: Headers | None = None
        self._whole = False
        self._tokens, self._receive, self._send = tokens, receive, send

    async def serve(self, app: ASGIApp, scope: Scope) -> None:
        with self.stop:
            await app(scope, self._take, self._give)
        if not self.stop.cancel_called or self._whole:
            return
        if self.reply is None:
            await _refusal(offered=True)(scope, self._receive, self._send)
        elif self.reply.get("content-type", "").startswith("text/event-stream"):
            # It lacks `done`, so its client comes back and hears why. Any other reply must look cut.
            await self._send({"type": "http.response.body"})

    async def _take(self) -> Message:
        message = await self._receive()
        return message if self._tokens.holder(self.sha256) else {"type": "http.disconnect"}

    async def _give(self, message: Message) -> None:
        if not self._tokens.holder(self.sha256):
            self.stop.cancel()
            return await anyio.lowlevel.checkpoint()
        await self._send(message)
        if message["type"] == "http.response.start":
            self.reply = Headers(raw=message.get("headers", []))
        else:
            self._whole = not message.get("more_body")


def _refusal(*, offered: bool) -> Response:
    detail = "send the server's token in the header 'Authorization: Bearer TOKEN'"
    if offered:
        detail = "the server does not know this token; it may be mistyped, revoked or another server's"
    return problem_response(401, detail, headers={"WWW-Authenticate": "Bearer"})
