"""Finds models by name. It imports users' files, so the API process may only compare their hashes."""

import hashlib
import inspect
import linecache
import sys
import threading
import traceback
import types
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from lazysmc import Model
from lazysmc.errors import CatalogError
from lazysmc.modelling.model import snake_case
from lazysmc.models import BUILT_IN
from lazysmc.validation import did_you_mean
from lazysmc_workers.files import hash_file
from lazysmc_workers.neighbours import unload_edited

_importing = threading.RLock()


@dataclass(frozen=True)
class Entry:
    """A model, and the `file.py:Class` or built-in name by which another process finds it."""

    model_class: type[Model]
    origin: str


class Catalog:
    """The built-in models, and those in the folder's Python files as they are now.

    Among the files in `uploads`, a later model replaces an earlier one of its name. The uploads of an
    `owner` come after those, and are in no other owner's catalog.
    Each file is imported inside `watch(path)`, which may raise CatalogError to leave it out.
    """

    def __init__(
        self,
        folder: Path | None = None,
        uploads: Path | None = None,
        watch: Callable[[Path], AbstractContextManager[object]] = nullcontext,
        owner: str | None = None,
    ) -> None:
        self._watch = watch
        self._uploaded: set[str] = set()
        self.entries = {name: Entry(model, name) for name, model in BUILT_IN.items()}
        self.errors: dict[str, str] = {}
        self._clashes: dict[str, str] = {}
        own = uploads_of(uploads, owner) if uploads and owner else None
        for place in filter(None, (folder, uploads, own)):
            for path in sorted(place.glob("[!_.]*.py")):
                try:
                    self.add(path, uploaded=place is not folder)
                except CatalogError as error:
                    self.errors[path.name] = str(error)

    def add(self, path: Path, *, uploaded: bool) -> list[str]:
        """Import the file and return the names of its models."""
        with self._watch(path):
            models = _models_in(_import_file(path))
        replaceable = set(self._uploaded)
        for class_name, model in models.items():
            name = snake_case(class_name)
            if name in self.entries and name not in replaceable:
                other = "a built-in model" if name in BUILT_IN else Path(self.entries[name].origin).name
                clash = f"the name {name!r} fits both {path.name}:{class_name} and {other}; rename one"
                self._clashes[name] = self.errors[path.name] = clash
            else:
                self.entries[name] = Entry(model, f"{path}:{class_name}")
                replaceable.discard(name)
                if uploaded:
                    self._uploaded.add(name)
        return [snake_case(class_name) for class_name in models]

    def find(self, name: str) -> Entry:
        if name in self._clashes:
            raise CatalogError(self._clashes[name])
        if name not in self.entries:
            broken = "".join(f" ({message})" for message in self.errors.values())
            raise CatalogError(f"unknown model {name!r}; {_hint(snake_case(name), [*self.entries])}{broken}")
        return self.entries[name]


def uploads_of(uploads: Path, owner: str | None) -> Path:
    return uploads if owner is None else uploads / "owners" / owner


def resolve(name: str) -> type[Model]:
    """The model for a built-in name, `file.py:Class`, or a `file.py` that defines only one.

    This runs the file, so `name` must never come from a request.
    """
    file, _, class_name = name.rpartition(":")
    if name.endswith(".py"):
        file, class_name = name, ""
    elif not file.endswith(".py"):
        return Catalog().find(name).model_class
    module = _import_file(Path(file))
    models = _models_in(module)
    if _is_model(named := getattr(module, class_name, None)):
        return named  # type: ignore[return-value]
    if not models:
        raise CatalogError(f"{file} defines no subclass of lazysmc.Model with a step method")
    if class_name:
        raise CatalogError(f"{file} has no model {class_name!r}; {_hint(class_name, [*models])}")
    if len(models) > 1:
        raise CatalogError(f"{file} has several models; write {file}:CLASS with one of {', '.join(models)}")
    return next(iter(models.values()))


def load_model(origin: str) -> tuple[type[Model], str | None]:
    """The model, and the hash of the very source that it came from, even if that is being edited."""
    while True:
        before, model_class = hash_model(origin), resolve(origin)
        if hash_model(origin) == before:
            return model_class, before


def hash_model(origin: str) -> str | None:
    """Of the file that defines the model, which is read but not run. None if it cannot be read."""
    file = inspect.getfile(BUILT_IN[origin]) if origin in BUILT_IN else origin.rpartition(":")[0]
    try:
        return hash_file(file)
    except OSError:
        return None


def is_edited(origin: str, then: str | None, now: str | None) -> bool:
    """Whether a user has changed the model between two hashes. A built-in one changes with lazysmc itself."""
    return origin not in BUILT_IN and then != now


def _hint(name: str, names: list[str]) -> str:
    return did_you_mean(name, names) or f"the models are {', '.join(names)}"


def _is_model(value: object) -> bool:
    return inspect.isclass(value) and issubclass(value, Model)


def _models_in(module: types.ModuleType) -> dict[str, type[Model]]:
    """The public models that the module defines, without the bases that leave `step` to their subclasses."""
    return {
        name: value
        for name, value in vars(module).items()
        if _is_model(value)
        and value.__module__ == module.__name__
        and not name.startswith("_")
        and getattr(value, "step", None) is not getattr(Model, "step", None)
    }


def _import_file(path: Path) -> types.ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise CatalogError(f"cannot read {path}: {error.strerror}") from error
    path = path.absolute()
    # Named by content: an edited file is a new module, while running jobs keep the one they began with.
    name = "_user_model_" + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    with _importing:
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # last, so that a neighbour cannot hide a library
        unload_edited(name, source)
        if name not in sys.modules:
            module = sys.modules[name] = types.ModuleType(name)
            module.__file__ = str(path)
            linecache.cache.pop(str(path), None)  # a coroutine is compiled from these lines
            try:
                exec(compile(source, path, "exec", dont_inherit=True), vars(module))
            except (Exception, SystemExit) as error:
                del sys.modules[name]
                raise CatalogError(_import_failure(path, error)) from error
        return sys.modules[name]


def _import_failure(path: Path, error: BaseException) -> str:
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
    ]
    line = lines[-1] if lines else getattr(error, "lineno", None)
    place = f"{path.name}, line {line}" if line else path.name
    return f"cannot import {place}: {type(error).__name__}: {error}"
