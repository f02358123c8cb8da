"""Live filters. Each is a numbered log of entries, pushes and changes of seed, from which it can be replayed.

A fork copies no entry and no event. It names the stretches of its ancestors' that it inherits, and numbers
its own on from there. A deleted filter's rows stay for as long as a fork inherits them.

A large entry is empty in its row, and `inputs.py` has its text.

A replay that gives other numbers adds a `revised` event, and changes no event before it.
"""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from lazysmc.jsonable import to_jsonable
from lazysmc_service.errors import NotFound
from lazysmc_service.owners import OPERATOR
from lazysmc_service.schemas.filters import Filter, FilterList, FilterSummary
from lazysmc_service.store import inputs, push_receipts
from lazysmc_service.store.database import Database, now
from lazysmc_service.store.events import Events, append
from lazysmc_service.store.pieces import Pieces, discard
from lazysmc_service.store.receipts import Receipt
from lazysmc_service.store.steps import Steps
from lazysmc_workers import verbatim
from lazysmc_workers.blocks import Packed, pack_text
from lazysmc_workers.fingerprint import Fingerprint

ENTRY_PAGE = 64
_STRETCHES = (
    "SELECT stream, entries, events FROM inheritance WHERE filter = ? "
    "UNION ALL SELECT id, entries, events FROM filters WHERE id = ? ORDER BY entries, events"
)


@dataclass(frozen=True)
class Stored:
    id: str
    spec: dict[str, Any]  # with the seed that its log starts from, and what it has `carried` from a job
    origin: str
    model_sha256: str | None
    entries: int
    result: dict[str, Any]
    owner: str = OPERATOR
    events: int = 0  # the id of its last


class _Entry(NamedTuple):
    """Made before its transaction, which would otherwise wait for the compression."""

    text: bytes
    packed: bytes | None = None

    @classmethod
    def of(cls, text: bytes) -> "_Entry":
        return cls(b"", inputs.pack(text)) if len(text) > verbatim.LARGE_BYTES else cls(text)

    def insert(self, db: sqlite3.Connection, filter_id: str, number: int) -> None:
        db.execute("INSERT INTO entries VALUES (?, ?, CAST(? AS TEXT))", (filter_id, number, self.text))
        if self.packed is not None:
            inputs.add(db, filter_id, self.packed, number)


