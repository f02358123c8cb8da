"""Numbers as people write them. The decimal mark is settled for a whole column, never cell by cell."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from lazysmc.errors import DataError

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none", "missing", "\\n"]
) | frozenset("-–—.?")
WORDS = {"true": "1", "false": "0", "infinity": "inf", "+infinity": "inf", "-infinity": "-inf"}


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?|inf)", re.ASCII)


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
PLAIN |= {ord(wide): plain for wide, plain in zip("０１２３４５６７８９．－", "0123456789.-", strict=True)}
UNGROUP = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.strip().lower() in MISSING
    return cell is None or (isinstance(cell, float) and cell != cell)


def _plain(text: str) -> str:
    text = (text if text.isascii() else text.translate(PLAIN)).strip().lower()
    return WORDS.get(text, text)


def marks(text: str) -> str:
    """The decimal marks under which `text` is a number."""
    text = _plain(text)
    return "".join(mark for mark, pattern in PATTERNS.items() if pattern.fullmatch(text))


def is_number(cell: Any) -> bool:
    return bool(marks(cell)) if isinstance(cell, str) else isinstance(cell, int | float | Decimal)


def shown(cell: Any) -> str:
    text = str(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def decimal_mark(cells: Sequence[Any]) -> str | None:
    """The mark that most of `cells` prove, or None if they read under both."""
    found = [marks(cell) for cell in cells if isinstance(cell, str)]
    points, commas = found.count("."), found.count(",")
    return None if not points and not commas else "." if points >= commas else ","


def settle_mark(
    cells: Sequence[Any], rows: Sequence[int], name: str, elsewhere: str | None, delimiter: str | None
) -> str:
    """The column's decimal mark. `elsewhere` is the one that other columns prove."""
    if mark := decimal_mark(cells):
        return mark
    texts = [(row, cell) for row, cell in zip(rows, cells, strict=True) if isinstance(cell, str)]
    texts = [(row, cell) for row, cell in texts if marks(cell)]
    doubtful = [(row, cell) for row, cell in texts if "." in cell or "," in cell]
    if not doubtful or elsewhere:
        return elsewhere or "."
    row, example = doubtful[0]
    signs = {"." if "." in cell else "," for _, cell in doubtful}
    # No format of decimals writes both 963 and 1.120: it would pad the one or trim the other.
    grouped = any(cell.endswith("0") for _, cell in doubtful) and any(
        re.fullmatch(r"-?[1-9]\d\d", cell) for _, cell in texts
    )
    if signs == {"."} and not grouped and delimiter != ";":
        return "."
    if signs == {","} and (grouped or delimiter == ";"):
        return "." if grouped else ","
    raise DataError(
        f"{shown(example)} could hold a decimal mark or a thousands separator; save the column "
        "without thousands separators, or with other than three decimals",
        row=row,
        column=name,
    )


def read_numbers(cells: Sequence[Any], rows: Sequence[int], name: str, mark: str) -> list[Any]:
    """The cells as floats, or as ints if all are whole. None stands for a missing one."""
    values = [_read(cell, row, name, mark) for row, cell in zip(rows, cells, strict=True)]
    if all(value is None or (value.is_integer() and abs(value) < 2**53) for value in values):
        return [None if value is None else int(value) for value in values]
    return values


def _read(cell: Any, row: int, name: str, mark: str) -> float | None:
    if is_missing(cell):
        return None
    if not is_number(cell):
        raise DataError(
            f"{shown(cell)} is not a number; for a missing value leave the cell empty or write NA",
            row=row,
            column=name,
        )
    if not isinstance(cell, str):
        return float(Decimal(cell))  # through Decimal, an enormous int becomes infinity and does not raise
    if mark not in marks(cell):
        word = "point" if mark == "." else "comma"
        raise DataError(f"{shown(cell)} does not fit the decimal {word} of other rows", row=row, column=name)
    return float(_plain(cell).translate(UNGROUP[mark]))
