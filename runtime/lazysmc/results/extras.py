"""The packages of lazysmc's extras, which are imported only when they are asked for."""

import importlib
from typing import Any

from lazysmc.errors import LazySMCError


def require(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise LazySMCError(
            f"this needs {module}: install lazysmc with its extra, lazysmc[{extra}]"
        ) from error
