"""Counts the turns that the user's code gets between steps, in which it may change a table that the model reads."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

_Callback = TypeVar("_Callback", bound=Callable[..., Any])
turns = 0


def note_turn() -> None:
    global turns
    turns += 1


def noted(callback: _Callback) -> _Callback:
    def call(*arguments: object) -> object:
        try:
            return callback(*arguments)
        finally:
            note_turn()

    return cast(_Callback, call)
