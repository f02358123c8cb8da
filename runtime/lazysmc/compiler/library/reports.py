"""Reports of delayed values, and the pages of their journal. See `random/delayed/journal.pxi`.

Here a page is a list: an integer stands for its digits, a float for its bytes, and a text for its name's key.
"""

import enum
import math
from typing import Any

import numpy as np

from lazysmc.compiler.library.delayed import KINDS, KNOWN
from lazysmc.compiler.library.primitives import holds_objects, leave, spread, trace, unsupported, zeros
from lazysmc.random import Beta, Dirichlet, Gamma, InverseGamma, Normal, Random

_SAME, _IS_SCALAR, _IS_REPORT = 9, 16, 32


def described(report: Any, number: int) -> Any:
    """With numbers in the place of its delayed values and enums. `number` is that of the step's page."""
    if not isinstance(report, dict):
        return report
    return {name: _described(name, report[name], number) for name in report}


def _described(name: Any, x: Any, number: int) -> Any:
    if isinstance(x, enum.IntEnum):
        return int(x)
    if isinstance(x, Random):
        mean, variance, below, above = _summary(name, 0, x, number)
        return spread(mean, np.array((variance, below, above)))
    if not (isinstance(x, list | tuple) and holds_objects(x)):
        return x
    if not any(isinstance(each, Random) for each in x):
        return [_described(name, each, number) for each in x]
    cells = zeros((4, len(x)), 2)
    for place in range(len(x)):
        each = x[place]
        if not isinstance(each, Random | int | float | np.generic):
            unsupported("it reports a table of delayed values", "Report each row under a name of its own.")
        own = np.array(
            _summary(name, place, each, number) if isinstance(each, Random) else (each, 0, 0, 0), float
        )
        cells[:, place] = own if own.ndim == 1 else leave()
    return spread(cells[0], cells[1:])


def _summary(name: Any, place: int, x: Any, number: int) -> Any:
    mean, variance = x._moments()
    nothing = zeros(mean.shape, 2) if isinstance(mean, np.ndarray) else 0.0
    if x.drawn:
        return mean, variance, nothing, nothing
    root = x._root()
    if trace.journal:
        trace.page.extend(
            (_IS_REPORT | (_SAME if x is root else KINDS.index(x._kind) | _IS_SCALAR), name, place, 1)
        )
        _write_mark(root, number)
        if x is not root:
            trace.page.extend((1, 1, *x._map()))
    if root._kind is InverseGamma:
        trace.laws.append((name, place, root._numbers.copy(), None if x is root else (x._kind, *x._map())))
    if root._kind is not Beta and root._kind is not Gamma and root._kind is not Dirichlet:
        return mean, variance, nothing, nothing
    if x is root:
        return mean, variance, mean, (math.inf if root._kind is Gamma else 1.0) - mean
    offset, factor = x._map()
    reach = factor if root._kind is Beta or factor == 0 else math.copysign(math.inf, factor)
    return mean, variance, mean - (offset + min(reach, 0.0)), (offset + max(reach, 0.0)) - mean


def _write_mark(variable: Any, number: int) -> None:
    if variable._journal != trace.journal:
        variable._journal, variable._page, variable._number = trace.journal, number, trace.marks
        trace.marks += 1
        variable._changed()
    trace.page.extend((variable._page, variable._number))


def close_page() -> None:
    while trace.changed:
        variable = trace.changed.pop()
        variable._listed, point = False, variable._point
        if point is None:
            kind, numbers, scalar = variable._kind, variable._numbers, variable._kind is not Dirichlet
        else:
            kind, numbers, scalar = KNOWN, np.atleast_1d(point), not isinstance(point, np.ndarray)
        rows = 1 if kind is Normal else len(numbers)
        trace.page.extend(
            (KINDS.index(kind) | _IS_SCALAR * scalar, variable._page, variable._number, 0, rows, 0)
        )
        trace.page.extend(numbers)
