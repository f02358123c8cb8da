from collections.abc import Iterable
from typing import Any, NamedTuple

class Survey(NamedTuple):
    values: list[Any]
    objects: list[Any]
    doubtful: bool

def survey(roots: Iterable[object]) -> Survey: ...
def is_isolated(value: object) -> bool: ...
