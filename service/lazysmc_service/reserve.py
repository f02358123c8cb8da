"""Disk space that is held back, so that a job can still be failed, cancelled or deleted on a full disk."""

import contextlib
import os
import shutil
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from lazysmc_service.store import DiskFull

SIZE = 8 << 20

Value = TypeVar("Value")


class Reserve:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()

    def spend_on(self, write: Callable[[], Value]) -> Value:
        """Call `write`; if the disk is full, give up the reserve and call it once more."""
        try:
            return write()
        except DiskFull:
            with self._lock:
                self._path.unlink(missing_ok=True)
                return write()

    def refill(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            if self._path.exists() and self._path.stat().st_size >= SIZE:
                return
            if shutil.disk_usage(self._path.parent).free > 2 * SIZE:
                with self._path.open("wb") as file:
                    for _ in range(SIZE >> 16):
                        file.write(os.urandom(1 << 16))  # a file system may store zeros in no space
