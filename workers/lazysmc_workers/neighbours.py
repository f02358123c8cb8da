"""Keeps the user's modules that a model's file imports as fresh as that file, in a process that lasts.

An edited one is unloaded with all that imports it. Work that is under way keeps the objects that it holds.
"""

import ast
import linecache
import sys
from pathlib import Path

from lazysmc.errors import CatalogError
from lazysmc.parallel.sources import Source, collect, imports_in

_loaded: dict[str, Source] = {}  # as each was just before it could first be imported
_needs: dict[str, set[str]] = {}  # of each model's module


def unload_edited(name: str, text: bytes) -> None:
    """Call it before each use of the model's module `name`, whose source is `text`."""
    needed = collect(imports_in(text, ""), ()).modules
    edited = set()
    for module, source in needed.items():
        if module not in sys.modules or module not in _loaded:
            _loaded[module] = source
        elif not _is_current(_loaded[module]):
            edited.add(module)
    if edited:
        _unload(edited)
        return unload_edited(name, text)
    _needs[name] = set(needed)
    _loaded[name] = Source(None, text, None)


def _is_current(source: Source) -> bool:
    try:
        return source.file is None or Path(source.file).read_bytes() == source.text
    except OSError:
        return False


def _unload(edited: set[str]) -> None:
    needs = {
        name: _needs[name] | {name} if name in _needs else collect([name], ()).modules for name in _loaded
    }
    stale, packages = edited, set[str]()  # whole ones, since a package holds its modules
    while further := set(map(_package, stale)) - packages:
        packages |= further
        stale = edited | {name for name in _loaded if packages & set(map(_package, needs[name]))}
    for name in stale:
        if late := packages & _imported_by_functions(_loaded[name].text):
            raise CatalogError(
                f"{Path(str(_loaded[min(edited)].file)).name} has changed, and a function imports {min(late)}, "
                "so work that is under way could meet the change; restart the server, or undo it"
            )
    for name in [name for name in list(sys.modules) if _package(name) in packages]:
        del sys.modules[name]
    for name in stale:
        linecache.cache.pop(_loaded.pop(name).file or "", None)
        _needs.pop(name, None)


def _package(module: str) -> str:
    return module.partition(".")[0]


def _imported_by_functions(text: bytes) -> set[str]:
    try:
        functions = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.FunctionDef)]
    except (SyntaxError, ValueError):
        return set()
    return {_package(name) for each in functions for name in imports_in(ast.unparse(each).encode(), "")}
