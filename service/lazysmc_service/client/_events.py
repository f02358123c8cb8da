"""The events of a job or a live filter, across lost connections and restarts."""

import json
import math
import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import httpx

from lazysmc_service.client._connection import FAULTS, Connection, arriving, lines, route
from lazysmc_service.client._patience import Patience
from lazysmc_service.client._seals import Cut

LEAST_SECONDS = 0.1  # so that a timeout of 0 still gives what has happened so far


class Event(NamedTuple):
    id: int
    name: str  # progress, memory, revised or done
    data: dict[str, Any]


def follow(
    connection: Connection,
    noun: str,
    owner: str,
    timeout: float | None = None,
    spent: float = 0.0,
    after: int = 0,
) -> Iterator[Event]:
    """The caller has `spent` some of the timeout already."""
    patience = connection.waiting(deadline_after(timeout and timeout - spent, LEAST_SECONDS))
    path, last = route(f"{noun}s", owner, "events"), after
    while True:
        fault: Exception = Cut()  # only `done` ends the stream
        try:
            for event in _events(connection, path, last, patience):
                last = event.id
                yield event
                if event.name == "done":
                    return
                patience.reset()
        except FAULTS as error:
            fault = error
        if patience.overdue:
            raise TimeoutError(f"{noun} {owner} has not ended after {timeout:g} seconds; it goes on")
        connection.recover(fault, patience)


def deadline_after(timeout: float | None, least: float) -> float:
    return math.inf if timeout is None else time.monotonic() + max(timeout, least)


def _events(connection: Connection, path: str, last: int, patience: Patience) -> Iterator[Event]:
    """Those that one connection brings."""
    try:
        headers = {"Last-Event-ID": str(last)}
        reply = connection.open("GET", path, patience, headers=headers, passing=(httpx.ReadTimeout,))
        opened = time.monotonic()
        try:
            for event in _parse(arriving(reply, patience)):
                last = event.id
                yield event
        finally:
            reply.close()
            if time.monotonic() - opened > 1:  # the stream lived, so the next outage is a new one
                patience.reset()
    except httpx.ReadTimeout:  # not even a comment came: a proxy may be holding the stream back
        page: dict[str, Any] = {"more": True, "next": last}
        while page["more"]:
            asked: dict[str, Any] = {
                "headers": {"Accept": "application/json"},
                "params": {"after": page["next"]},
            }
            page = connection.request("GET", path, deadline=patience.deadline, **asked)
            yield from (Event(each["id"], each["event"], each["data"]) for each in page["events"])
        patience.reset()


def _parse(chunks: Iterable[bytes]) -> Iterator[Event]:
    """Only events that arrived whole."""
    fields: dict[bytes, bytes] = {}
    for line in lines(chunks):
        if line:
            name, _, value = line.partition(b":")
            fields[name] = fields.get(name, b"") + value.strip()
        else:
            if b"data" in fields:
                yield Event(int(fields[b"id"]), fields[b"event"].decode(), json.loads(fields[b"data"]))
            fields = {}
