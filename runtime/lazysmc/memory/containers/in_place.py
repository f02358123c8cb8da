"""Tells `real += lazy` from `real + lazy`.

Python calls the same reflected method for both, but the first must change `real` itself, for its aliases to see.
"""

import itertools
import sys
from collections.abc import Callable
from typing import Any

from lazysmc.memory.containers.call_site import is_augmented, operands

_ADDERS = (sum, itertools.accumulate)


def is_in_place(plain: Callable[..., Any], in_place: Callable[..., Any]) -> bool | None:
    """Which of the two operators reached the caller. None if the expression that led to it does not say."""
    frame = sys._getframe(1).f_back
    if frame is None:
        return None
    if (augmented := is_augmented(frame.f_code, frame.f_lasti)) is not None:
        return augmented
    named = {id(each.value) for each in operands(frame, frame.f_lasti)}
    if id(in_place) in named:
        return None if id(plain) in named else True
    return None if named.isdisjoint(map(id, (plain, *_ADDERS))) else False
