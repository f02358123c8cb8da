"""The entries of the table that write LLVM's text themselves. Importing this fills the whole table."""

from lazysmc.compiler.library import generator, mappings
from lazysmc.compiler.rules import arrays, containers, foreign, maths, objects, operators, running, variables

__all__ = [
    "arrays", "containers", "foreign", "generator", "mappings", "maths", "objects", "operators", "running", "variables"
]  # fmt: skip
