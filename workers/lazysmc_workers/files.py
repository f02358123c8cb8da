"""The workers' files: their names and hashes, and a disk that has no room for them."""

import errno
import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lazysmc_workers.errors import DiskFull

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def needing_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in NO_ROOM:
            raise DiskFull(error.strerror) from error
        raise


def hash_file(path: str) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def series_file(ancestry: Path, place: int | str) -> Path:
    """Where the ancestry of one of a job's several series lies, beside the job's own."""
    return ancestry.with_suffix(f".{place}.npz")


def staged(checkpoint: Path) -> Path:
    """Where a job's next checkpoint waits for the server."""
    return checkpoint.with_suffix(".next")
