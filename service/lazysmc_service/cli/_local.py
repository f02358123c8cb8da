"""What the commands that run a model in this process share."""

import argparse
import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from lazysmc import Model
from lazysmc.api.run import notes_of
from lazysmc.modelling.spacing import spacing_warnings
from lazysmc_service.cli._errors import UsageError, note
from lazysmc_workers import catalog
from lazysmc_workers.jobs.execute import Selected, load_data
from lazysmc_workers.specs import JobSpec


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


def source_of(arguments: argparse.Namespace) -> Path | bytes | None:
    return sys.stdin.buffer.read() if arguments.data == "-" else arguments.data and Path(arguments.data)


def read_data(arguments: argparse.Namespace, spec: JobSpec, model_class: type[Model]) -> Selected | None:
    selected = load_data(spec, model_class, source_of(arguments), arguments.covariates or spec.covariates)
    for text in (*notes_of(selected or {}), *spacing_warnings(model_class, selected or {})):
        note(text)
    return selected
