"""The entries of the table that write LLVM's text themselves. Importing this fills the whole table."""

from lazysmc.compiler.library import deques, dict_subclasses, generator, sets, value_kinds
from lazysmc.compiler.rules import (
    arrays,
    containers,
    foreign,
    mappings,
    maths,
    objects,
    operators,
    running,
    variables,
)

__all__ = [
    "arrays", "containers", "deques", "dict_subclasses", "foreign", "generator", "mappings", "maths", "objects",
    "operators", "running", "sets", "value_kinds", "variables",
]  # fmt: skip
