"""The events of a job or a live filter, across lost connections and restarts."""

import json
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from typing import Any, NamedTuple

import httpx

from lazysmc_service.client._connection import Connection, Patience, lines, route


class Event(NamedTuple):
    id: int
    name: str  # progress, memory, revised or done
    data: dict[str, Any]


def follow(connection: Connection, noun: str, owner: str, timeout: float | None = None) -> Iterator[Event]:
    deadline = math.inf if timeout is None else time.monotonic() + timeout
    path, last = route(f"{noun}s", owner, "events"), 0
    patience = Patience(connection.patience)
    while time.monotonic() < deadline or not last:
        reply = connection.open("GET", path, headers={"Last-Event-ID": str(last)}, deadline=deadline)
        opened = time.monotonic()
        with suppress(httpx.TransportError), closing(reply):
            for event in _parse(_until(deadline, reply.iter_bytes())):
                last = event.id
                yield event
                if event.name == "done":
                    return
                patience.reset()
        if time.monotonic() - opened > 1:  # the stream lived, so this outage is a new one
            patience.reset()
        if not patience.wait(deadline=deadline):
            if time.monotonic() < deadline:
                raise connection.unreachable("the stream of events broke off")
            break
    raise TimeoutError(f"{noun} {owner} has not ended after {timeout:g} seconds; it goes on")


def _until(deadline: float, chunks: Iterable[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        yield chunk
        if time.monotonic() >= deadline:
            return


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
