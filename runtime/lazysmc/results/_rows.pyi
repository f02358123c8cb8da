from lazysmc.array_types import Floats, Reported
from lazysmc.results.ancestry_builder import Layout

def rows_in(layout: Layout, reported: dict[str, Reported], count: int) -> Floats | None: ...
