"""The memory that a worker holds."""

import contextlib
import os
import time
from pathlib import Path

import psutil

RECOUNT_SECONDS = 1.0  # finding descendants reads the whole process table


class Footprint:
    """Resident memory. A limit on address space would also count what libraries reserve and never use."""

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._family: list[psutil.Process] = []
        self._recount = 0.0

    def measure(self) -> int:
        """In bytes, of the process and its descendants."""
        if time.monotonic() >= self._recount:
            self._recount = time.monotonic() + RECOUNT_SECONDS
            with contextlib.suppress(psutil.Error):
                process = psutil.Process(self._pid)
                self._family = [process, *process.children(recursive=True)]
        total = 0
        for member in self._family:
            with contextlib.suppress(psutil.Error):
                total += member.memory_info().rss
        return total


def yield_to_server() -> None:
    """Let the server answer first when every core is busy, and be ended first if memory runs out."""
    with contextlib.suppress(OSError):
        os.nice(10)
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("500")
