"""Turns an exception in a model into an error that points at the author's own line."""

import inspect
import linecache
import re
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lazysmc.errors import CopyError, ModelError

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = [_PACKAGE, *(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib"))]
_LAZY_CONTAINER = re.compile(r"\bLazy(List|Dict|Counter|DefaultDict|OrderedDict|Set|Deque)\b")
# Mistakes that a real container would not put right.
_OWN_MISTAKE = re.compile(
    r"unhashable|unsupported operand|not supported between|not callable|not subscriptable|indices must be"
    r"|real number|as an integer|\bLazy\w+\.\w+\(\)"
)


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
    if advice := _advice(cause):
        message += f"\n{advice}"
    error = ModelError(
        message, cause=type(cause).__name__, step=step, particle=particle, file=file, line=line, source=source
    )
    error.__cause__ = cause
    return error


def _advice(cause: BaseException) -> str | None:
    """What to write instead, if compiled code has refused a lazy container."""
    if not isinstance(cause, TypeError):
        return None
    text = str(cause)
    why = "After a copy, a long list, dict, set or deque is a lazy container, which "
    named = _LAZY_CONTAINER.search(text) and not _OWN_MISTAKE.search(text)
    if named and re.match(r"_?heap\w+\(\) argument", text):
        return (
            why + "Python's heapq cannot use. In place of `import heapq`, write `from lazysmc import heapq`."
        )
    # json names a value by its __class__, and would have taken a real one of these.
    if named or re.search(r"type (list|dict|Counter|defaultdict|OrderedDict) is not JSON serializable", text):
        return why + "this function cannot read. Pass it `lz.plain(x)`, a real nested copy, in place of `x`."
    return None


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
