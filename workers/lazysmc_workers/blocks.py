"""The stored form of step records: their JSON text, cut where the replies differ, and compressed.

A record becomes two lines. Its *body* is all that comes before `memory`. Its *rest* is its place in the run,
its memory counters, and what follows them. Every reply joins these in some order, so the server parses no
record, and gives back each number as it was written. The two kinds of line are compressed apart, since a
reader often needs only one.

Blocks are stored, so a change to their layout or to `_COMMON` needs a migration.
"""

import base64
import json
import struct
import zlib
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple, TypedDict

MOST_RECORDS = 500
MOST_CHARACTERS = 1 << 18  # a block, or a piece of other text, ends once it has this many
# JSON text holds no raw control character. So this one can mark a cut, and a tab an optional space.
CUT = "\r"
PLACE = ("step", "sweep", "replicate", "series")
ENCODER = json.JSONEncoder(separators=(",\t", ":\t"))

_CUT = CUT.encode()
_LENGTH = struct.Struct("<I")
# What a block of a single record would otherwise have to spell out.
_COMMON = (
    b'"sweep":\t1,\t"replicate":\t1,\t"replicates":\t2,\t"acceptance":\t0.,\t"series":\t"",\t"steps_before":\t0,\t'
    b'"steps_in_all":\t1"resampled":\ttrue,\t"summary":\t{"'
    b'{"step":\t1,\t"live_objects":\t1000,\t"peak_objects":\t2000,\t"live_bytes":\t32000,\t"peak_bytes":\t64000,\t'
    b'"live_labels":\t0,\t"peak_labels":\t0,\t"memo_entries":\t0,\t"peak_memo_entries":\t0,\t"deep_copies":\t1,\t'
    b'"copies":\t1,\t"memo_entries_saved":\t0,\t"thaws":\t0,\t"sweeps":\t0,\t"objects_moved":\t0,\t'
    b'"bytes_moved":\t0,\t"eager_objects":\t1000,\t"eager_bytes":\t32000'
    b'"step":\t1,\t"steps":\tnull,\t"log_evidence":\t-1\n"step":\t1,\t"steps":\tnull,\t"time":\t1.0,\t'
    b'"time_label":\tnull,\t"log_evidence":\t-1,\t"ess":\t1,\t"resampled":\tfalse,\t"summary":\t{"level":\t{"mean":\t1,\t'
    b'"sd":\t1,\t"quantiles":\t{"0.05":\t1,\t"0.25":\t1,\t"0.5":\t1,\t"0.75":\t1,\t"0.95":\t1},\t"probability":\t1.0}}'
)


class Packed(TypedDict):
    """A block or other compressed text, on its way from a worker to the store."""

    name: str
    data: str  # in base 64
    count: int  # of records
    series: list[tuple[str | None, int]]  # how many records in a row belong to each


class Lines(NamedTuple):
    body: str
    rest: str
    series: str | None

    @classmethod
    def of(cls, record: dict[str, Any]) -> "Lines":
        """From a record as a result's history has it."""
        fields = list(record.items())
        cut = list(record).index("memory")
        place = {name: record[name] for name in PLACE if name in record}
        rest = CUT.join(map(members, (place, record["memory"], dict(fields[cut + 1 :]))))
        return cls(members(dict(fields[:cut])), rest, record.get("series"))


def members(fields: dict[str, Any]) -> str:
    """The text of an object without its braces."""
    return ENCODER.encode(fields)[1:-1] if fields else ""


def in_blocks(records: Iterable[dict[str, Any]]) -> Iterator[tuple[list[Lines], dict[str, Any]]]:
    """The lines of each block, and its last record."""
    lines, size = list[Lines](), 0
    for record in records:
        lines.append(Lines.of(record))
        size += len(lines[-1].body)
        if len(lines) == MOST_RECORDS or size >= MOST_CHARACTERS:
            yield lines, record
            lines, size = [], 0
    if lines:
        yield lines, record


def pack_block(lines: list[Lines], progress: str = "", memory: str = "") -> Packed:
    """`progress` and `memory` are the members that those events have beside their records."""
    bodies = compress("\n".join([progress, *(each.body for each in lines)]).encode())
    rests = compress("\n".join([memory, *(each.rest for each in lines)]).encode())
    data = base64.b64encode(_LENGTH.pack(len(rests)) + rests + bodies).decode()
    series = [(name, len(list(run))) for name, run in groupby(each.series for each in lines)]
    return Packed(name="steps", data=data, count=len(lines), series=series)


def pack_text(name: str, text: str) -> Packed:
    return Packed(name=name, data=base64.b64encode(compress(text.encode())).decode(), count=0, series=[])


def compress(text: bytes, likely: bytes = _COMMON) -> bytes:
    packer = zlib.compressobj(strategy=zlib.Z_FILTERED, zdict=likely)  # short matches among digits do not pay
    return packer.compress(text) + packer.flush()


def expand(data: bytes, likely: bytes = _COMMON) -> bytes:
    unpacker = zlib.decompressobj(zdict=likely)
    text = unpacker.decompress(data)
    if not unpacker.eof:
        raise zlib.error("the stored text is cut short")
    return text


class Block:
    """Line 0 of each kind belongs to the event, and line n + 1 to record n."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._cut = _LENGTH.size + _LENGTH.unpack_from(data)[0]

    @cached_property
    def bodies(self) -> list[bytes]:
        return expand(self._data[self._cut :]).split(b"\n")

    @cached_property
    def rests(self) -> list[bytes]:
        return expand(self._data[_LENGTH.size : self._cut]).split(b"\n")

    def without_bodies(self) -> bytes:
        return self._data[: self._cut]

    def progress_event(self) -> str:
        return _event(self.bodies[0], map(progress_record, self.bodies[1:], self.rests[1:]))

    def memory_event(self) -> str:
        return _event(self.rests[0], map(memory_record, self.rests[1:]))


def whole_record(body: bytes, rest: bytes) -> bytes:
    _, counters, tail = rest.split(_CUT)
    return b'{%b,\t"memory":\t{%b}%b}' % (body, counters, tail and b",\t" + tail)


def progress_record(body: bytes, rest: bytes) -> bytes:
    tail = rest.rpartition(_CUT)[2]
    return b"{%b%b}" % (body, tail and b",\t" + tail)


def memory_record(rest: bytes) -> bytes:
    place, counters, _ = rest.split(_CUT)
    return b"{%b,\t%b}" % (place, counters)


def spaced(text: bytes) -> bytes:
    """As `json.dumps` writes it."""
    return text.replace(b"\t", b" ")


def compact(text: bytes) -> bytes:
    return text.translate(None, b"\t")


def _event(head: bytes, records: Iterable[bytes]) -> str:
    return spaced(b'{%b, "records": [%b]}' % (head, b", ".join(records))).decode()
