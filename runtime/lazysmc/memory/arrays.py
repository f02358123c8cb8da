"""The ndarray interface of lazy arrays: each operation runs on real arrays, after unsharing those it writes."""

import functools
import inspect
import operator
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

# These write to their first argument, whose name is given because it may be passed by keyword.
_WRITERS = {
    "copyto": "dst",
    "put": "a",
    "place": "arr",
    "putmask": "a",
    "put_along_axis": "arr",
    "fill_diagonal": "a",
}
# These do so if an option has this value.
_OPTIONAL_WRITERS = {
    "nan_to_num": ("copy", False),
    "byteswap": ("inplace", True),
    **{
        prefix + name: ("overwrite_input", True)
        for prefix in ("", "nan")
        for name in ("median", "percentile", "quantile")
    },
}
_WRITING_METHODS = {"fill", "sort", "partition", "put", "setfield"}
_READ_ONLY_VIEWS = {"broadcast_to", "diagonal", "diag", "sliding_window_view"}
_ARITHMETIC = "add sub mul matmul truediv floordiv mod pow lshift rshift and or xor"
_COMPARISONS = "lt le eq ne gt ge"


def _unwrap(value: Any, lent: list[tuple["ArrayInterface", Any]], depth: int = 0) -> Any:
    if isinstance(value, ArrayInterface):
        for lazy, real in lent:
            if lazy is value:
                return real
        lent.append((value, value._lend()))
        return lent[-1][1]
    if isinstance(value, list | tuple) and depth < 4:  # deeper ones convert themselves, by `__array__`
        before = [*value]
        after = [_unwrap(item, lent, depth + 1) for item in before]
        if any(map(operator.is_not, before, after)):
            return after if isinstance(value, list) else tuple(after)
    return value


def _wrap(result: Any, lent: list[tuple["ArrayInterface", Any]], locked: bool) -> Any:
    if type(result) in (list, tuple) and result and isinstance(result[0], np.ndarray):
        return type(result)(_wrap(item, lent, locked) for item in result)
    for lazy, real in lent:
        if result is real:
            return lazy
    for lazy, _ in lent:
        if (view := lazy._view(result, locked)) is not result:
            return view
    return result


def _call(function: Callable[..., Any], arguments: Any, options: dict[str, Any], locked: bool = False) -> Any:
    lent: list[tuple[ArrayInterface, Any]] = []
    result = function(
        *[_unwrap(value, lent) for value in arguments],
        **{name: _unwrap(value, lent) for name, value in options.items()},
    )
    return _wrap(result, lent, locked)


def _unshare(target: Any) -> None:
    for array in target if type(target) is tuple else (target,):
        if isinstance(array, ArrayInterface):
            array._write()


@functools.cache
def _positional_names(function: Callable[..., Any]) -> tuple[str, ...]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an output that we miss is read-only, so NumPy refuses it
        return ()
    return tuple(each.name for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD)


def _unshare_outputs(function: Callable[..., Any], arguments: Any, options: dict[str, Any]) -> None:
    named = dict(zip(_positional_names(function), arguments, strict=False), **options)
    _unshare(named.get("out"))
    if function.__name__ in _OPTIONAL_WRITERS:
        option, writes = _OPTIONAL_WRITERS[function.__name__]
        if option in named and bool(named[option]) is writes:
            _unshare(arguments[0] if arguments else named.get("a", named.get("x")))


class ArrayInterface:
    """What lazy arrays and their views have in common."""

    __slots__ = ()
    __hash__ = None  # type: ignore[assignment]
    __array_priority__ = 0.0

    if TYPE_CHECKING:
        _locked: bool

        def _read(self) -> Any: ...
        def _lend(self) -> Any: ...
        def _write(self) -> Any: ...
        def _view(self, result: Any, locked: bool) -> Any: ...
        def ravel(self) -> Any: ...
        def __getitem__(self, key: Any) -> Any: ...
        def __setitem__(self, key: Any, value: Any) -> None: ...

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return type(self._read())

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        _unshare(inputs[0] if method == "at" else options.get("out"))
        return _call(getattr(ufunc, method), inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: dict[str, Any]) -> Any:
        name = function.__name__
        if name in _WRITERS:
            _unshare(arguments[0] if arguments else options.get(_WRITERS[name]))
        _unshare_outputs(function, arguments, options)
        if all(issubclass(cls, ArrayInterface) or cls is np.ndarray for cls in types):
            function = getattr(function, "_implementation", function)
        return _call(function, arguments, options, name in _READ_ONLY_VIEWS and not options.get("writeable"))

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self._read())))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self._read().copy("K").__reduce_ex__(protocol)

    def __copy__(self) -> Any:
        return self._read().copy("K")

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return self._read().copy("K")

    def __bytes__(self) -> bytes:
        return bytes(self._read())

    @property
    def flags(self) -> "Flags":
        return Flags(self)

    def setflags(self, write: bool | None = None, align: bool | None = None, uic: bool | None = None) -> None:
        if align is not None or uic is not None:
            self._write().setflags(align=align, uic=uic)
        if write is not None:
            self._locked = not write  # type: ignore[misc]

    @property
    def flat(self) -> "Flat":
        return Flat(self)

    @flat.setter
    def flat(self, value: Any) -> None:
        self._write().flat = value

    @property
    def data(self) -> memoryview:
        return np.asarray(self).data

    @property
    def ctypes(self) -> Any:
        """Foreign code may write through the address, so it gets a private one."""
        return (self._lend() if self._locked else self._write()).ctypes


