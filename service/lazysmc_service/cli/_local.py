"""What the commands that run a model in this process share."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from lazysmc import Model
from lazysmc.data import Dataset, read
from lazysmc_service.cli._errors import UsageError, note
from lazysmc_workers import catalog


@contextlib.contextmanager
def running_model(name: str) -> Iterator[type[Model]]:
    """Load the model. What it prints, also from C code or a child process, goes to standard error."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield catalog.resolve(name)
    except SystemExit as error:
        raise UsageError(f"the model called sys.exit({error.code!r})") from error
    finally:
        sys.stdout.flush()
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def read_dataset(path: str | None, model_class: type[Model]) -> Dataset | None:
    if path is None:
        return None
    dataset = read(sys.stdin.buffer.read() if path == "-" else Path(path), reads=model_class.reads)
    for text in dataset.describe()["notes"]:
        note(text)
    return dataset
