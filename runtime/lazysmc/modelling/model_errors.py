"""Turns an exception in a model into an error that points at the author's own line."""

import inspect
import linecache
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lazysmc.errors import CopyError, ModelError
from lazysmc.modelling.refusals import advice

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = [_PACKAGE, *(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib"))]


@contextmanager
def copying_at(step: int) -> Iterator[None]:
    """Adds the step to a CopyError from the resampling that leads into it."""
    try:
        yield
    except CopyError as error:
        raise CopyError(f"resampling for step {step}: {error}", step=step) from error.__cause__


def model_error(
    cause: BaseException, model: type, method: str, *, step: int | None = None, particle: int | None = None
) -> ModelError:
    file, line = _place(cause, getattr(model, method))
    source = linecache.getline(file, line).strip() if file and line else ""
    message = f"{type(cause).__name__} in {model.__name__}.{method}"
    if where := [f"{name} {n}" for name, n in (("step", step), ("particle", particle)) if n is not None]:
        message += f" at {', '.join(where)}"
    if str(cause):
        message += f": {cause}"
    if file:
        message += f'\n  File "{file}", line {line}' + (f"\n    {source}" if source else "")
    with suppress(Exception):  # it looks into the user's objects, and must not hide the error
        if cure := advice(cause, model):
            message += f"\n{cure}"
    error = ModelError(
        message, cause=type(cause).__name__, step=step, particle=particle, file=file, line=line, source=source
    )
    error.__cause__ = cause
    return error


def _place(cause: BaseException, method: object) -> tuple[str | None, int | None]:
    """The innermost line outside libraries, or else the method's first."""
    code = getattr(inspect.unwrap(method) if callable(method) else None, "__code__", None)
    for frame, line in reversed(list(traceback.walk_tb(cause.__traceback__))):
        file = frame.f_code.co_filename
        if (code and file == code.co_filename) or not _in_library(file):
            return file, line
    return (code.co_filename, code.co_firstlineno) if code else (None, None)


def _in_library(file: str) -> bool:
    if file.endswith((".pyx", ".pxd", ".pxi")) or file.startswith(("<frozen ", "<stringsource>")):
        return True
    return any(Path(file).is_relative_to(folder) for folder in _LIBRARIES)
