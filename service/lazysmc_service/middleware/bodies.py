"""Limits on a request's body, applied as it arrives."""

from itertools import accumulate

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from lazysmc_service.problems import problem_response
from lazysmc_service.settings import Settings

UPLOAD_PATH = "/v1/datasets"  # its body goes to disk; every other is held in memory
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_STEP = {ord("["): 1, ord("{"): 1, ord("]"): -1, ord("}"): -1}


class BodyLimits:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers, uploading = Headers(scope=scope), scope["path"] == UPLOAD_PATH
        if uploading:
            megabytes, option = self._settings.max_upload_mb, "--max-upload-mb"
        else:
            megabytes, option = (
                self._settings.max_request_mb,
                "--max-request-mb; send large data as a dataset",
            )
        too_large = f"the body is larger than the limit of {megabytes} MB ({option})"
        room = megabytes * 10**6
        if int(headers.get("content-length", 0)) > room:
            return await problem_response(413, too_large)(scope, receive, send)
        nesting = Nesting() if not uploading and "json" in headers.get("content-type", "").lower() else None

        async def receive_within_limits() -> Message:
            nonlocal room
            message = await receive()
            chunk = message.get("body", b"")
            room -= len(chunk)
            if room < 0:
                raise HTTPException(413, too_large)
            if nesting and nesting.deepest(chunk) > (limit := self._settings.max_nesting):
                detail = f"the body is nested too deeply: the limit is {limit} levels (--max-nesting)"
                raise HTTPException(422, detail)
            return message

        await self._app(scope, receive_within_limits, send)


class Nesting:
    """Follows the depth of a JSON text that comes in pieces, without parsing it."""

    def __init__(self) -> None:
        self._depth = 0
        self._in_string = False
        self._open_escape = b""

    def deepest(self, chunk: bytes) -> int:
        text = (self._open_escape + chunk).replace(b"\\\\", b"")
        self._open_escape = b"\\" if text.endswith(b"\\") else b""
        pieces = text.replace(b'\\"', b"").split(b'"')
        brackets = b"".join(pieces[self._in_string :: 2]).translate(None, _NOT_BRACKETS)
        self._in_string ^= len(pieces) % 2 == 0
        depths = list(accumulate(map(_STEP.__getitem__, brackets), initial=self._depth))
        self._depth = depths[-1]
        return max(depths)
