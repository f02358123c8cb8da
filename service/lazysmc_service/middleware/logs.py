"""The server's log: a line for each event, and never a token."""

import logging
import re
import time
from urllib.parse import quote

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from lazysmc_service.metrics import Metrics
from lazysmc_service.owners import OPERATOR
from lazysmc_service.store.tokens import PREFIX

log = logging.getLogger("lazysmc")


class _WithoutToken(logging.Formatter):
    def __init__(self, token: str) -> None:
        super().__init__("%(asctime)s %(levelname)s %(message)s")
        self._spellings = (token, quote(token))

    def format(self, record: logging.LogRecord) -> str:
        text = re.sub(f"{PREFIX}[0-9a-f]+", "[token]", super().format(record))
        for spelling in self._spellings:
            text = text.replace(spelling, "[token]")
        return text.replace("\n", "\n    ")  # so that quoted text cannot pass for an entry


def configure(token: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_WithoutToken(token))
    logging.basicConfig(level=logging.INFO, handlers=[handler], force=True)


class RequestLog:
    """Counts every request, and logs those that change something or fail, without their query."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start, answered = time.perf_counter(), False

        async def send_and_record(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                location = Headers(raw=message.get("headers", [])).get("location")
                self._record(scope, message["status"], time.perf_counter() - start, location)
            await send(message)

        try:
            await self._app(scope, receive, send_and_record)
        except Exception:
            if scope["type"] == "http" and not answered:
                self._record(scope, 500, time.perf_counter() - start, None)
            raise

    def _record(self, scope: Scope, status: int, seconds: float, location: str | None) -> None:
        self._metrics.count_request(getattr(scope.get("endpoint"), "__name__", "none"), status, seconds)
        if status >= 400 or scope["method"] not in ("GET", "HEAD"):
            client = scope["client"][0] if scope.get("client") else "unknown"
            if (caller := scope.get("state", {}).get("caller", OPERATOR)) != OPERATOR:
                client += f" as {caller}"
            made = f" -> {location}" if status in (201, 202) and location else ""
            request = f"{scope['method']} {quote(scope['path'], errors='replace')}"
            level = logging.ERROR if status >= 500 else logging.INFO
            log.log(level, "%s from %s: %d in %.0f ms%s", request, client, status, 1000 * seconds, made)
