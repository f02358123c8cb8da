"""The files that a caller gives as data."""

import os
from pathlib import Path
from typing import IO

from lazysmc.errors import DataError

File = str | os.PathLike[str] | bytes | IO[bytes] | IO[str]


def is_file(data: object) -> bool:
    """Text is a path unless it has several lines or starts like a tree."""
    if isinstance(data, str):
        return os.path.exists(data) or not ("\n" in data or data.lstrip().startswith("("))
    return isinstance(data, bytes | os.PathLike) or hasattr(data, "read")


def read_file(file: File) -> tuple[bytes, str | None]:
    if isinstance(file, bytes):
        return file, None
    if not isinstance(file, str | os.PathLike):
        content = file.read()
        return content.encode() if isinstance(content, str) else content, None
    path = Path(file).expanduser()
    try:
        return path.read_bytes(), os.fsencode(path.name).decode(errors="replace")
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}") from None
