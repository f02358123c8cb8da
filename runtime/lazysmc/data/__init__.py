"""Observations for a model: `read` a file into a `Dataset`, then take a `Series` from it."""

from lazysmc.data._convert import as_series
from lazysmc.data._dataset import Dataset, Reads
from lazysmc.data._grammar import Grammar, Rule, parse_grammar
from lazysmc.data._read import decode, read
from lazysmc.data._series import Series
from lazysmc.data._tree import TreeNode
from lazysmc.errors import DataError

__all__ = [
    "DataError",
    "Dataset",
    "Grammar",
    "Reads",
    "Rule",
    "Series",
    "TreeNode",
    "as_series",
    "decode",
    "parse_grammar",
    "read",
]
