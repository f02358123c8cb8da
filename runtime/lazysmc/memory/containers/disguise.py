"""What makes a lazy container pass for the real one that it replaced."""

import copy
import operator
import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

from lazysmc.memory._shared import is_shared
from lazysmc.memory.containers.encoders import is_asked_by_encoder, unencodable
from lazysmc.memory.containers.numba_calls import prepare_numba

_printing: set[tuple[int, int]] = set()


def real(value: Any) -> Any:
    """A real container to read in place of a lazy one; any other value as it is."""
    return value._as_real() if isinstance(value, Disguise) else value


def on_a_copy(name: str) -> Callable[..., Any]:
    """A method that changes nothing and takes time in proportion to the size, done by the real class."""

    def method(self: "Disguise", /, *arguments: Any, **keywords: Any) -> Any:
        return getattr(real(self), name)(*map(real, arguments), **keywords)

    method.__name__ = method.__qualname__ = name
    return method


def operator_on_a_copy(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """Like `on_a_copy`, but the other operand has its say, as an array does in `xs + array`."""

    def method(self: "Disguise", other: Any) -> Any:
        return function(real(self), real(other))

    return method


class Disguise:
    """A base for lazy containers. Whatever makes a new container makes a real one."""

    __slots__ = ()
    _real: ClassVar[Any]
    _when_recursive: ClassVar[str]

    if not TYPE_CHECKING:
        __hash__ = None

        @property
        def __class__(self):
            """`isinstance` believes it. So does numba, which asks just before it would crash."""
            if "numba.extending" in sys.modules:
                prepare_numba()
            return self._real

        def __new__(cls, /, *arguments, **keywords):
            return cls._real(*arguments, **keywords)

    __lt__ = operator_on_a_copy(operator.lt)
    __le__ = operator_on_a_copy(operator.le)
    __gt__ = operator_on_a_copy(operator.gt)
    __ge__ = operator_on_a_copy(operator.ge)

    def _differs_in_size(self, other: Any) -> bool:
        """`if xs == []` should not cost a pass over xs."""
        return other.__class__ is self._real and len(other) != len(self)  # type: ignore[arg-type]

    def __eq__(self, other: object) -> Any:
        return False if self._differs_in_size(other) else self._as_real() == real(other)

    def __ne__(self, other: object) -> Any:
        return True if self._differs_in_size(other) else self._as_real() != real(other)

    def copy(self) -> Any:
        raise NotImplementedError

    def _as_real(self) -> Any:
        """For reading only."""
        return self.copy()

    def __copy__(self) -> Any:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        if is_shared(self):
            return self
        return copy._reconstruct(self, memo, *self.__reduce__())  # type: ignore[attr-defined]

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.__reduce__()

    def __dir__(self) -> list[str]:
        return ["unencodable"] if is_asked_by_encoder(self, sys._getframe().f_back) else dir(self._real)

    unencodable = property(unencodable)

    def __repr__(self) -> str:
        if is_asked_by_encoder(self, sys._getframe().f_back):
            raise TypeError(f"this encoder would write a {type(self).__name__} as text")
        key = id(self), threading.get_ident()
        if key in _printing:
            return self._when_recursive
        _printing.add(key)
        try:
            return repr(self._as_real())
        finally:
            _printing.discard(key)
