"""The files that a model reads as it runs. A replay would show a change in one, and a checkpoint must not hide it."""

import functools
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

Files = dict[str, str]  # each path with its state

_CHANGED, _MISSING, _NO_FILE = "changed while it was in use", "missing", "not a file"
_CODE = (".py", ".pyc")  # which the stamp covers
_NOT_DATA = ("/proc/", "/sys/", "/dev/")
_listeners: ContextVar[tuple[Files, ...]] = ContextVar("listeners", default=())


@contextmanager
def noting(files: Files) -> Iterator[None]:
    """Add the files that Python opens for reading meanwhile, on this thread and those of its run."""
    _listen()
    token = _listeners.set((*_listeners.get(), files))
    try:
        yield
    finally:
        _listeners.reset(token)


def first_changed(files: Files) -> str | None:
    return next((path for path, state in files.items() if _state(path) != state), None)


def steady(files: Files) -> Files:
    """Without those that have changed as the model ran, such as a simulator's scratch files."""
    for path, then in files.copy().items():
        if (now := _state(path)) != then:
            files[path] = _CHANGED
            if now == _MISSING:
                del files[path]
    return {path: state for path, state in files.copy().items() if state != _CHANGED}


def _state(path: str) -> str:
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return _MISSING
    return f"{found.st_size} {found.st_mtime_ns}" if stat.S_ISREG(found.st_mode) else _NO_FILE


def _note(opened: Any) -> None:
    path = os.path.abspath(os.fsdecode(opened))
    if not path.endswith(_CODE) and not path.startswith(_NOT_DATA) and (state := _state(path)) != _NO_FILE:
        for files in _listeners.get():
            files[path] = state if files.get(path, state) == state else _CHANGED


@functools.cache
def _listen() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _listeners.get() and not arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            with suppress(TypeError, OSError):  # a descriptor, or a working folder that is gone
                _note(arguments[0])

    sys.addaudithook(hear)
