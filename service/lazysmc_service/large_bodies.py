"""A class of routes whose JSON may hold megabytes of data."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from lazysmc_service import inline_data

LARGE_BYTES = 500_000


class LargeBodies(APIRoute):
    """An errand parses and checks a large body, and the route gets its data as Verbatim."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handler(request: Request) -> Response:
            if self.body_field is None:
                return await handle(request)
            kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
            if kind.endswith(("/json", "+json")) and len(body := await request.body()) > LARGE_BYTES:
                errands, shape = request.app.state.service.errands, self.body_field.field_info.annotation
                if isinstance(checked := await errands.call(inline_data.checked, shape, body), list):
                    raise RequestValidationError(checked)
                request = _Parsed(request, body, checked)
            return await handle(request)

        return handler


class _Parsed(Request):
    def __init__(self, request: Request, body: bytes, checked: object) -> None:
        super().__init__(request.scope, request.receive)
        self._content, self._checked = body, checked

    async def body(self) -> bytes:
        return self._content

    async def json(self) -> Any:
        return self._checked
