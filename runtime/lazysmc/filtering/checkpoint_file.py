"""The file of a checkpoint or a saved filter: a zip of a manifest in JSON, which comes first, and named sections."""

import contextlib
import errno
import json
import shutil
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from lazysmc.errors import LazySMCError
from lazysmc.files import whole_file

_MANIFEST = "lazysmc.json"
_NAME_AT = 30  # in a zip, the place of its first entry's name
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ValueError,
    KeyError,
    EOFError,
    RuntimeError,
    OSError,
    OverflowError,
)


class NotOurs(LazySMCError):
    """The file is something else, and must not be written over."""


class Damaged(LazySMCError):
    """It begins as one of ours, but its manifest cannot be read."""


class Contents(NamedTuple):
    manifest: dict[str, Any]  # with the `kind` of file, and that kind's `version`
    sections: dict[str, bytes]
    damaged: list[str]  # the sections whose checksums failed, which are left out


def write_file(
    path: Path, kind: str, version: int, manifest: Mapping[str, Any], sections: Mapping[str, bytes]
) -> None:
    """Whole or not at all. Nothing is compressed. A file that it replaces passes on its permissions."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise OSError(errno.EINVAL, "Not a regular file", str(path))
    with whole_file(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr(_MANIFEST, json.dumps({"kind": kind, "version": version, **manifest}))
        for name, content in sections.items():
            archive.writestr(name, content)
        with contextlib.suppress(OSError):
            shutil.copymode(path, scratch)


def read_file(path: Path, kind: str, *, sections: bool = True) -> Contents:
    """Raises NotOurs, also for another `kind`; Damaged; or the OSError of opening it."""
    with path.open("rb") as file:
        if file.read(_NAME_AT + len(_MANIFEST))[_NAME_AT:] != _MANIFEST.encode():
            raise NotOurs(f"{path} is not a {kind} of lazysmc")
        try:
            archive = zipfile.ZipFile(file)
            found = Contents(json.loads(archive.read(_MANIFEST)), {}, [])
        except _DAMAGE as error:
            raise Damaged(f"{path} is damaged ({error})") from error
        if found.manifest["kind"] != kind:
            raise NotOurs(f"{path} is a {found.manifest['kind']}, and not a {kind}")
        for name in archive.namelist()[1:] if sections else ():
            try:
                found.sections[name] = archive.read(name)
            except _DAMAGE:
                found.damaged.append(name)
    return found
