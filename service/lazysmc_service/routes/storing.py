"""Routes that write to the store: what it refuses becomes a status."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import HTTPException, Request, Response
from fastapi.routing import APIRoute

from lazysmc_service.live_filters import Conflict
from lazysmc_service.store import DiskFull, InUse, KeyReused, QueueFull
from lazysmc_workers.files import needing_room

RETRY_SECONDS = 10


class StoringRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handler(request: Request) -> Response:
            try:
                with needing_room():
                    await self.admit(request)
                    return await handle(request)
            except (InUse, Conflict) as error:
                raise HTTPException(409, str(error)) from error
            except KeyReused as error:
                raise HTTPException(422, str(error)) from error
            except QueueFull as error:
                raise HTTPException(429, str(error), {"Retry-After": str(RETRY_SECONDS)}) from error
            except DiskFull as error:
                raise HTTPException(507, str(error)) from error

        return handler

    async def admit(self, request: Request) -> None:
        """Runs before the body is read, which a dependency does not."""


class QueueingRoute(StoringRoute):
    async def admit(self, request: Request) -> None:
        service = request.app.state.service
        await asyncio.to_thread(service.check_queue, request.headers.get("idempotency-key"))