class Flags:
    """`array.flags`, which shows a shared array as writeable."""

    __slots__ = ("_array",)
    _array: ArrayInterface

    def __init__(self, array: ArrayInterface) -> None:
        object.__setattr__(self, "_array", array)

    def __getattr__(self, name: str) -> Any:
        return not self._array._locked if name == "writeable" else getattr(self._array._read().flags, name)

    def __getitem__(self, key: str) -> Any:
        return self.writeable if key in ("W", "WRITEABLE") else self._array._read().flags[key]

    def __setattr__(self, name: str, value: bool) -> None:
        if name in ("writeable", "W", "WRITEABLE"):
            self._array.setflags(write=value)
        else:
            self._array._write().flags[name.upper()] = value

    __setitem__ = __setattr__

    def __repr__(self) -> str:
        return repr(self._array._read().flags).replace("WRITEABLE : False", f"WRITEABLE : {self.writeable}")


class Flat:
    """`array.flat`, which looks at the array afresh each time."""

    __slots__ = ("base", "index")

    def __init__(self, array: ArrayInterface) -> None:
        self.base, self.index = array, 0

    def __len__(self) -> int:
        return int(self.base._read().size)

    def __iter__(self) -> "Flat":
        return self

    def __next__(self) -> Any:
        if self.index >= len(self):
            raise StopIteration
        self.index += 1
        return self[self.index - 1]

    def __getitem__(self, key: Any) -> Any:
        return self.base._view(self.base._lend().flat[key], False)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.base._write().flat[key] = value

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.base.ravel(), dtype=dtype, copy=copy)

    def copy(self) -> Any:
        return self.base._read().flatten()


def _method(name: str) -> Callable[..., Any]:
    function = getattr(np.ndarray, name)

    def method(self: ArrayInterface, /, *arguments: Any, **options: Any) -> Any:
        if name in _WRITING_METHODS:
            self._write()
        elif arguments or options:
            _unshare_outputs(function, (self, *arguments), options)
        return _call(
            lambda real, /, *rest, **named: getattr(real, name)(*rest, **named),
            (self, *arguments),
            options,
            name in _READ_ONLY_VIEWS,
        )

    method.__name__, method.__doc__ = name, function.__doc__
    return method


def _operator(function: Callable[..., Any], *, reflected: bool = False, writes: bool = False) -> Any:
    def method(self: ArrayInterface, *others: Any) -> Any:
        if writes:
            self._write()
        return _call(function, (*others, self) if reflected else (self, *others), {})

    return method


def _part(name: str) -> property:
    return property(
        lambda self: _call(operator.attrgetter(name), (self,), {}),
        lambda self, value: setattr(self._write(), name, value),
    )


def _measure(name: str) -> property:
    return property(lambda self: getattr(self._read(), name), lambda self, value: self._relayout(name, value))


def _complete() -> None:
    members: dict[str, Any] = {}
    for name in _ARITHMETIC.split():
        function = getattr(operator, f"__{name}__")
        members[f"__{name}__"] = _operator(function)
        members[f"__r{name}__"] = _operator(function, reflected=True)
        members[f"__i{name}__"] = _operator(getattr(operator, f"__i{name}__"), writes=True)
    members["__rdivmod__"] = _operator(divmod, reflected=True)
    for name in f"{_COMPARISONS} neg pos abs invert contains index delitem".split():
        members[f"__{name}__"] = _operator(getattr(operator, name))
    for function in (divmod, bool, int, float, complex, repr, str, format):
        members[f"__{function.__name__}__"] = _operator(function)
    for name in _COMPARISONS.split():
        setattr(
            Flat, f"__{name}__", lambda self, other, name=name: getattr(operator, name)(self.copy(), other)
        )
    for name in ("shape", "strides", "dtype", "ndim", "size", "itemsize", "nbytes"):
        members[name] = _measure(name)
    for name, member in vars(np.ndarray).items():
        if name.startswith("_") and name not in ("__array_namespace__", "__array_wrap__"):
            continue
        if name not in (*members, *vars(ArrayInterface), "base", "resize"):
            members[name] = _method(name) if callable(member) else _part(name)
    for name, member in members.items():
        setattr(ArrayInterface, name, member)


_complete()
# NumPy shuffles a type that it does not know by swapping views, which repeats rows, and only warns of it.
warnings.filterwarnings("error", "you are shuffling a 'Lazy(Array|View)' object", UserWarning)
