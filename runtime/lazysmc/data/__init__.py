"""Observations for a model: `read` a file into a `Dataset`, then take a `Series` from it."""

from lazysmc.data._convert import as_series
from lazysmc.data._dataset import Dataset
from lazysmc.data._read import decode, read
from lazysmc.data._series import Series
from lazysmc.errors import DataError

__all__ = ["DataError", "Dataset", "Series", "as_series", "decode", "read"]
