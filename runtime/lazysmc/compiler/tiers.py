"""A program's machine code, which is made better as it earns the time that takes."""

from typing import Any

from lazysmc.compiler.machine import link
from lazysmc.compiler.refusals import Fault
from lazysmc.compiler.wide import SYMBOLS, widen
from lazysmc.simd._simd import AVAILABLE

_OPTIMISED_SECONDS, _WIDE_SECONDS = 0.05, 0.3  # of running


class Module:
    """Links a text when it is first run, again with optimisation, and at last for groups of particles."""

    def __init__(
        self, text: str, symbols: dict[str, int], exports: tuple[str, ...], fields: int, size: int
    ) -> None:
        """A particle has so many `fields`, and its step so many lines with every call written out."""
        self._text, self._symbols, self._exports, self._shape = text, symbols, exports, (fields, size)
        self._libraries: dict[bool, Any] = {}  # a thread may still be in the first
        self._wide: list[Any] = []
        self.seconds = 0.0  # that it has run
        self.grouped = 0  # particle-steps that were taken in groups
        self.wide_fault: Exception | None = None

    def address(self, name: str, long_run: bool) -> int:
        optimised = True in self._libraries or long_run or self.seconds > _OPTIMISED_SECONDS
        if optimised not in self._libraries:
            try:
                library = link(self._text, tuple(self._symbols.items()), self._exports, optimised)
            except (ImportError, OSError, RuntimeError) as error:  # a system may forbid new machine code
                raise Fault(error) from error
            self._libraries.setdefault(optimised, library)
        return int(self._libraries[optimised][name])

    def wide_address(self, long_run: bool) -> int:
        """Of the step for a group, or zero."""
        if not self._wide and AVAILABLE and (long_run or self.seconds > _WIDE_SECONDS):
            try:
                text, symbols = widen(self._text, *self._shape), self._symbols | SYMBOLS
                self._wide.append(text and link(text, tuple(symbols.items()), ("step",), True))
            except (
                Exception
            ) as error:  # a new LLVM may write what we cannot read, and single particles still work
                self.wide_fault = error.with_traceback(None)
                self._wide.append(None)
        return int(self._wide[0]["step"]) if self._wide and self._wide[0] else 0
