"""Gives the disk back, in transactions so small that the reserve has room for the log of any one."""

from lazysmc_service.store.database import Database

ROWS, PAGES = 100, 128  # in one transaction
# A stream goes from its end, where its pages are likeliest to be at the end of the file too.
_BY_ID = "rowid IN (SELECT rowid FROM {} WHERE stream = :stream AND id > :{} ORDER BY id DESC LIMIT :rows)"
_DELETIONS = {
    "pieces": _BY_ID.format("pieces", "pieces"),
    "continuations": _BY_ID.format("continuations", "pieces"),
    "entries": _BY_ID.format("entries", "entries"),
    "spans": "rowid IN (SELECT rowid FROM spans WHERE stream = :stream LIMIT :rows)",
    "push_receipts": "stream = :stream AND idempotency_key IN "
    "(SELECT idempotency_key FROM push_receipts WHERE stream = :stream LIMIT :rows)",
}


def remove_discarded(database: Database) -> bool:
    """Remove a few rows of the discarded streams, if there are any."""
    if not database.read("SELECT 1 FROM discarded LIMIT 1"):
        return False
    with database.transaction(durable=False) as db:
        left = ROWS
        for row in db.execute("SELECT * FROM discarded LIMIT ?", (ROWS,)).fetchall():
            for table, condition in _DELETIONS.items():
                left -= db.execute(f"DELETE FROM {table} WHERE {condition}", dict(row, rows=left)).rowcount
                if not left:
                    return True
            db.execute("DELETE FROM discarded WHERE stream = ?", (row["stream"],))
    return True


def free_pages(database: Database) -> int:
    """Those that `shorten` can give back."""
    return int(database.read("PRAGMA freelist_count")[0][0]) if database.can_shrink else 0


def shorten(database: Database) -> bool:
    """Take a few free pages off the file, if there are any."""
    if not (pages := free_pages(database)):
        return False
    with database.transaction(durable=False) as db:
        for _ in range(min(pages, PAGES)):  # Python takes one step of a statement that has no columns
            db.execute("PRAGMA incremental_vacuum(1)").close()
    return True
