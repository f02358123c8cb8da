from typing import TypeVar

_Class = TypeVar("_Class", bound=type)

def quick(cls: _Class) -> _Class: ...
