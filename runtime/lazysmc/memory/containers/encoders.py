"""Keeps compiled encoders, which go by the exact type, from writing something else in a lazy container's place.

They hand what they do not know to a fallback such as `default=str`, or write its public attributes.
"""

import json.encoder
from collections.abc import Callable
from types import FrameType
from typing import Any

import numpy as np

from lazysmc.memory.containers._hashed import Mapping
from lazysmc.memory.containers._sequence import Sequence
from lazysmc.memory.containers.call_site import callee_of

_ENCODERS = ("dumps", "pack", "packb", "to_json", "ujson_dumps")


def is_asked_by_encoder(value: Any, frame: FrameType | None) -> bool:
    """Whether `frame` is calling a compiled encoder, or is the fallback to which one has handed the value."""
    if frame is not None and callee_of(frame) not in _ENCODERS:
        given = frame.f_code.co_varnames[: frame.f_code.co_argcount]
        frame = frame.f_back if any(frame.f_locals.get(name) is value for name in given) else None
    return frame is not None and callee_of(frame) in _ENCODERS


def unencodable(value: Any) -> Any:
    """pandas ignores an attribute that raises, but stops at an array of no dimensions, and quotes it."""
    return np.array(f"a {type(value).__name__}; use lz.plain")


def _with_real_containers(make_encoder: Callable[..., Any]) -> Callable[..., Any]:
    def make(markers: Any, default: Callable[[Any], Any], *settings: Any) -> Any:
        def convert(value: Any) -> Any:
            if issubclass(type(value), Sequence | Mapping) and isinstance(value, list | dict):
                return value.copy()
            return default(value)

        return make_encoder(markers, convert, *settings)

    return make


def prepare_json() -> None:
    """Have the standard `json` write a lazy container as it writes a real one."""
    settings = vars(json.encoder)
    if settings.get("c_make_encoder") is not None:  # the encoder in Python goes by `isinstance`
        settings["c_make_encoder"] = _with_real_containers(settings["c_make_encoder"])
