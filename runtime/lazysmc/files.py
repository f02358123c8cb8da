"""Files that appear whole or not at all."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL = ".partial-"


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a scratch file, private to its owner, that durably becomes `path` if the block succeeds."""
    handle, name = tempfile.mkstemp(prefix=_prefix(path), suffix=path.suffix, dir=path.parent)
    os.close(handle)
    scratch = Path(name)
    try:
        yield scratch
        sync(scratch)
        scratch.replace(path)
        sync(path.parent)
    finally:
        scratch.unlink(missing_ok=True)


def remove_scratch(path: Path) -> None:
    """Of `whole_file(path)`, which a kill leaves behind."""
    for each in path.parent.iterdir():
        if each.name.startswith(_prefix(path)):
            each.unlink(missing_ok=True)


def _prefix(path: Path) -> str:
    """With the start of the name, by which an owner finds its files. The whole may be as long as a name can be."""
    return f"{PARTIAL}{path.name[:20]}~{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]}~"


def sync(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
