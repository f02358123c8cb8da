"""Tables in Excel workbooks."""

import io
import warnings
import zipfile
from datetime import time
from typing import Any

from lazysmc.data._grid import Grid, Row, is_value, lay_out
from lazysmc.errors import DataError

MOST_UNPACKED_BYTES = 1 << 30


def read_xlsx(content: bytes) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise DataError("the workbook unpacks to more than 1 GiB; save the table as CSV")
        sheets, formulas = _load(content, values=True), _load(content, values=False)
    except DataError:
        raise
    except Exception as error:  # openpyxl lets many kinds through for a damaged file
        raise DataError(f"the file is a zip archive but not a readable xlsx workbook ({error})") from None
    tables = [name for name, rows in sheets.items() if sum(any(map(is_value, row)) for row in rows) > 1]
    if len(tables) > 1:
        raise DataError(
            f"several sheets hold data: {', '.join(map(repr, tables))}; save the one you want alone"
        )
    if not sheets:
        raise DataError("the workbook has no visible sheet")
    name = tables[0] if tables else max(sheets, key=lambda title: len(sheets[title]))
    width = max(map(len, sheets[name]), default=0)
    rows = []
    for number, (cells, written) in enumerate(zip(sheets[name], formulas[name], strict=True), 1):
        if any(cell is None and source is not None for cell, source in zip(cells, written, strict=True)):
            raise DataError("a formula has no saved value; open the workbook and save it again", row=number)
        rows.append(Row(number, cells + [None] * (width - len(cells))))
    return lay_out(rows, {"format": "xlsx", "sheet": name}, [])


def _load(content: bytes, *, values: bool) -> dict[str, list[list[Any]]]:
    import openpyxl  # slow to import, and few runs need it

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
        sheets = {}
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # some programs declare too small a range
                sheets[sheet.title] = [[_cell(cell) for cell in row] for row in sheet.iter_rows()]
        book.close()
    return sheets


def _cell(cell: Any) -> Any:
    value = cell.value
    if value is None and cell.data_type == "str":  # a formula whose result is ""
        return ""
    return (
        value.strip() if isinstance(value, str) else value.isoformat() if isinstance(value, time) else value
    )
