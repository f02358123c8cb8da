"""What an upload may unfold to. The time and the memory of reading it go by its rows and cells, not its bytes."""

import io
import zipfile
from contextlib import suppress

from lazysmc.errors import DataError

ROWS_PER_MB = 50_000  # this and the next are for each MB of the limit on uploads
UNPACKED_PER_MB = 2_000_000  # bytes of a workbook


def check_size(content: bytes, megabytes: int) -> None:
    limit = f"this server's limit is {{:,}} (--max-upload-mb {megabytes})"
    with suppress(zipfile.BadZipFile):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        if size > (most := megabytes * UNPACKED_PER_MB):
            raise DataError(
                f"the workbook unpacks to {size:,} bytes; {limit.format(most)}. Save the table as CSV"
            )
        return
    if (rows := max(content.count(b"\n"), content.count(b"\r"))) > (most := megabytes * ROWS_PER_MB):
        raise DataError(f"the file has {rows:,} rows; {limit.format(most)}")
