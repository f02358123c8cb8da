"""A result on its way to the store, in pieces of bounded size. Nobody holds its whole text.

The `head` and `long` pieces, joined in order, are the result's JSON text without its histories. The `head`
pieces alone also lack `series` and `reports`. Where a history belongs, the text has its length between two
cuts, and its records travel as blocks, in the same order.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from lazysmc import Result
from lazysmc_workers.blocks import CUT, ENCODER, MOST_CHARACTERS, Packed, in_blocks, pack_block, pack_text

_LONG = ("series", "reports")


def document(result: Result) -> dict[str, Any]:
    """As `result.to_json()`, but each history makes its records only as they are read."""
    return _with_histories(result.to_json(history=False), result)


def _with_histories(fields: dict[str, Any], result: Result) -> dict[str, Any]:
    series = fields.pop("series", None)
    fields["history"] = (record.to_json() for record in result.steps)
    if result.series:
        fields["series"] = {name: _with_histories(series[name], one) for name, one in result.series.items()}
    return fields


def parcels(result: dict[str, Any]) -> Iterator[list[Packed]]:
    """Its pieces, grouped into what one message and one transaction take."""
    parcel, size = list[Packed](), 0
    for piece in _pieces(result):
        parcel.append(piece)
        size += len(piece["data"])
        if size >= MOST_CHARACTERS // 4:
            yield parcel
            parcel, size = [], 0
    if parcel:
        yield parcel


def _pieces(result: dict[str, Any]) -> Iterator[Packed]:
    kind, texts, size = "head", list[str](), 0
    for name, part in _parts(result, None):
        if not isinstance(part, str):
            yield part
            continue
        if name != kind or size >= MOST_CHARACTERS:
            yield pack_text(kind, "".join(texts))
            kind, texts, size = name, [], 0
        texts.append(part)
        size += len(part)
    yield pack_text(kind, "".join(texts))


def _parts(result: dict[str, Any], series: str | None) -> Iterator[tuple[str, str | Packed]]:
    own = "head" if series is None else "long"
    yield own, "{"
    for place, (name, value) in enumerate(result.items()):
        if place and name == "history":
            yield from _history(value, series, own)
            continue
        kind = "long" if place and name in _LONG else own
        yield kind, _key(place, name)
        if kind != own and name == "series":
            yield kind, "{"
            for number, (each, one) in enumerate(value.items()):
                yield kind, _key(number, each)
                yield from _parts(one, each)
            yield kind, "}"
        else:
            yield from ((kind, text) for text in ENCODER.iterencode(value))
    yield own, "}"


def _history(
    records: Iterable[dict[str, Any]], series: str | None, kind: str
) -> Iterator[tuple[str, str | Packed]]:
    count = 0
    for lines, _ in in_blocks(records):
        count += len(lines)
        block = pack_block(lines)
        block["series"] = [(series, len(lines))]
        yield kind, block
    if not count:  # so that the store still learns the series' name
        yield kind, Packed(name="steps", data="", count=0, series=[(series, 0)])
    yield kind, f"{CUT}{count}{CUT}"


def _key(place: int, name: str) -> str:
    return (ENCODER.item_separator if place else "") + ENCODER.encode(name) + ENCODER.key_separator
