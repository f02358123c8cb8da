"""Named tokens, of which the store has only the hashes.

They have a connection of their own: the command changes them beside a running server, and the server asks
about one for every request, which must not wait behind a long query.
"""

import hashlib
import re
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from lazysmc.errors import ServiceError
from lazysmc_service.owners import OPERATOR
from lazysmc_service.store.database import now
from lazysmc_service.store.search import fold
from lazysmc_workers.errors import DiskFull

PREFIX = "lazysmc-token-"  # by which the log knows a token that it has never seen
WAIT_SECONDS = 60  # for the server to finish a write


class Token(NamedTuple):
    name: str
    created: str
    revoked: str | None


def digest(token: str) -> str:
    """A token has 256 random bits, so a quick hash without salt is enough."""
    return hashlib.sha256(token.encode()).hexdigest()


class Tokens:
    """For one thread at a time."""

    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path, timeout=WAIT_SECONDS, isolation_level=None, check_same_thread=False)

    def has_table(self) -> bool:
        return bool(self._db.execute("SELECT 1 FROM sqlite_master WHERE name = 'tokens'").fetchall())

    def holder(self, sha256: str) -> str | None:
        """The name whose token has this hash, unless that is revoked."""
        rows = self._db.execute("SELECT name FROM tokens WHERE sha256 = ?", (sha256,)).fetchall()
        return str(rows[0][0]) if rows else None

    def all(self) -> list[Token]:
        return [
            Token(*row) for row in self._db.execute("SELECT name, created, revoked FROM tokens ORDER BY 1")
        ]

    def add(self, name: str, *, replace: bool = False) -> str:
        """Make the name's token. A name that had one before keeps its work."""
        if not re.fullmatch(r"\w[\w.@-]{0,39}", name):
            raise ServiceError(
                f"{name!r} cannot name a token: use up to 40 letters, digits and _ . @ -, a letter or digit first"
            )
        if fold(name) == OPERATOR:
            raise ServiceError(f"{OPERATOR!r} is the name of the server's own token; choose another")
        token = PREFIX + secrets.token_hex(32)
        with self._writing():
            for earlier in self.all():
                if earlier.name != name and fold(earlier.name) == fold(name):
                    raise ServiceError(f"{name!r} is too like {earlier.name!r}; write that, or another name")
                if earlier.name == name and not earlier.revoked and not replace:
                    raise ServiceError(f"{name!r} has a token already; --replace revokes it for a new one")
            self._db.execute("REPLACE INTO tokens VALUES (?, ?, ?, NULL)", (name, digest(token), now()))
        return token

    def revoke(self, name: str) -> None:
        """Safe to repeat."""
        if name not in (names := [each.name for each in self.all()]):
            raise ServiceError(f"no token is named {name!r}; the names are: {', '.join(names) or 'none'}")
        with self._writing():
            query = "UPDATE tokens SET sha256 = NULL, revoked = coalesce(revoked, ?) WHERE name = ?"
            self._db.execute(query, (now(), name))

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            self._db.execute("BEGIN IMMEDIATE")
            with self._db:
                yield
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                raise DiskFull(error) from error
            raise
