"""Pickles what a model holds such that its copies behave as they did, for another process now or later."""

import contextlib
import marshal
import math
import pickle
from types import CellType, CodeType, FunctionType
from typing import IO, Any

import cloudpickle
import numpy as np

from lazysmc.data import Series
from lazysmc.memory import is_immutable
from lazysmc.memory._duplicate import with_cells
from lazysmc.memory._plain import Template
from lazysmc.memory._shared import GLOBAL_GENERATORS
from lazysmc.random import _delayed

SCALARS = frozenset({type(None), bool, int, float, complex})
_SMALL = SCALARS | {np.float64, np.int64, vars(_delayed)["Numbers"]}
_CLASS_MAKERS = ("_make_skeleton_class", "_make_skeleton_enum")


class ModelPickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file, 5)
        self._bare: set[FunctionType] = set()
        self._tied: set[FunctionType] = set()

    def reducer_override(self, value: Any) -> Any:
        if type(value) is np.ndarray and not value.flags.writeable and not value.dtype.hasobject:
            return _read_only, (value.copy("K"),)
        if any(value is generator for generator in GLOBAL_GENERATORS):
            return _global_generator, (GLOBAL_GENERATORS.index(value),)
        if (
            type(value) is Template
        ):  # a closure that only reads a variable must go with the one that assigns it
            self._tied.update(value.__reduce__()[2][3])
        # cloudpickle would give each closure its own cells, and part two that assign one variable.
        if (
            type(value) is FunctionType
            and value.__closure__
            and (value in self._tied or not (is_immutable(value) or value in self._bare))
        ):
            self._bare.add(bare := with_cells(value, tuple(CellType() for _ in value.__closure__)))
            return with_cells, (bare, value.__closure__)
        if type(value) is CellType:
            with contextlib.suppress(ValueError):  # not assigned yet
                return _new_cell, (), (None, {"cell_contents": value.cell_contents})
        if type(value) is Series:  # its constructor would make new observations, without the marks
            return (
                object.__new__,
                (Series,),
                (None, {name: getattr(value, name) for name in Series.__slots__}),
            )
        if type(value) is CodeType:  # cloudpickle may drop the file's name, which errors need
            return marshal.loads, (marshal.dumps(value),)
        recipe = super().reducer_override(value)
        if isinstance(value, type) and recipe is not NotImplemented and recipe[0].__name__ in _CLASS_MAKERS:
            # Without its tracking id. With it, all shards and runs in one process would get the same class, and
            # the globals of whichever loaded it last.
            return recipe[0], (*recipe[1][:-2], None, recipe[1][-1]), *recipe[2:]
        return recipe


def _global_generator(number: int) -> object:
    return GLOBAL_GENERATORS[number]


def _new_cell() -> CellType:
    return CellType()


def _read_only(array: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    array = array.copy("K")  # only an array that owns its data counts as a constant
    array.flags.writeable = False
    return array


class Constants:
    """A list whose small values are pickled with no call into Python for each."""

    def __init__(self, values: list[Any]) -> None:
        self.values = values

    def __reduce__(self) -> tuple[Any, ...]:
        small = self.values.copy()
        nan, numpys_nan = math.nan, np.nan
        places = [n for n, x in enumerate(small) if type(x) not in _SMALL or x is nan or x is numpys_nan]
        for place in places:
            small[place] = None
        return _merge, (
            bytearray(pickle.dumps((small, places), 5)),  # unlike bytes, it is never given a number
            [self.values[place] for place in places],
        )


def _merge(pickled: bytearray, others: list[Any]) -> Any:
    values, places = pickle.loads(pickled)
    for place, value in zip(places, others, strict=True):
        values[place] = value
    return values
