"""Observations and parameters as JSON. Any other object is given a number, and those are pickled together.

That pickle names nothing of lazysmc's by its place, which a later release may change: see `_LASTING`.
"""

import base64
import functools
import importlib
import importlib.util
import io
import marshal
import pickle
import sys
import threading
from collections.abc import Callable, Iterable, Mapping
from types import CodeType, FunctionType
from typing import Any

import cloudpickle
import numpy as np

from lazysmc.data._series import Record
from lazysmc.data.partial_row import PartialRow
from lazysmc.memory import is_shared, pickling, shared, state
from lazysmc.memory._seals import Seal, put_seals, seals_in
from lazysmc.memory._shared import GLOBAL_GENERATORS, is_shared_by_hand
from lazysmc.modelling.named_globals import named_globals

SCALARS = frozenset({type(None), bool, int, float, str})
_LARGEST = 2**1000  # Python refuses to write very long integers
# Files hold these keys, and the public names, for good. Each must go on taking the arguments that it does.
_LASTING: dict[str, object] = {
    "blank": state.blank,
    "restore": state.restore,
    "ignore": pickling.ignore,
    "seal": Seal,
    "record": Record,
    "partial row": PartialRow,
}
_OURS, _CODE = "<lazysmc>", "<code>"


def encode(value: Any, number: Callable[[object], int]) -> Any:
    cls = type(value)
    if cls in SCALARS and (cls is not int or abs(value) < _LARGEST):
        return value
    if cls is tuple or cls is PartialRow:
        items = [encode(each, number) for each in tuple.__iter__(value)]
        return items if cls is tuple else {"partial row": items}
    if cls is Record:
        return {"record": [[encode(key, number), encode(item, number)] for key, item in value.items()]}
    if (
        cls is np.ndarray
        and not value.flags.writeable
        and value.dtype.kind in "biuf"
        and value.flags.c_contiguous
    ):
        return encode_array(value)
    return {"object": number(value)}


def decode(value: Any, objects: Mapping[int, object]) -> Any:
    if type(value) is list:
        return tuple([each if type(each) in SCALARS else decode(each, objects) for each in value])
    if type(value) is not dict:
        return value
    if "record" in value:
        return Record(decode(value["record"], objects))
    if "partial row" in value:
        return PartialRow(decode(value["partial row"], objects))
    return objects[value["object"]] if "object" in value else decode_array(value)


def encode_array(array: Any) -> dict[str, Any]:
    return {
        "array": base64.b64encode(array.tobytes()).decode(),
        "dtype": array.dtype.str,
        "shape": array.shape,
    }


def decode_array(value: Mapping[str, Any]) -> Any:
    array = np.frombuffer(base64.b64decode(value["array"]), value["dtype"]).reshape(value["shape"]).copy()
    array.flags.writeable = False
    return array


class Numbering:
    """Gives an object the same number each time, in a filter and all its forks."""

    def __init__(self, objects: Mapping[int, object] | None = None) -> None:
        self.objects = dict(objects or {})
        self._numbers = {id(each): number for number, each in self.objects.items()}
        self._last, self._lock = max(self.objects, default=-1), threading.Lock()

    def __call__(self, value: object) -> int:
        with self._lock:
            if id(value) not in self._numbers:
                self._last += 1
                self._numbers[id(value)], self.objects[self._last] = self._last, value
            return self._numbers[id(value)]


def pickled(objects: Mapping[int, object], model: type) -> bytes:
    """With their marks and seals. Classes, functions and the shared globals of the model's modules go by name."""
    file = io.BytesIO()
    pickler = _Pickler(file, model)
    pickler.dump((objects, seals_in(objects)))
    pickler.dump(list(pickler.marked.values()))
    return file.getvalue()


def unpickled(content: bytes, renamed: Mapping[str, str]) -> dict[int, object]:
    """`renamed` has the modules that now go by other names."""
    unpickler = _Unpickler(io.BytesIO(content))
    unpickler.renamed = renamed
    (objects, seals), marked = unpickler.load(), unpickler.load()
    put_seals(seals)
    for each in marked:
        shared(each)
    return dict(objects)


def named(module: str, name: str) -> Any:
    return functools.reduce(getattr, name.split("."), importlib.import_module(module))


def _globals_of(modules: Iterable[str]) -> dict[int, tuple[str, str]]:
    spaces = {name: vars(sys.modules[name]) for name in modules if name in sys.modules}
    return {
        id(value): (module, name) for module, space in spaces.items() for name, value in list(space.items())
    }


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, model: type) -> None:
        super().__init__(file, 5)
        self.marked: dict[int, object] = {}
        self._lasting = {id(value): (_OURS, name) for name, value in _LASTING.items()}
        self._lasting[id(pickling._reseal)] = (
            _OURS,
            "ignore",
        )  # the seals of all the objects are written apart
        for module in map(importlib.import_module, ("lazysmc", "lazysmc.models")):
            public = {name: x for name, x in vars(module).items() if name in module.__all__ and callable(x)}
            self._lasting |= {id(value): (module.__name__, name) for name, value in public.items()}
        self._compared = named_globals(model)
        self._globals = _globals_of(base.__module__ for base in model.__mro__)
        self._globals[id(GLOBAL_GENERATORS[0])] = "random", "_inst"
        self._globals[id(GLOBAL_GENERATORS[1])] = "numpy.random.mtrand", "_rand"

    def persistent_id(self, value: object) -> object:
        if type(value) is CodeType:
            return _CODE, (importlib.util.MAGIC_NUMBER, marshal.dumps(value))
        if id(value) in self._lasting:
            return self._lasting[id(value)]
        if type(value) in SCALARS or not is_shared(value):
            return None
        if is_shared_by_hand(value):
            self.marked[id(value)] = value
        if id(value) in self._compared and id(value) not in self._globals:
            raise pickle.PicklingError(f"the model knows this {type(value).__name__} by its identity")
        return self._globals.get(id(value))

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType) and value.__module__ in sys.modules:
            try:
                if named(value.__module__, value.__qualname__) is value:
                    return NotImplemented
            except AttributeError:
                pass
        return super().reducer_override(value)


class _Unpickler(pickle.Unpickler):
    renamed: Mapping[str, str]

    def find_class(self, module: str, name: str) -> Any:
        return super().find_class(self.renamed.get(module, module), name)

    def persistent_load(self, place: Any) -> Any:
        module, name = place
        if module != _CODE:
            return _LASTING[name] if module == _OURS else self.find_class(module, name)
        if name[0] != importlib.util.MAGIC_NUMBER:  # to run it could crash the process
            raise pickle.UnpicklingError("one holds a lambda or a local class from another version of Python")
        return marshal.loads(name[1])