class Filters:
    def __init__(self, database: Database, events: Events) -> None:
        self._database = database
        self._events = events
        self._pieces = Pieces(database)

    def add(
        self,
        made: Stored,
        receipt: Receipt | None,
        parent: str | None = None,
        seed: int | None = None,
        first: tuple[str, Sequence[Packed]] | None = None,
    ) -> None:
        """A new filter, or a fork of `parent` as that is now, which goes on with `seed` if there is one.

        A new one may come with its `first` push: the entry in JSON, and the events.
        """
        key, sha256 = receipt or (None, None)
        pushed = None if first is None else (_Entry.of(first[0].encode()), first[1])
        with self._database.transaction() as db:
            inherited = 0 if parent is None else self._row(parent)["events"]
            db.execute(
                "INSERT INTO filters (id, spec, origin, model_sha256, parent, entries, events, result, "
                "idempotency_key, request_sha256, created, updated, owner) "
                "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (
                    *(made.id, json.dumps(made.spec), made.origin, made.model_sha256, parent, made.entries),
                    *(inherited, json.dumps(made.result), key, sha256, now(), now(), made.owner),
                ),
            )
            if parent is not None:
                stretches = db.execute(_STRETCHES, (parent, parent)).fetchall()
                db.executemany(
                    "INSERT INTO inheritance VALUES (?, ?, ?, ?)", [(made.id, *row) for row in stretches]
                )
            if seed is not None:
                _Entry.of(verbatim.dumps({"seed": seed})).insert(db, made.id, made.entries)
            if pushed is not None:
                pushed[0].insert(db, made.id, 1)
                last = append(db, made.id, pushed[1], after=0)
                db.execute("UPDATE filters SET events = ? WHERE id = ?", (last, made.id))

    def find(self, receipt: Receipt) -> str | None:
        """The filter that a request with this receipt made."""
        query = "SELECT id, request_sha256 FROM filters WHERE idempotency_key = ?"
        for filter_id, sha256 in self._database.read(query, receipt.key):
            receipt.check(sha256, "an earlier call")
            return str(filter_id)
        return None

    def find_push(self, filter_id: str, receipt: Receipt) -> dict[str, Any] | None:
        """The result that a push with this receipt was answered with."""
        reply = push_receipts.find(self._pieces, filter_id, receipt, lambda: self._events.steps(filter_id)[0])
        return None if reply is None else dict(json.loads(reply))

    def push(
        self,
        filter_id: str,
        pushed: dict[str, Any],
        result: dict[str, Any],
        events: list[Packed],
        receipt: Receipt | None,
    ) -> None:
        """Store the observations, their result, their events and the receipt together."""
        entry, text = _Entry.of(verbatim.dumps(pushed)), json.dumps(result)
        with self._database.transaction() as db:
            row = self._row(filter_id)
            entry.insert(db, filter_id, row["entries"] + 1)
            db.execute("UPDATE filters SET entries = entries + 1 WHERE id = ?", (filter_id,))
            _advance(db, row, events, text)
            if receipt:
                steps = self._events.steps(filter_id)[0]  # a read does not see this transaction
                records = len(steps) + sum(each["count"] for each in events)
                last = push_receipts.last_in(events[-1]) if events else push_receipts.last_of(steps, records)
                push_receipts.add(db, filter_id, receipt, text.encode(), records, last)
        self._events.announce(filter_id)

    def revise(self, filter_id: str, revision: dict[str, Any], fingerprint: Fingerprint) -> None:
        """Store the event of a replay that gave other numbers, and make its `after` the filter's result."""
        with self._database.transaction() as db:
            row, after = self._row(filter_id), revision["after"]
            event = json.dumps(revision | {"replay": {"entries": row["entries"], "fingerprint": fingerprint}})
            notices = [*self.notices(self.stored(filter_id)), revision["message"]]
            result = after | {"warnings": after["warnings"] + notices}
            _advance(db, row, [pack_text("revised", event)], json.dumps(result))
        self._events.announce(filter_id)

    def notices(self, stored: Stored) -> list[str]:
        """Of the filter's own revisions since its last push."""
        query = "SELECT id FROM pieces WHERE stream = ? AND count > 0 ORDER BY first DESC LIMIT 1"
        inherited = "SELECT max(events) FROM inheritance WHERE filter = ?"
        since = (self._database.read(query, stored.id) or self._database.read(inherited, stored.id))[0][0]
        revisions = map(json.loads, self._events.revisions(stored.id, since or 0))
        # A push that makes no step leaves no event.
        return [each["message"] for each in revisions if each["replay"]["entries"] == stored.entries]

    def fingerprint(self, filter_id: str, expected: Fingerprint, after: int) -> Fingerprint:
        """What a replay should give, if it gives `expected` up to the event `after`. A revision starts afresh."""
        for event in self._events.so_far(filter_id, after):
            if event.name == "progress":
                expected = expected.after(json.loads(event.data)["records"])
            elif event.name == "revised":
                expected = Fingerprint(*json.loads(event.data)["replay"]["fingerprint"])
        return expected

    def log(self, filter_id: str) -> Iterator[bytes]:
        """Each entry in JSON."""
        done, count = 0, self._row(filter_id)["entries"]
        while done < count:
            entries = self._entry_texts(filter_id, done)
            yield from entries
            done += len(entries)

    def entries(self, filter_id: str, after: int) -> list[dict[str, Any]]:
        """The next few entries of the log, to be passed on to a process."""
        return list(map(_to_pass_on, self._entry_texts(filter_id, after)))

    def _entry_texts(self, filter_id: str, after: int) -> list[bytes]:
        query = (
            "SELECT id, CAST(entry AS BLOB) FROM entries "
            "WHERE stream = ? AND id > ? AND id <= ? ORDER BY id LIMIT ?"
        )
        for owner, last, _ in self._database.read(_STRETCHES, filter_id, filter_id):
            if rows := self._database.read(query, owner, after, last, ENTRY_PAGE):
                return [text or inputs.read(self._pieces, owner, number) for number, text in rows]
        raise NotFound("filter", filter_id)

    def stored(self, filter_id: str) -> Stored:
        row = self._row(filter_id)
        spec, result = json.loads(row["spec"]), json.loads(row["result"])
        return Stored(
            *(filter_id, spec, row["origin"], row["model_sha256"]),
            *(row["entries"], result, row["owner"], row["events"]),
        )

    def get(self, filter_id: str) -> Filter:
        row = self._row(filter_id)
        return _filter(row, self._events.revisions(filter_id, last=row["events"]))

    def with_past(self, filter_id: str) -> tuple[Filter, Steps, list[str]]:
        """The filter, its records and the JSON of its revisions, all as of one push."""
        row = self._row(filter_id)
        revisions = self._events.revisions(filter_id, last=row["events"])
        return _filter(row, revisions), self._events.steps(filter_id, last=row["events"])[0], revisions

    def page(self, *, limit: int, before: str | None, owner: str | None = None) -> FilterList:
        rows, cursor = self._database.page("filters", limit=limit, before=before, equal={"owner": owner})
        return FilterList(filters=[FilterSummary(**_fields(row)) for row in rows], next=cursor)

    def delete(self, filter_id: str) -> None:
        with self._database.transaction() as db:
            self._row(filter_id)
            streams = [row["stream"] for row in db.execute(_STRETCHES, (filter_id, filter_id))]
            db.execute("DELETE FROM filters WHERE id = ?", (filter_id,))
            for stream in streams:
                # A living ancestor may be pushed to before the rows go, so no bound is safe for it.
                if db.execute("SELECT 1 FROM filters WHERE id = ?", (stream,)).fetchone():
                    continue
                entries, events = db.execute(
                    "SELECT coalesce(max(entries), 0), coalesce(max(events), 0) FROM inheritance WHERE stream = ?",
                    (stream,),
                ).fetchone()
                discard(db, stream, pieces=events, entries=entries)
                discard(db, inputs.stream_of(stream), pieces=entries)
            discard(db, push_receipts.stream_of(filter_id))
        self._events.announce(filter_id)

    def _row(self, filter_id: str) -> sqlite3.Row:
        return self._database.one("filter", "SELECT * FROM filters WHERE id = ?", filter_id)


