"""The files that a model reads as it runs. A replay would show a change in one, and a checkpoint must not hide it."""

import functools
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

Files = dict[str, str]  # each path with its state

_CHANGED = "changed while it was in use"
_CODE = (".py", ".pyc")  # which the stamp covers
_NOT_DATA = ("/proc/", "/sys/", "/dev/")
_listeners: list[set[Any]] = []


@contextmanager
def noting(files: Files) -> Iterator[None]:
    """Add the files that Python opens for reading meanwhile. A process does one thing at a time."""
    _listen()
    _listeners.append(opened := set[Any]())
    try:
        yield
    finally:
        _listeners.pop()
    for path in {os.path.abspath(os.fsdecode(each)) for each in opened.copy()}:
        if not path.endswith(_CODE) and not path.startswith(_NOT_DATA) and not os.path.isdir(path):
            state = _state(path)
            files[path] = state if files.get(path, state) == state else _CHANGED


def first_changed(files: Files) -> str | None:
    return next((path for path, state in files.items() if _state(path) != state), None)


def _state(path: str) -> str:
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return "missing"
    return f"{found.st_size} {found.st_mtime_ns}"


@functools.cache
def _listen() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(arguments[0], int) and not arguments[2] & os.O_WRONLY:
            for opened in _listeners:
                opened.add(os.fspath(arguments[0]))

    sys.addaudithook(hear)
