"""Tables in Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from lazysmc.data._column import Uncalculated, as_cell, shown
from lazysmc.data._grid import Grid, lay_out
from lazysmc.data._header import is_value
from lazysmc.data._remarks import Answer, Remark
from lazysmc.data.reading import option
from lazysmc.errors import DataError

MOST_UNPACKED_BYTES = 1 << 30
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_STALE = re.compile(rb"fullCalcOnLoad=.(?:1|true)")


def read_xlsx(content: bytes, sheet: str | None) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise DataError("the workbook unpacks to more than 1 GiB; save the table as CSV")
            parts = [name for name in archive.namelist() if name.endswith(".xml")]
            has_formulas = any(_FORMULA.search(archive.read(name)) for name in parts if "worksheets/" in name)
            # Not through openpyxl, which takes the flag as set where it is absent.
            is_stale = any(
                _STALE.search(archive.read(name)) for name in parts if name.endswith("workbook.xml")
            )
        with _opened(content, values=True) as book:
            names = [each.title for each in book.worksheets]
            name = _named(names, sheet) if sheet else _with_data(book)
            records = _records(book[name])
        notes = _mark_formulas(content, name, records, is_stale) if has_formulas else []
    except DataError:
        raise
    except Exception as error:  # openpyxl lets many kinds through for a damaged file
        raise DataError(f"the file is a zip archive but not a readable xlsx workbook ({error})") from None
    width = max(map(len, records), default=0)
    for cells in records:
        cells += [""] * (width - len(cells))
    records = [cells if width > 1 or cells != [""] else [] for cells in records]
    form = {"format": "xlsx", "sheet": name, "sheets": names}
    return lay_out(records, range(1, len(records) + 1), form, notes)


@contextmanager
def _opened(content: bytes, *, values: bool) -> Iterator[Any]:
    import openpyxl  # slow to import, and few runs need it

    with (
        warnings.catch_warnings(action="ignore"),  # about styles and extensions, which hold no data
        closing(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)) as book,
    ):
        yield book


def _records(sheet: Any, most: int | None = None) -> list[list[Any]]:
    sheet.reset_dimensions()  # some programs declare too small a range
    return [list(map(as_cell, row)) for row in sheet.iter_rows(max_row=most, values_only=True)]


def _named(names: list[str], wanted: str) -> str:
    matches = [name for name in names if name == wanted]
    matches = matches or [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if not matches and wanted.isdecimal() and 0 < int(wanted) <= len(names):
        matches = [names[int(wanted) - 1]]
    if not matches:
        raise DataError(
            f"there is no sheet {shown(wanted)}; the sheets, from 1, are {', '.join(map(shown, names))}"
        )
    return matches[0]


def _with_data(book: Any) -> str:
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if not visible:
        raise DataError("the workbook has no visible sheet")
    heads = {sheet.title: _records(sheet, 1000) for sheet in visible} if len(visible) > 1 else {}
    tables = [name for name, rows in heads.items() if sum(any(map(is_value, row)) for row in rows) > 1]
    if len(tables) > 1:
        raise DataError(
            Remark(
                f"several sheets hold data: {', '.join(map(repr, tables))}",
                f"; choose with {option('sheet', tables[0])}",
                [Answer(name, {"sheet": name}) for name in tables],
                "several sheets hold data. Which one?",
            )
        )
    filled = {name: sum(any(cell != "" for cell in row) for row in rows) for name, rows in heads.items()}
    return str(tables[0] if tables else max(filled, key=filled.__getitem__, default=visible[0].title))


def _mark_formulas(content: bytes, name: str, records: list[list[Any]], is_stale: bool) -> list[str]:
    """A program that cannot calculate saves no value, or saves 0 and asks for the workbook to be calculated."""
    by_column: dict[int, dict[int, str]] = {}
    with _opened(content, values=False) as book:
        book[name].reset_dimensions()
        for row, cells in enumerate(book[name].iter_rows()):
            for place, cell in enumerate(cells):
                if cell.data_type == "f":
                    by_column.setdefault(place, {})[row] = str(getattr(cell.value, "text", cell.value))
    with _opened(content, values=True) as book:
        book[name].reset_dimensions()
        unsaved = (
            {
                (row, place)
                for row, cells in enumerate(book[name].iter_rows())
                for place, cell in enumerate(cells)
                if cell.value is None
                and cell.data_type != "str"  # which is a formula whose result is ""
                and row in by_column.get(place, ())
            }
            if any(records[row][place] == "" for place, found in by_column.items() for row in found)
            else set()
        )
    notes = []
    for place, formulas in by_column.items():
        # A date's format turns the 0 into midnight.
        zeros = {row for row in formulas if is_stale and records[row][place] in (0, "00:00:00")}
        if 0 < len(zeros) < len(formulas):
            notes.append(
                f"The workbook asks to be calculated, so the formula in row {min(zeros) + 1} of column "
                f"{place + 1} may not really be 0. To be sure, open it in a spreadsheet and save it again."
            )
        for row, formula in formulas.items():
            if (row, place) in unsaved or len(zeros) == len(formulas):
                records[row][place] = Uncalculated(formula or "=")
    return notes
