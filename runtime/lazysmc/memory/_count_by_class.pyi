from collections import Counter
from typing import Any

from lazysmc.memory._heap import Heap

def headcount(heap: Heap, roots: list[Any]) -> Counter[str]: ...
