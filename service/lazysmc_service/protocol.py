"""uvicorn's HTTP, with the two things that an application cannot do from above it."""

import asyncio
import contextlib
import socket
import struct

from starlette.types import Message, Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

from lazysmc_service.problems import MEDIA_TYPE, problem_response


class Protocol(H11Protocol):
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._application, self.app = self.app, self._answer

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        """In HTTP/1.0, which nginx speaks unless told otherwise, a stream ends when its connection closes.

        So until the last byte, a close must be a reset. The system then sends one even if the server is killed.
        """

        async def send_and_note_the_end(message: Message) -> None:
            await send(message)
            if message["type"] == "http.response.body" and not message.get("more_body"):
                self._close_by_reset(False)  # in time: the transport closes on the loop's next turn

        if scope["http_version"] != "1.0":
            return await self._application(scope, receive, send)  # type: ignore[no-any-return]
        self._close_by_reset(True)
        await self._application(scope, receive, send_and_note_the_end)

    def _close_by_reset(self, wanted: bool) -> None:
        with contextlib.suppress(OSError):  # the client has gone
            linger = struct.pack("ii", wanted, 0)
            self.transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)

    def send_400_response(self, msg: str) -> None:
        if self.cycle is None or self.cycle.response_complete or not self.cycle.response_started:
            body = problem_response(400, "the request is not valid HTTP, or its headers are too long").body
            head = (
                f"HTTP/1.1 400 Bad Request\r\ncontent-type: {MEDIA_TYPE}\r\ncontent-length: {len(body)}\r\n"
            )
            self.transport.write(head.encode() + b"connection: close\r\n\r\n" + body)
        self.transport.close()
