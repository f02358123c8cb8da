"""Makes problem documents of the errors that a library answers by itself, such as a bad `Range`."""

from http import HTTPStatus

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from lazysmc_service.problems import MEDIA_TYPE, problem_response

_DETAILS = {416: "the Range lies outside the content, whose size is in Content-Range"}


class PlainErrors:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        status, kept, text = 0, {}, b""

        async def send_as_problem(message: Message) -> None:
            nonlocal status, kept, text
            if message["type"] == "http.response.start" and message["status"] >= 400:
                headers = Headers(raw=message.get("headers", []))
                if headers.get("content-type") != MEDIA_TYPE:
                    status = message["status"]
                    kept = {
                        name: x
                        for name, x in headers.items()
                        if name not in ("content-type", "content-length")
                    }
                    return
            if not status:
                return await send(message)
            text += message.get("body", b"")
            if not message.get("more_body"):
                detail = text.decode(errors="replace") or _DETAILS.get(status, HTTPStatus(status).description)
                await problem_response(status, detail, headers=kept)(scope, receive, send)

        await self._app(scope, receive, send_as_problem)
