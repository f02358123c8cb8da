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
        self._was_whole = False

    def spend_on(self, write: Callable[[], Value]) -> Value:
        """Call `write`; if the disk is full, give up the reserve and call it once more."""
        try:
            return write()
        except DiskFull:
            with self._lock:
                self._path.unlink(missing_ok=True)
                return write()

    def refill(self) -> None:
        """It takes back what it can of what it gave up, so that a disk which stays full still has a reserve."""
        with self._lock, contextlib.suppress(OSError):
            if (held := self._path.stat().st_size if self._path.exists() else 0) >= SIZE:
                self._was_whole = True
                return
            room = shutil.disk_usage(self._path.parent).free + held
            wanted = min(SIZE, room if self._was_whole else room // 2)
            if (blocks := (wanted - held) >> 16) > 0:
                with self._path.open("ab") as file:
                    for _ in range(blocks):
                        file.write(os.urandom(1 << 16))  # a file system may store zeros in no space
