"""Hears the Python warnings of a model's `prepare`, which on a server would reach only the log.

`warnings.catch_warnings` changes the whole process, and jobs run on its threads. So one hook stays for good.
"""

import threading
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lazysmc import DataWarning
from lazysmc.remedies import Advice, Change

_MOST, _LONGEST = 8, 1000  # warnings; characters
_KINDS = (UserWarning, RuntimeWarning)
_thread = threading.local()


def listen() -> None:
    """Once, in a worker process."""
    show, shown = warnings.showwarning, set[tuple[str, int]]()

    def hear(message: Warning | str, category: type[Warning], filename: str, lineno: int, *more: Any) -> None:
        heard = getattr(_thread, "heard", None)
        if heard is not None and issubclass(category, _KINDS) and _is_preparing():
            if len(heard) < _MOST and (advice := _as_advice(message)) not in heard:
                heard.append(advice)
        elif (filename, lineno) not in shown:
            shown.add((filename, lineno))
            show(message, category, filename, lineno, *more)

    setattr(warnings, "showwarning", hear)  # noqa: B010
    for kind in _KINDS:  # or else only the first job to cause a warning would have it
        warnings.simplefilter("always", kind, append=True)


@contextmanager
def overheard() -> Iterator[list[str]]:
    _thread.heard = heard = list[str]()
    try:
        yield heard
    finally:
        _thread.heard = None


def _is_preparing() -> bool:
    return any(frame.f_code.co_name == "prepare" for frame, _ in traceback.walk_stack(None))


def _as_advice(message: Warning | str) -> Advice:
    text = str(message)[:_LONGEST].encode(errors="replace").decode()
    if isinstance(message, DataWarning) and message.params:
        return Advice(
            text, Change(str(message.remedy or "Run again with other parameters"), {"params": message.params})
        )
    return Advice(text)
