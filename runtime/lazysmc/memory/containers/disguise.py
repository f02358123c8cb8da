"""What makes a lazy container pass for the real one that it replaced."""

import copy
import dis
import operator
import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

from lazysmc.memory._shared import is_shared

_BINARY_OP = dis.opmap["BINARY_OP"]
_IN_PLACE = {compile(f"a {sign}= b", "", "exec").co_code for sign in "+-|&^"}
_IN_PLACE_OPERANDS = {code[code[::2].index(_BINARY_OP) * 2 + 1] for code in _IN_PLACE}
_printing: set[tuple[int, int]] = set()


def is_augmented_assignment() -> bool:
    """Whether the caller, a reflected operator, was reached by `real += lazy` and not by `real + lazy`.

    Python calls the same method for both, but the first must change `real` itself for its aliases to see.
    """
    frame = sys._getframe(1).f_back
    if frame is None:
        return False
    opcode, operand = frame.f_code.co_code[frame.f_lasti : frame.f_lasti + 2]
    return opcode == _BINARY_OP and operand in _IN_PLACE_OPERANDS


def real(value: Any) -> Any:
    """A shallow real copy of a lazy container; any other value as it is."""
    return value.copy() if isinstance(value, Disguise) else value


def on_a_copy(name: str) -> Callable[..., Any]:
    """A method that changes nothing and takes time in proportion to the size, done by the real class."""

    def method(self: "Disguise", /, *arguments: Any, **keywords: Any) -> Any:
        return getattr(self.copy(), name)(*map(real, arguments), **keywords)

    method.__name__ = method.__qualname__ = name
    return method


def operator_on_a_copy(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """Like `on_a_copy`, but the other operand has its say, as an array does in `xs + array`."""

    def method(self: "Disguise", other: Any) -> Any:
        return function(self.copy(), real(other))

    return method


class Disguise:
    """A base for lazy containers. Whatever makes a new container makes a real one."""

    __slots__ = ()
    _real: ClassVar[Any]
    _when_recursive: ClassVar[str]

    if not TYPE_CHECKING:
        __class__ = property(lambda self: self._real)  # `isinstance` believes it
        __hash__ = None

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
        return False if self._differs_in_size(other) else self.copy() == real(other)

    def __ne__(self, other: object) -> Any:
        return True if self._differs_in_size(other) else self.copy() != real(other)

    def copy(self) -> Any:
        raise NotImplementedError

    def __copy__(self) -> Any:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        if is_shared(self):
            return self
        return copy._reconstruct(self, memo, *self.__reduce__())  # type: ignore[attr-defined]

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.__reduce__()

    def __repr__(self) -> str:
        key = id(self), threading.get_ident()
        if key in _printing:
            return self._when_recursive
        _printing.add(key)
        try:
            return repr(self.copy())
        finally:
            _printing.discard(key)
