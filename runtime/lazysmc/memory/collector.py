"""Keeps CPython's cycle collector out of the way while filters run. `Heap.collect` runs it instead."""

import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_runs = 0
_undo: list[Callable[[], None]] = []


@contextmanager
def paused_collector() -> Iterator[None]:
    """Turn automatic collection off while any thread is inside."""
    global _runs
    with _lock:
        _runs += 1
        if _runs == 1:
            if gc.isenabled():
                gc.disable()
                _undo.append(gc.enable)
            # Collections during the run then skip every imported module. A program's own freeze is left alone.
            if gc.get_freeze_count() == 0:
                gc.freeze()
                _undo.append(gc.unfreeze)
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            while _runs == 0 and _undo:
                _undo.pop()()
