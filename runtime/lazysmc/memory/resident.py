"""The process's resident memory, which is the only measure of what other people's objects hold."""

import ctypes
import mmap
import os
import sys


def resident_bytes() -> int:
    """0 if the system does not say."""
    try:
        if sys.platform == "linux":  # psutil takes several times as long, and is slow to import
            file = os.open("/proc/self/statm", os.O_RDONLY)
            try:
                return int(os.read(file, 128).split()[1]) * mmap.PAGESIZE
            finally:
                os.close(file)
        else:
            import psutil

            return int(psutil.Process().memory_info().rss)
    except OSError:
        return 0


def release_free_pages() -> None:
    """glibc keeps what is freed, and that would pass for memory in use."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(ctypes.c_size_t(0))
