"""Connections and transactions."""

import re
import secrets
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from lazysmc.errors import ServiceError
from lazysmc_service.errors import NotFound
from lazysmc_service.store.migrations import MIGRATIONS
from lazysmc_service.store.search import fold
from lazysmc_workers.errors import DiskFull


def new_id() -> str:
    return secrets.token_hex(8)


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


class Database:
    """One connection writes and one reads; in WAL mode neither waits for the other."""

    def __init__(self, path: Path) -> None:
        _check_sqlite()
        self._writing = threading.Lock()
        self._reading = threading.Lock()
        try:
            self._writer = _connect(path)
            self._migrate(path)
            self._reader = _connect(path)
        except sqlite3.DatabaseError as error:
            raise ServiceError(f"cannot open the store {path}: {error}") from error

    def _migrate(self, path: Path) -> None:
        version = self._writer.execute("PRAGMA user_version").fetchone()[0]
        if version > len(MIGRATIONS):
            self._writer.close()
            raise ServiceError(
                f"the store {path} has version {version}, and this lazysmc reads up to {len(MIGRATIONS)}; "
                "upgrade lazysmc or choose another state folder"
            )
        self._writer.execute("PRAGMA journal_mode = WAL")
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            self._writer.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT;")

    def read(self, query: str, *values: object) -> list[sqlite3.Row]:
        with self._reading:
            return self._reader.execute(query, values).fetchall()

    def one(self, noun: str, query: str, key: str) -> sqlite3.Row:
        for row in self.read(query, key):
            return row
        raise NotFound(noun, key)

    def page(
        self,
        table: str,
        *,
        limit: int,
        before: str | None,
        equal: dict[str, str | None],
        also: Sequence[tuple[str, Sequence[str]]] = (),
    ) -> tuple[list[sqlite3.Row], str | None]:
        """The newest rows whose columns have the given values (None is any), and the next page's cursor.

        `also` has further conditions, each with the values for its question marks.
        A cursor is a place, not a row, so it still works when its row has been deleted.
        """
        if before is not None and not re.fullmatch(r"p[0-9]{1,18}", before):
            raise NotFound("page", before)
        wanted = {column: value for column, value in equal.items() if value is not None}
        conditions = "".join(f" AND {column} = ?" for column in wanted)
        conditions += "".join(f" AND ({condition})" for condition, _ in also)
        values = [*wanted.values(), *(value for _, further in also for value in further)]
        query = f"SELECT * FROM {table} WHERE number < ?{conditions} ORDER BY number DESC LIMIT ?"
        rows = self.read(query, int(before[1:]) if before else 2**63 - 1, *values, limit + 1)
        return rows[:limit], f"p{rows[limit - 1]['number']}" if len(rows) > limit else None

    @contextmanager
    def transaction(self, *, durable: bool = True) -> Iterator[sqlite3.Connection]:
        """A power cut may undo a transaction that is not `durable`, but only whole."""
        with self._writing:
            try:
                self._writer.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                self._writer.execute("BEGIN IMMEDIATE")
                with self._writer:
                    yield self._writer
            except sqlite3.OperationalError as error:
                # SQLite reports an exceeded quota as an I/O error.
                if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                    raise DiskFull(error) from error
                raise

    def close(self) -> None:
        with self._reading, self._writing:
            self._reader.close()
            self._writer.close()


def _check_sqlite() -> None:
    """The JSON functions are the newest thing that the store uses, and a build before 3.38 may lack them."""
    try:
        with closing(sqlite3.connect(":memory:")) as probe:
            probe.execute("SELECT json('1')")
    except sqlite3.OperationalError:
        raise ServiceError(
            "the server needs SQLite 3.9 or later with its JSON functions, and this Python's SQLite "
            f"{sqlite3.sqlite_version} has none; upgrade the system's SQLite, or use another build of Python"
        ) from None


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    connection.row_factory = sqlite3.Row
    connection.create_function("fold", 1, fold)
    connection.execute("PRAGMA foreign_keys = ON")
    return connection
