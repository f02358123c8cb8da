"""Keeps a named token to its own jobs, datasets and filters, before any route runs.

It goes by the names of a request's parameters, so a new route is guarded as it is. In the path, the query or
a JSON body, `job`, `job_id`, `jobs`, `job_ids` and `other_job` all hold ids of jobs, and so for the other nouns.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from fastapi import HTTPException, Request
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from lazysmc_service.owners import OPERATOR
from lazysmc_service.store.access import NOUNS

_ID = re.compile(rf"(?:\w+_)?({'|'.join(NOUNS)})(?:s|_ids?)?")
# These answer an unknown id otherwise than with 404, and see to it that another's gets the same answer.
_GUARD_THEMSELVES = {"submit_job", "list_jobs"}


def noun_of(parameter: str) -> str | None:
    return found[1] if (found := _ID.fullmatch(parameter)) else None


async def guard(request: Request) -> None:
    caller, route = getattr(request.state, "caller", None), request.scope["route"]
    if caller in (None, OPERATOR) or route.name in _GUARD_THEMSELVES:  # an open route has no caller
        return
    if request.path_params and not noun_of(next(iter(request.path_params))):
        raise HTTPException(403, "this route is for the server's own token")
    fields: list[tuple[str, object]] = [*request.path_params.items(), *request.query_params.multi_items()]
    kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if route.body_field and kind.startswith("application/") and kind.endswith("json"):
        with suppress(ValueError):  # the route will refuse it
            body = await request.json()  # parsed already, and a large one checked as well
            fields += dict(body).items() if isinstance(body, dict | BaseModel) else ()
    for noun, key in dict.fromkeys(_ids(fields)):
        await run_in_threadpool(request.app.state.service.access.check, caller, noun, key)


def _ids(fields: Iterable[tuple[str, object]]) -> Iterator[tuple[str, str]]:
    for name, value in fields:
        if noun := noun_of(name):
            keys = value if isinstance(value, list) else [value]
            yield from ((noun, key) for key in keys if isinstance(key, str))
