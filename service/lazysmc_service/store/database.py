"""Transactions, and the store's file."""

import re
import secrets
import shutil
import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from lazysmc.errors import ServiceError
from lazysmc_service.errors import NotFound
from lazysmc_service.store.migrations import MIGRATIONS
from lazysmc_service.store.reader import Reader, connect
from lazysmc_service.store.waiting import REQUEST_SECONDS, Waiting
from lazysmc_workers.errors import DiskFull, Refused

LOG_BYTES = 2 << 20  # SQLite moves its log into the file at this size; the reserve has room for that


def new_id() -> str:
    return secrets.token_hex(8)


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


class Database(Reader):
    """One connection writes, for one thread at a time."""

    def __init__(self, path: Path, wait_seconds: float = REQUEST_SECONDS) -> None:
        _check_sqlite()
        super().__init__(path)
        self.waiting = Waiting(wait_seconds)
        self._writing = threading.Lock()
        try:
            self._writer = connect(path, "rwc")
            try:
                self._writer.execute("PRAGMA busy_timeout = 0")  # `waiting` does that, and can be stopped
                with self.waiting.without_limit(), self._turn(self._prepare):
                    self.can_shrink = self._pragma("auto_vacuum") == 2
            except BaseException:
                self._writer.close()
                raise
        except sqlite3.DatabaseError as error:
            raise ServiceError(f"cannot open the store {path}: {error}") from error

    def _prepare(self) -> None:
        version = self._pragma("user_version")
        if version > len(MIGRATIONS):
            raise ServiceError(
                f"the store {self.path} has version {version}, and this lazysmc reads up to {len(MIGRATIONS)}; "
                "upgrade lazysmc or choose another state folder"
            )
        if not version:
            self._writer.execute("PRAGMA auto_vacuum = INCREMENTAL")
        self._page_bytes = self._pragma("page_size")
        for setting in (
            "journal_mode = WAL",
            "foreign_keys = ON",
            "secure_delete = FAST",  # Debian's default would write every freed page to the log
            f"wal_autocheckpoint = {LOG_BYTES // self._page_bytes}",
            f"journal_size_limit = {LOG_BYTES}",
        ):
            self._writer.execute(f"PRAGMA {setting}")
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            self._writer.executescript(f"BEGIN IMMEDIATE; {script} PRAGMA user_version = {number}; COMMIT;")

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

        def begin() -> None:
            self._writer.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            self._writer.execute("BEGIN IMMEDIATE")

        with self._turn(begin), self._writer:
            pages = self._pragma("page_count")
            yield self._writer
            # A long log that the file has no room for would swallow the reserve, and nothing could be deleted.
            growth = (self._pragma("page_count") - pages) * self._page_bytes
            if growth > LOG_BYTES and shutil.disk_usage(self.path.parent).free < growth + LOG_BYTES:
                raise DiskFull("the disk is full")

    def has_long_log(self) -> bool:
        """As a large transaction leaves it, or reads that overlap for long."""
        with suppress(OSError):
            return self.path.with_name(f"{self.path.name}-wal").stat().st_size > 2 * LOG_BYTES
        return False

    def empty_log(self) -> bool:
        """False if a reader or another program still needs it."""
        with self._turn(lambda: None):
            return self._checkpoint("TRUNCATE")

    def rewrite(self, meanwhile: Callable[[], None]) -> None:
        """Make a file from before version 3 one that can shrink. It is one transaction."""

        def vacuum() -> None:
            self._writer.execute("PRAGMA auto_vacuum = INCREMENTAL")
            self._writer.execute("VACUUM")

        # The copy would go to the system's folder for temporary files, which may be small or in memory.
        folder = str(self.path.parent).replace("'", "''")
        with suppress(UnicodeError):
            self._writer.execute(f"PRAGMA temp_store_directory = '{folder}'")
        self._writer.set_progress_handler(meanwhile, 10_000)
        try:
            with self._turn(vacuum):
                self.can_shrink = self._pragma("auto_vacuum") == 2
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_INTERRUPT:  # a signal met `meanwhile`
                raise KeyboardInterrupt from None
            raise
        finally:
            self._writer.set_progress_handler(None, 0)
            self._writer.execute("PRAGMA temp_store_directory = ''")
        self.empty_log()

    def close(self) -> None:
        super().close()
        with self._writing:
            self._writer.close()

    @contextmanager
    def _turn(self, begin: Callable[[], None]) -> Iterator[None]:
        """The block has the writer to itself, once `begin` has found the store unlocked."""

        def attempt() -> bool:
            self._writing.acquire()
            try:
                with self._explaining():
                    begin()
            except BaseException as error:
                self._writing.release()
                if getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY:
                    return False
                raise
            return True

        self.waiting.until(attempt)
        try:
            with self._explaining():
                yield
        finally:
            self._writing.release()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_TOOBIG:
                raise Refused(
                    {"message": "a value is too large for the server's store; send less"}
                ) from error
            if code not in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):  # the second is an exceeded quota
                raise
            with suppress(sqlite3.DatabaseError):
                self._checkpoint("RESTART")  # the next write can then use the log's own room again
            raise DiskFull(error) from error

    def _checkpoint(self, mode: str) -> bool:
        self._writer.execute("PRAGMA busy_timeout = 30")  # time for our own reads to end
        try:
            return not self._pragma(f"wal_checkpoint({mode})")
        finally:
            self._writer.execute("PRAGMA busy_timeout = 0")

    def _pragma(self, name: str) -> int:
        return int(self._writer.execute(f"PRAGMA {name}").fetchall()[0][0])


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
