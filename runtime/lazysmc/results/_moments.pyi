from lazysmc.array_types import Floats

LEVELS: tuple[float, ...]

def moments(values: Floats, weights: Floats, levels: Floats) -> Floats: ...
