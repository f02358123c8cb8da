"""Pages of a table, newest first."""

import re
import sqlite3

from lazysmc_service.errors import NotFound
from lazysmc_service.store.database import Database


def read_page(
    database: Database, table: str, *, limit: int, before: str | None, equal: dict[str, str | None]
) -> tuple[list[sqlite3.Row], str | None]:
    """The rows whose columns have the given values (None is any), and the cursor of the next page.

    A cursor is a place, not a row, so it still works when its row has been deleted.
    """
    if before is not None and not re.fullmatch(r"p[0-9]{1,18}", before):
        raise NotFound("page", before)
    wanted = {column: value for column, value in equal.items() if value is not None}
    conditions = "".join(f" AND {column} = ?" for column in wanted)
    rows = database.read(
        f"SELECT * FROM {table} WHERE number < ?{conditions} ORDER BY number DESC LIMIT ?",
        *(int(before[1:]) if before else 2**63 - 1, *wanted.values(), limit + 1),
    )
    return rows[:limit], f"p{rows[limit - 1]['number']}" if len(rows) > limit else None
