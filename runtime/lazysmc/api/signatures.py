"""What takes the options as keywords. Editors and type checkers read `signatures.pyi`, which spells them out."""

from lazysmc.api.live import LiveFilter
from lazysmc.api.run import run
from lazysmc.api.simulate import simulate

__all__ = ["LiveFilter", "run", "simulate"]
