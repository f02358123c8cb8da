"""Gives a model that is written as one coroutine, `program`, the methods that a filter calls.

The particle itself is the coroutine's frame, so a copy of it costs no more objects than the step form's.
"""

import functools
from typing import Any

from lazysmc.coroutines.frames import START, Signal, drive, is_coroutine_function
from lazysmc.errors import SettingError


def adopt_program(cls: Any, base: Any) -> None:
    """Called for each new subclass of `base`, which is `Model`."""
    function = getattr(cls, "program", None)
    if not is_coroutine_function(function):
        if hasattr(cls, "_lz_resume") and "step" not in vars(cls):
            raise SettingError(f"{cls.__name__}.program needs @lz.coroutine, above it", field="model")
        return
    program = getattr(function, "_lz_program", None)
    if program is None:
        raise SettingError(f"{cls.__name__}.program must be written `def program(self)`", field="model")
    if "step" in vars(cls):
        raise SettingError(f"{cls.__name__} has both step and program; keep one", field="model")
    for name, member in program.members.items():
        setattr(cls, name, member)
    cls._lz_at, cls._lz_top, cls._lz_report = START, None, None
    if cls.report in (base.report, _report):
        cls.report = _report if program.yields_values else base.report
    cls.start = _starter(cls.start)
    cls.step = _stepper(function, program.members["_lz_resume"], cls.report is _report)


def _starter(prepare: Any) -> Any:
    @functools.wraps(prepare)
    def start(self: Any) -> None:
        prepare(self)
        if type(self).start is start:  # and not on behalf of a subclass
            drive(self, None, None)

    return start


def _stepper(function: Any, resume: Any, reporting: bool) -> Any:
    def step(self: Any, t: int, y: Any) -> None:
        at = self._lz_at
        if at > 0:
            value = resume(self, at, y, None)
        elif at:
            value = drive(self, y, None)
        else:
            raise RuntimeError("the program has ended, but the data have not; loop with `while True`")
        if type(value) is Signal:
            value = drive(self, None, None, value)
            if type(value) is Signal:
                value = value.value
        if reporting:
            self._lz_report = value

    step.__wrapped__ = function  # type: ignore[attr-defined]  # errors point at it
    return step


def _report(self: Any) -> Any:
    # Handed over, or every resampling would copy it.
    report, self._lz_report = self._lz_report, None
    return report
