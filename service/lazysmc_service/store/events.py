"""Numbered streams of events. Each reader keeps its own place, so none holds up a writer."""

import asyncio
import json
import sqlite3
import threading
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from lazysmc_service.store.database import Database

PAGE = 16
# Whose events make up a stream, and up to which id. A fork's starts with those that it inherits.
_STRETCHES = (
    "SELECT stream, events FROM inheritance WHERE filter = ? "
    "UNION ALL SELECT id, events FROM filters WHERE id = ? "
    f"UNION ALL SELECT id, {2**63 - 1} FROM jobs WHERE id = ? ORDER BY events"
)


class Event(NamedTuple):
    id: int
    name: str
    data: str  # JSON


class Events:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._followers: dict[Callable[[], object], str] = {}
        self._lock = threading.Lock()
        self._dismissed = False
        self._announcements = 0
        self._reads: dict[tuple[str, int, int], asyncio.Future[list[Event]]] = {}

    def append(self, db: sqlite3.Connection, stream: str, events: Iterable[tuple[str, str]]) -> None:
        """Add names and data within the caller's transaction. Call `announce` once that is committed."""
        db.executemany(
            "INSERT INTO events SELECT :stream, coalesce(max(id), 0) + 1, :name, :data "
            "FROM events WHERE stream = :stream",
            [{"stream": stream, "name": name, "data": data} for name, data in events],
        )

    def announce(self, stream: str) -> None:
        with self._lock:
            self._announcements += 1
            for wake, followed in self._followers.items():
                if followed == stream:
                    wake()

    def dismiss_followers(self) -> None:
        """End every open stream, so that the server can stop."""
        with self._lock:
            self._dismissed = True
            for wake in self._followers:
                wake()

    def exists(self, stream: str) -> bool:
        """Whether its job or filter does."""
        return bool(self._database.read(_STRETCHES, stream, stream, stream))

    def page(self, stream: str, after: int) -> list[Event]:
        query = "SELECT id, name, data FROM events WHERE stream = ? AND id > ? AND id <= ? ORDER BY id"
        events: list[Event] = []
        for owner, last in self._database.read(_STRETCHES, stream, stream, stream):
            if last > after and len(events) < PAGE:
                rows = self._database.read(f"{query} LIMIT ?", owner, after, last, PAGE - len(events))
                events += [Event(*row) for row in rows]
        return events

    def so_far(self, stream: str, after: int = 0) -> Iterator[Event]:
        while events := self.page(stream, after):
            yield from events
            after = events[-1].id

    def records(self, stream: str, name: str) -> Iterator[dict[str, Any]]:
        for event in self.so_far(stream):
            if event.name == name:
                yield from json.loads(event.data)["records"]

    async def follow(self, stream: str, after: int) -> AsyncIterator[Event]:
        """The events after the given id, as they come, up to `done` or until the stream's owner is gone."""
        with self._watching(stream) as changed:
            while not self._dismissed:
                changed.clear()
                if events := await self._shared_page(stream, after):
                    for event in events:
                        yield event
                    last, after = events[-1], events[-1].id
                elif not await asyncio.to_thread(self.exists, stream):
                    return
                elif (last := await asyncio.to_thread(self._last, stream)).id > after:
                    continue
                if last.name == "done":
                    return
                if len(events) < PAGE:
                    await changed.wait()

    async def _shared_page(self, stream: str, after: int) -> list[Event]:
        """Followers at the same place share one read, unless something was announced since it began."""
        key = (stream, after, self._announcements)
        if key not in self._reads:
            self._reads[key] = asyncio.ensure_future(asyncio.to_thread(self.page, stream, after))
            self._reads[key].add_done_callback(lambda _: self._reads.pop(key))
        return await asyncio.shield(self._reads[key])

    def _last(self, stream: str) -> Event:
        query = "SELECT id, name, '' FROM events WHERE stream = ? ORDER BY id DESC LIMIT 1"
        return next((Event(*row) for row in self._database.read(query, stream)), Event(0, "", ""))

    @contextmanager
    def _watching(self, stream: str) -> Iterator[asyncio.Event]:
        loop, changed = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            loop.call_soon_threadsafe(changed.set)

        with self._lock:
            self._followers[wake] = stream
        try:
            yield changed
        finally:
            with self._lock:
                del self._followers[wake]
