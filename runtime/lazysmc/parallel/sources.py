"""Takes the user's own modules, as source, to processes that may not see this disk. Libraries stay behind."""

import ast
import contextlib
import dis
import functools
import gc
import hashlib
import importlib
import importlib.util
import linecache
import site
import sys
import sysconfig
import threading
import weakref
from collections.abc import Iterable, Iterator
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from lazysmc.errors import CatalogError

_MODEL_FILE = "_user_model_"
_STAYING = frozenset({"__main__", "__mp_main__", "lazysmc", "lazysmc_workers", "lazysmc_service"})
_LIBRARIES = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())

Place = tuple[str, str]  # a module, and a dotted name in it


class Source(NamedTuple):
    file: str | None  # None for a package without __init__.py
    text: bytes
    folders: list[str] | None  # of a package


class Files(NamedTuple):
    modules: dict[str, Source]
    lines: dict[str, list[str]]  # of scripts and notebook cells, for error messages


def collect(modules: Iterable[str], codes: Iterable[CodeType]) -> Files:
    """The user's modules among `modules`, and those that they or `codes` import, even inside a function."""
    files, pending, met = Files({}, {}), [name for name in modules if name], set()
    codes = list(codes)
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        pending += [step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"]
        if not code.co_filename.startswith(_LIBRARIES):
            files.lines[code.co_filename] = linecache.getlines(code.co_filename)
    while pending:
        name = pending.pop()
        if name and name not in met:
            met.add(name)
            if (source := _find(name)) is not None:
                files.modules[name] = source
                parent = name.rpartition(".")[0]
                pending += [parent, *imports_in(source.text, parent if source.folders is None else name)]
    return files


def _is_own(name: str, place: object) -> bool:
    return (
        isinstance(place, str) and not place.startswith(_LIBRARIES) and name.partition(".")[0] not in _STAYING
    )


def _locate(name: str) -> tuple[str | None, list[str] | None]:
    """A module's file and folders, found without running it."""
    parent, _, last = name.rpartition(".")
    if (module := sys.modules.get(name)) is not None:
        folders = vars(module).get("__path__")
        return vars(module).get("__file__"), None if folders is None else list(folders)
    if not parent:
        spec = importlib.util.find_spec(name)
        if spec is None:
            return None, None
        folders = spec.submodule_search_locations
        return spec.origin if spec.has_location else None, None if folders is None else list(folders)
    for path in (Path(folder, last) for folder in _locate(parent)[1] or ()):
        if (path / "__init__.py").is_file():
            return str(path / "__init__.py"), [str(path)]
        if path.with_suffix(".py").is_file():
            return str(path.with_suffix(".py")), None
        if path.is_dir():
            return None, [str(path)]
    return None, None


def _find(name: str) -> Source | None:
    for installation in list(_installations):
        if name in installation.modules:
            return installation.modules[name]
    file, folders = _locate(name)
    if file is None:
        return Source(None, b"", folders) if folders and _is_own(name, folders[0]) else None
    if not _is_own(name, file) or not file.endswith(".py"):
        return None
    text = _text(sys.modules[name], file) if name in sys.modules else _read(file)
    return None if text is None else Source(file, text, folders)


def _read(file: str) -> bytes | None:
    try:
        return Path(file).read_bytes()
    except OSError:
        return None


_texts: weakref.WeakKeyDictionary[ModuleType, tuple[object, bytes | None]] = weakref.WeakKeyDictionary()


def _text(module: ModuleType, file: str) -> bytes | None:
    """The source as first seen since the module was loaded or reloaded: a later edit is not what runs here."""
    if module not in _texts or _texts[module][0] is not module.__spec__:
        text = _read(file)
        if text is not None and module.__name__.startswith(_MODEL_FILE):
            digest = hashlib.sha256(bytes(Path(file)) + text).hexdigest()
            text = text if digest.startswith(module.__name__.removeprefix(_MODEL_FILE)) else None
        _texts[module] = module.__spec__, text
    return _texts[module][1]


def pin_if_edited(name: str | None) -> None:
    """A model file that has changed since it was loaded travels as its classes and functions instead."""
    if name and name.startswith(_MODEL_FILE) and name in sys.modules and _find(name) is None:
        cloudpickle.register_pickle_by_value(sys.modules[name])


@functools.lru_cache(maxsize=256)
def imports_in(text: bytes, package: str) -> list[str]:
    names: list[str] = []
    with contextlib.suppress(SyntaxError, ValueError, RecursionError, MemoryError):  # an import reports it
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                with contextlib.suppress(ImportError):
                    base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                    names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return names


def _own_names() -> Iterator[tuple[str, str, object]]:
    for module_name, module in list(sys.modules.items()):
        if type(module) is ModuleType and _is_own(module_name, vars(module).get("__file__")):
            for name, value in list(vars(module).items()):
                yield module_name, name, value
                if isinstance(value, type) and value.__module__ == module_name:
                    yield from ((module_name, f"{name}.{key}", part) for key, part in vars(value).items())


def global_places() -> dict[int, Place]:
    """Where the user's modules and their classes hold each value, by its id."""
    return {id(value): (module, name) for module, name, value in _own_names()}


def value_named(module: str, name: str) -> Any:
    return functools.reduce(getattr, name.split("."), importlib.import_module(module))


_installations: "weakref.WeakSet[Installation]" = weakref.WeakSet()
_loaded: dict[str, Source] = {}
_lock = threading.RLock()


class Installation:
    """Makes `files` importable in this process until it is removed."""

    def __init__(self, files: Files) -> None:
        self.modules = files.modules
        with _lock:
            if self._clash():
                gc.collect()
            if name := self._clash():
                raise CatalogError(
                    f"this worker is running another version of the module {name!r}; try later"
                )
            _unload_unused()
            for name, source in self.modules.items():
                present = sys.modules.get(name)
                if present and name not in _loaded and source.file and not _same_text(present, source):
                    del sys.modules[name]
            _installations.add(self)
            if _finder not in sys.meta_path:
                sys.meta_path.insert(0, _finder)
        for file, lines in files.lines.items():
            _remember_lines(file, lines)

    def _clash(self) -> str | None:
        for other in list(_installations):
            for name in self.modules.keys() & other.modules.keys():
                if self.modules[name].text != other.modules[name].text:
                    return name
        return None

    def remove(self) -> None:
        with _lock:
            _installations.discard(self)
            _unload_unused()
            if not _installations and _finder in sys.meta_path:
                sys.meta_path.remove(_finder)


def _same_text(module: ModuleType, source: Source) -> bool:
    file = vars(module).get("__file__")
    return file is not None and _text(module, file) == source.text


def _unload_unused() -> None:
    for name in [name for name in _loaded if not any(name in held.modules for held in _installations)]:
        linecache.cache.pop(_loaded.pop(name).file or "", None)
        sys.modules.pop(name, None)


def _remember_lines(file: str, lines: list[str]) -> None:
    if lines:
        linecache.cache[file] = (sum(map(len, lines)), None, lines, file)


class _Finder:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        source = next((held.modules[name] for held in list(_installations) if name in held.modules), None)
        if source is None:
            return None
        spec = ModuleSpec(name, self, origin=source.file, loader_state=source)  # type: ignore[arg-type]
        spec.submodule_search_locations, spec.has_location = source.folders, source.file is not None
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        source = _loaded[module.__name__] = module.__spec__.loader_state
        if source.file is not None:
            _remember_lines(source.file, importlib.util.decode_source(source.text).splitlines(keepends=True))
            exec(compile(source.text, source.file, "exec", dont_inherit=True), vars(module))


_finder = _Finder()
