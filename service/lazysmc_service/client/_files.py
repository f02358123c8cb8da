"""The files that a caller gives as data, and those that it has downloads written to."""

import os
import secrets
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, Any, BinaryIO, Literal

from lazysmc.data._column import as_cells
from lazysmc.data.inline import inline
from lazysmc.data.inputs import names_in
from lazysmc.errors import DataError

File = str | os.PathLike[str] | bytes | IO[bytes] | IO[str]
Format = Literal["jsonl", "csv"]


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


def as_text(file: File) -> str:
    """For a request that holds a file's content."""
    try:
        return read_file(file)[0].decode()
    except UnicodeDecodeError:
        raise DataError("a file that is pushed must be UTF-8 text; read it, and push its values") from None


def covariates_as_json(covariates: Any) -> Any:
    if covariates is None or (names := names_in(covariates)) is not None:
        return covariates and list(names or ())
    if hasattr(covariates, "to_frame") and covariates.name is not None:
        covariates = covariates.to_frame()
    return as_text(covariates) if is_file(covariates) else inline(covariates)


def times_as_json(times: Any) -> Any:
    return times if isinstance(times, str) else as_cells(times).tolist()


def save(
    target: str | os.PathLike[str] | BinaryIO, format: Format | None, download: Callable[..., Iterable[bytes]]
) -> None:
    """Write `download(format=…)`. At a path it appears whole or not at all."""
    if not isinstance(target, str | os.PathLike):
        target.writelines(download(format=format))
        return
    final = Path(target).expanduser()
    format = format or ("csv" if final.suffix.lower() == ".csv" else "jsonl")
    if final.exists() and not final.is_file():  # a pipe or a device must not be replaced
        with final.open("wb") as file:
            return save(file, format, download)
    final = final.resolve()
    unfinished = final.with_name(f"{final.name}.{secrets.token_hex(4)}.part")
    try:
        with unfinished.open("wb") as file:
            save(file, format, download)
        unfinished.replace(final)
    finally:
        unfinished.unlink(missing_ok=True)
