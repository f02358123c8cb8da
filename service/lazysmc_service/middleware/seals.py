"""Lets a client tell a whole reply from one that was cut.

A proxy may hide a cut: it can drop the length, the trailers and any header, and end the reply properly. It must
pass on the query and the body, so those carry the seal. With `?seal=WORD`, a line with the word comes before the
body and another after it. The client makes the word up, so that no content can pass for it.
"""

import re
from urllib.parse import unquote_to_bytes

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from lazysmc_service.problems import problem_response

_WORD = re.compile(rb"[A-Za-z0-9_-]{8,64}")
_ADVICE = "give one word of 8 to 64 letters, digits, - and _"


class Seals:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        pairs = scope.get("query_string", b"").split(b"&")
        words = [unquote_to_bytes(pair[5:]) for pair in pairs if pair.startswith(b"seal=")]
        if not words or scope.get("method") != "GET" or not scope["path"].startswith("/v1/"):
            return await self._app(scope, receive, send)
        if len(words) > 1 or not _WORD.fullmatch(words[0]):
            refusal = problem_response(422, f"seal: {_ADVICE}", [{"field": "seal", "message": _ADVICE}])
            return await refusal(scope, receive, send)
        scope["query_string"] = b"&".join(pair for pair in pairs if not pair.startswith(b"seal="))
        seal, sealing = words[0] + b"\n", False

        async def send_sealed(message: Message) -> None:
            nonlocal sealing
            if message["type"] == "http.response.start" and message["status"] == 200:
                sealing, headers = True, MutableHeaders(scope=message)
                del headers["accept-ranges"]
                if "content-length" in headers:
                    headers["content-length"] = str(int(headers["content-length"]) + 2 * len(seal))
                await send(message)
                message = {"type": "http.response.body", "body": seal, "more_body": True}
            elif sealing and not message.get("more_body"):
                await send({**message, "more_body": True})
                message = {"type": "http.response.body", "body": seal}
            await send(message)

        await self._app(scope, receive, send_sealed)
