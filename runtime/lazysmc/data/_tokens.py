"""Text as a stream of tokens, which white space separates."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from lazysmc.data._column import shown
from lazysmc.data._dataset import Dataset, Names, Reads, Request, mismatch, refuse_columns
from lazysmc.data._header import is_value
from lazysmc.data._series import Series
from lazysmc.data.reading import Reading
from lazysmc.errors import DataError


def normalised(text: str) -> str:
    """One spelling for letters that look the same, without the marks that show as nothing."""
    return unicodedata.normalize("NFC", re.sub("[\ufeff\u200b\u2060\xad]", "", text))


def is_prose(text: str) -> bool:
    """Whether nearly every line is several words, and none looks like a row of a table."""
    lines = [line for line in text[:100_000].split("\n")[:500] if line.strip()]
    wordy = sum(
        len(words := line.split()) > 1
        and not re.search(r"\t|\S[,;|]\S|[,;|]\s*-?\d", line)
        and 4 * sum(map(is_value, words)) < len(words)
        for line in lines
    )
    return bool(lines) and wordy >= 0.9 * len(lines) and not is_value(lines[-1].split()[-1])


def token_series(rows: Iterable[Any]) -> Series:
    """Each row is a token, a line of them, a list of them, or None for a token that is missing."""
    tokens: list[str | None] = []
    numbers = []
    for number, row in enumerate(rows, 1):
        for piece in row if isinstance(row, list | tuple) else [row]:
            if not isinstance(piece, str | None):
                raise DataError(f"a token must be text, and {shown(piece)} is not", row=number)
            words: Sequence[str | None] = [None] if piece is None else normalised(piece).split()
            tokens += words
            numbers += [number] * len(words)
    if not tokens:
        raise DataError("the text holds no tokens")
    return Series(tokens, rows=numbers)


class Tokens(Dataset):
    """`as_table` reads the same file as a table, for a model that wants one."""

    def __init__(self, lines: Sequence[Any], facts: dict[str, Any], as_table: Callable[[], Dataset]) -> None:
        self._series, self._facts, self._as_table = token_series(lines), facts, as_table

    def describe(self) -> dict[str, Any]:
        counts = {"tokens": len(self._series), "distinct_tokens": len(set(self._series))}
        return {"kind": "tokens", **self._facts, "lines": len(set(self._series.rows or ())), **counts}

    def series(self, columns: Names = None, *, wanted: Names = None, reads: Reads | None = None) -> Series:
        if reads in ("table", "groups"):
            return self._as_table().series(columns, wanted=wanted, reads=reads)
        if reads == "tree":
            raise mismatch("tokens", reads)
        refuse_columns(columns, "tokens")
        return self._series

    def select(self, request: Request, reading: Reading) -> dict[str, Series]:
        if request.reads in ("table", "groups"):
            return self._as_table().select(request, reading)
        return super().select(request, reading)
