"""From bytes to a dataset. The content decides the format; a file's name is only a label."""

import codecs
import json
import os
import re
from pathlib import Path
from typing import Any, Unpack

from lazysmc.data._dataset import WORDS, Dataset, Reads, Request, check_reads, refuse_options
from lazysmc.data._delimited import read_delimited
from lazysmc.data._grid import Grid
from lazysmc.data._json import read_json
from lazysmc.data._table import Table
from lazysmc.data._tokens import Tokens, is_prose
from lazysmc.data._tree import Tree, is_tree
from lazysmc.data._xlsx import read_xlsx
from lazysmc.data.reading import Reading, ReadingKeywords
from lazysmc.errors import DataError

# UTF-32 is first because its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an xls or password-protected workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
    b"PAR1": "in Parquet format",
    b"\x93NUMPY": "a numpy array",
    b"{\\rtf": "rich text",
}


def read(
    source: str | os.PathLike[str] | bytes,
    *,
    name: str | None = None,
    reads: Reads | None = None,
    **options: Unpack[ReadingKeywords],
) -> Dataset:
    """Reads the file at a path, or a file's bytes. `reads` says what it should hold, where that is known.

    The options settle what a table leaves open, and are those of `lz.run`.
    """
    return read_as(source, name, reads, Reading.of(options))


def read_as(
    source: str | os.PathLike[str] | bytes, name: str | None, reads: Reads | None, reading: Reading
) -> Dataset:
    check_reads(reads)
    if not isinstance(source, bytes):
        path = Path(source)
        name = name or path.name
        try:
            source = path.read_bytes()
        except OSError as error:
            raise DataError(f"cannot read {path}: {error.strerror}") from None
    content = source
    if source.startswith(b"PK\x03\x04"):
        return Table(lambda options: read_xlsx(content, options.sheet), reading, name)
    for start, what in OTHER_FORMATS.items():
        if source.startswith(start):
            raise DataError(f"the file is {what}; save the table as CSV, JSON or xlsx")
    text, encoding = decode(source)
    if fenced := re.fullmatch(r"```\w*(\n.*\n)```\s*", text, re.DOTALL):
        text = fenced[1]
    notes = (
        ["The file is not UTF-8, so its letters were read as Windows-1252."] if encoding == "cp1252" else []
    )
    facts = {"name": name, "format": "text", "encoding": encoding, "notes": notes}
    is_json = bool(re.match(r'\s*(?:\{|\[\s*(?:[-\d"\[\]{]|null|true|false|NaN|Infinity))', text))

    def as_grid(options: Reading) -> Grid:
        grid = (
            read_json(text, {"encoding": encoding})
            if is_json
            else read_delimited(text, {"encoding": encoding}, options.decimal)
        )
        grid.notes[:0] = notes
        return grid

    def as_table() -> Dataset:
        return Table(as_grid, reading, name, as_tokens)

    def as_tokens() -> Dataset:
        if is_json and (rows := _json_list(text)) is not None:
            return Tokens(rows, facts | {"format": "json"}, as_table)
        return Tokens(text.split("\n"), facts, as_table)

    if reads in ("tokens", "tree") or is_tree(text):
        refuse_options(Request(), reading, WORDS["tokens" if reads == "tokens" else "tree"])
        return as_tokens() if reads == "tokens" else Tree(text, facts)
    is_table = reads is not None or is_json or reading.reading_options() or not is_prose(text)
    return as_table() if is_table else as_tokens()


def _json_list(text: str) -> list[Any] | None:
    """None for text that only starts like JSON, as that of a language of brackets does."""
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, list) and '"' in text else None


def decode(content: bytes) -> tuple[str, str]:
    """The text, with every line ending in a line feed, and the name of its encoding."""
    encoding = next((name for mark, name in BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    if encoding is None and 3 * content[:400].count(0) > len(content[:400]):
        encoding = "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise DataError(f"the file starts as {encoding} but is damaged at byte {error.start}") from None
        # Digits are the same in every Windows code page, so a wrong guess can change only names.
        text, encoding = content.decode("cp1252", errors="replace"), "cp1252"
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if any(chr(code) in text for code in range(9)):
        raise DataError("the file is not text; save the table as CSV, JSON or xlsx")
    text = re.sub(r"\r\r+\n", "\n", text) if "\r\r" in text else text
    for end in ("\r\n", "\r", "\x85", "\u2028"):
        text = text.replace(end, "\n")
    return text, encoding or "utf-8"
