"""The one way to send a long reply. `middleware/seals.py` lets a client tell whether all of it came."""

import logging
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing

from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from lazysmc_service.errors import NotFound

log = logging.getLogger("lazysmc")


async def streamed(
    chunks: AsyncGenerator[bytes, None], media_type: str, filename: str | None = None
) -> StreamingResponse:
    """A reply from `Errands.chunks`. An error before the first chunk is still a problem document."""
    first = await anext(chunks)
    headers = {"Content-Disposition": f'attachment; filename="{filename}"'} if filename else {}
    return _Stream(first, chunks, headers, media_type)


class _Stream(StreamingResponse):
    def __init__(
        self, first: bytes, rest: AsyncGenerator[bytes, None], headers: dict[str, str], media_type: str
    ) -> None:
        async def chunks() -> AsyncIterator[bytes]:
            yield first
            async for chunk in rest:
                yield chunk

        super().__init__(chunks(), headers=headers, media_type=media_type)
        self._rest = rest

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with aclosing(self._rest):  # at once, however the reply ends
            try:
                await super().__call__(scope, receive, send)
            except NotFound as error:  # uvicorn cuts the connection of a reply that is left unfinished
                log.info("a reply was cut short by a deletion: %s", error)
