"""What a request says that its route has no use for.

Programs that send such things work, so they are refused only with RFC 7240's `Prefer: handling=strict`.
Otherwise a header of the reply, and the log, name them.
"""

import logging
import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, get_args, get_origin
from urllib.parse import quote

from fastapi import Request
from fastapi.dependencies.models import Dependant
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from lazysmc.validation import did_you_mean
from lazysmc_workers.errors import Refused

HEADER = "Lazysmc-Ignored"
_KEY = "lazysmc.ignored"
_STRICT = re.compile(r'(?i)(^|,)\s*handling\s*=\s*"?strict\b')
_MOST_NAMES = 20

log = logging.getLogger("lazysmc")


def ignore(request: Request, reasons: Mapping[str, str]) -> None:
    """Call it before the request has had any effect."""
    for name, reason in reasons.items():
        if _STRICT.search(",".join(request.headers.getlist("prefer"))):
            raise Refused({"field": name, "message": f"{name}: {reason}"})
        request.scope.setdefault(_KEY, []).append(name)


async def check_request(request: Request) -> None:
    """A dependency of every route of the API."""
    route, query, headers = request.scope["route"], request.query_params, request.headers
    parts = list(_with_dependencies(route.dependant))
    known = {field.alias: field.field_info.annotation for part in parts for field in part.query_params}
    reasons = {}
    for name in list(query)[: len(known) + _MOST_NAMES]:
        if name not in known:
            hint = did_you_mean(name, known) or f"it takes {', '.join(known) or 'none'}"
            reasons[name] = f"this route has no such parameter; {hint}"
        elif len(set(query.getlist(name))) > 1 and not _is_list(known[name]):
            reasons[name] = "it has several values, and only the last would count"
    takes = {field.alias for part in parts for field in part.header_params}
    if "last-event-id" in headers and "last-event-id" not in takes:
        reasons["Last-Event-ID"] = "only a stream of events takes it; to poll, give ?after="
    has_body = "transfer-encoding" in headers or int(headers.get("content-length", 0))
    if has_body and route.body_field is None and "requestBody" not in (route.openapi_extra or {}):
        reasons["body"] = "this route takes none"
    ignore(request, reasons)


def _with_dependencies(dependant: Dependant) -> Iterator[Dependant]:
    yield dependant
    for each in dependant.dependencies:
        yield from _with_dependencies(each)


def _is_list(annotation: Any) -> bool:
    return get_origin(annotation) is list or any(map(_is_list, get_args(annotation)))


class NameIgnored:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_names(message: Message) -> None:
            if message["type"] == "http.response.start" and _KEY in scope:
                names = ", ".join(quote(name[:40], errors="replace") for name in scope[_KEY][:_MOST_NAMES])
                MutableHeaders(scope=message)[HEADER] = names.strip()  # the last name may be empty
                _log_once(scope["method"], scope["route"].path, names)
            await send(message)

        await self._app(scope, receive, send_with_names)


@lru_cache(1000)
def _log_once(method: str, route: str, names: str) -> None:
    log.warning("%s %s has no use for: %s", method, route, names)
