"""Connections, and reading. In WAL mode a read waits for no write and for no other read."""

import sqlite3
from collections import deque
from pathlib import Path
from typing import Any

from lazysmc_service.errors import NotFound
from lazysmc_service.store.search import fold

MOST_IDLE = 8


class Reader:
    """Each read has a connection to itself. Another process, such as an errand's, can take a pickle of it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._idle: deque[sqlite3.Connection] = deque()
        self._closed = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Reader, (self.path,)

    def read(self, query: str, *values: object) -> list[sqlite3.Row]:
        """No snapshot outlives the call, so that a slow client cannot keep the log from being emptied."""
        try:
            connection = self._idle.pop()
        except IndexError:
            connection = connect(self.path, "rw")
        try:
            return connection.execute(query, values).fetchall()
        finally:
            if self._closed or len(self._idle) >= MOST_IDLE:
                connection.close()
            else:
                self._idle.append(connection)

    def one(self, noun: str, query: str, key: str) -> sqlite3.Row:
        for row in self.read(query, key):
            return row
        raise NotFound(noun, key)

    def close(self) -> None:
        self._closed = True
        idle, self._idle = self._idle, deque()
        for connection in list(idle):
            connection.close()


def connect(path: Path, mode: str) -> sqlite3.Connection:
    address = f"{path.absolute().as_uri()}?mode={mode}"
    connection = sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)
    connection.row_factory = sqlite3.Row
    connection.create_function("fold", 1, fold)
    return connection
