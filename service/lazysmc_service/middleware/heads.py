"""HEAD, for every route that has GET."""

import anyio
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class Heads:
    """Answers as GET would, and stops the route once it has given its headers: a stream may never end."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            return await self._app(scope, receive, send)
        start: Message | None = None

        async def keep_start(message: Message) -> None:
            nonlocal start
            start = start or message
            route.cancel()

        scope["method"] = "GET"
        try:
            with anyio.CancelScope() as route:
                await self._app(scope, receive, keep_start)
        finally:
            scope["method"] = "HEAD"
        if start is not None:
            await send(start)
            await send({"type": "http.response.body"})
