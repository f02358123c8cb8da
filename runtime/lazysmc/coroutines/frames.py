"""Suspended calls, and the loop that resumes them.

A frame's `_lz_at` is the number of the yield at which it stands, negative at a `yield from`, and 0 once it
has ended. The outermost frame, the root, holds the innermost in `_lz_top`, and each of the others holds its
caller. So resuming costs the same at any depth, and uses none of Python's stack.
"""

from collections.abc import Callable, Generator
from types import BuiltinMethodType, MethodType, ModuleType
from typing import Any, ClassVar, Self

from lazysmc.coroutines.loops import iterate
from lazysmc.memory import Object

START = 1


class Signal:
    """What a frame gives in place of a yielded value: a frame to run, or else its result."""

    __slots__ = ("callee", "value")

    def __init__(self, callee: "Frame | None", value: object) -> None:
        self.callee, self.value = callee, value


class Unbound:
    """Stands on a frame's class for a variable that the frame does not hold."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, frame: object, owner: type | None = None) -> Self:
        if frame is None:
            return self
        raise UnboundLocalError(f"the local variable {self.name!r} has no value here")


def drive(root: Any, sent: object, error: BaseException | None, signal: Signal | None = None) -> Any:
    """Run to the next yield and return its value, or to the root's end and return a Signal."""
    frame = root._lz_top
    while True:
        if signal is None:
            running = root if frame is None else frame
            lent = frame is not None and frame._lz_lent
            if lent:
                setattr(frame, lent, root)
            try:
                value = running._lz_resume(abs(running._lz_at), sent, error)
            except StopIteration as stop:
                error = RuntimeError("generator raised StopIteration")
                error.__cause__ = stop
            except BaseException as raised:
                error = raised
            else:
                if type(value) is not Signal:
                    return value
                signal, error = value, None
            finally:
                if lent:
                    setattr(frame, lent, None)
        if signal is not None and signal.callee is not None:
            signal.callee._lz_caller = frame
            frame, sent = signal.callee, None
            # A particle's frames hold it only while they run: a cycle would send every copy to the memo.
            if (first := frame._lz_first) and getattr(frame, first) is root and not isinstance(root, Frame):
                frame._lz_lent = first
        elif frame is not None:
            frame, sent = frame._lz_caller, signal and signal.value
        else:
            root._lz_at = 0
            if error is None:
                return signal
            try:
                raise error
            finally:
                error = None  # or its traceback would hold it
        root._lz_top, signal = frame, None


class Frame(Object):
    """A generator that `deep_copy` can copy. Each coroutine function has a subclass."""

    _lz_at = START
    _lz_top: "Frame | None" = None
    _lz_caller: "Frame | None" = None
    _lz_running = False
    _lz_first: ClassVar[str | None] = (
        None  # the first argument's field, if only the frame's own body reads it
    )
    _lz_lent: str | None = None  # that field, if it stands for the root
    _lz_resume: ClassVar[Callable[..., Any]]

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        return self._advance(None, None)

    def send(self, value: object, /) -> Any:
        if value is not None and self._lz_at == START and not self._lz_running:
            raise TypeError("can't send non-None value to a just-started generator")
        return self._advance(value, None)

    def throw(self, error: BaseException | type[BaseException], /) -> Any:
        error = error() if isinstance(error, type) else error
        if not isinstance(error, BaseException):
            raise TypeError(f"throw needs an exception, not {type(error).__name__}")
        if isinstance(error, GeneratorExit) and not self._lz_running:
            error = self._close_callees() or error
        return self._advance(None, error)

    def close(self) -> None:
        failure = self._shut(None if self._lz_running else self._close_callees())
        if failure is not None:
            raise failure

    def __repr__(self) -> str:
        return f"<coroutine {type(self).__name__}>"

    def _close_callees(self) -> BaseException | None:
        failure = None
        while (frame := self._lz_top) is not None:
            self._lz_top = frame._lz_caller
            failure = frame._shut(failure)
        return failure

    def _shut(self, failure: BaseException | None) -> BaseException | None:
        """Close this frame, given how closing its callee failed, and return how this failed."""
        try:
            self._advance(None, failure or GeneratorExit())
        except (GeneratorExit, StopIteration):
            return None
        except BaseException as error:
            return error
        return RuntimeError("generator ignored GeneratorExit")

    def _advance(self, sent: object, error: BaseException | None) -> Any:
        if self._lz_running:
            raise ValueError("generator already executing")
        if not self._lz_at:
            raise StopIteration if error is None else error
        self._lz_running = True
        try:
            value = drive(self, sent, error)
        finally:
            self._lz_running = False
            if not self._lz_at:
                self.__dict__ = {"_lz_at": 0}
        if type(value) is Signal:
            raise StopIteration if value.value is None else StopIteration(value.value)
        return value


Generator.register(Frame)


class Delegate(Frame):
    """The frame of a `yield from` anything that others may hold too, and so is used from outside."""

    def __init__(self, items: Any) -> None:
        self.items: Any = iterate(items)

    def _lz_resume(self, at: int, sent: object, error: BaseException | None) -> Any:
        if isinstance(error, GeneratorExit) and hasattr(self.items, "close"):
            self.items.close()
        if isinstance(error, GeneratorExit) or (error is not None and not hasattr(self.items, "throw")):
            raise error
        try:
            if error is not None:
                return self.items.throw(error)
            return next(self.items) if sent is None else self.items.send(sent)
        except StopIteration as stop:
            return Signal(None, stop.value)


def is_coroutine_function(function: object) -> bool:
    function = getattr(function, "__func__", function)
    # A decorator may have copied the mark to a wrapper.
    return function is not None and getattr(function, "_lz_maker", None) is function


def call(function: Callable[..., Any], /, *arguments: object, **keywords: object) -> Any:
    """The frame for `yield from function(...)`. Only a new one, which nobody else holds, joins the stack."""
    result = function(*arguments, **keywords)
    return result if is_coroutine_function(function) else Delegate(result)


class _Method(Object):
    def __init__(self, owner: object, name: str) -> None:
        self.owner, self.name = owner, name

    def __call__(self, /, *arguments: object, **keywords: object) -> Any:
        return getattr(self.owner, self.name)(*arguments, **keywords)


def kept(function: object) -> object:
    """The function, in a form that can be copied while it waits for `xs.append((yield))`'s argument."""
    if type(function) is BuiltinMethodType and not isinstance(function.__self__, ModuleType | type | None):
        return _Method(function.__self__, function.__name__)
    return function


def assign(frame: object, field: str, value: object) -> object:
    setattr(frame, field, value)
    return value


def binder(frame: object) -> Callable[[Callable[..., Any]], MethodType]:
    return lambda function: MethodType(function, frame)


def untrace(error: BaseException) -> None:
    """Forget the `raise` that only led back into a handler."""
    error.__traceback__ = error.__traceback__ and error.__traceback__.tb_next
