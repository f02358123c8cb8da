from collections.abc import Callable
from typing import ParamSpec, TypeVar

_Fields = ParamSpec("_Fields")
_Record = TypeVar("_Record")

def maker(cls: Callable[_Fields, _Record]) -> Callable[_Fields, _Record]: ...