def _to_pass_on(entry: bytes) -> dict[str, Any]:
    """A large push stays text. Any covariates follow its data there, and are a member again once it is sent."""
    start = b'{"data": '
    if len(entry) > verbatim.LARGE_BYTES and entry.startswith(start):
        return {"data": verbatim.Verbatim(entry[len(start) : -1])}
    return dict(json.loads(entry))


def _advance(db: sqlite3.Connection, row: sqlite3.Row, events: list[Packed], result: str) -> None:
    last = append(db, row["id"], events, after=row["events"])
    db.execute(
        "UPDATE filters SET events = ?, result = ?, updated = ? WHERE id = ?",
        (last, result, now(), row["id"]),
    )


def _filter(row: sqlite3.Row, revisions: list[str]) -> Filter:
    return Filter(**_fields(row), revised_at=[json.loads(each)["step"] for each in revisions])


def _fields(row: sqlite3.Row) -> dict[str, Any]:
    result, spec = json.loads(row["result"]), to_jsonable(json.loads(row["spec"]))
    return {
        "carried": spec.pop("carried", None),
        **{name: row[name] for name in ("id", "owner", "parent", "created", "updated")},
        **{name: result[name] for name in ("steps", "log_evidence")},
        "spec": spec | {"seed": result["seed"]},
        "result": result,
    }
