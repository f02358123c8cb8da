"""Tells whether saved state was made by the same code, in another process."""

import functools
import hashlib
import platform
import sys
from pathlib import Path

import llvmlite
import numpy as np

from lazysmc.memory._classify import is_installed
from lazysmc.modelling.digest import digest, source_of


def stamp(model: type) -> str:
    """It changes with lazysmc's build, Python and numpy, and with the model's code and the globals that it reads."""
    # An installed model may change and keep its version.
    installed = {each.__module__.partition(".")[0] for each in model.__mro__ if is_installed(each.__module__)}
    return digest(
        _build(), model, [source_of(name, whole=True) for name in sorted(installed - sys.stdlib_module_names)]
    )


@functools.cache
def _build() -> str:
    hashed, root = hashlib.sha256(), Path(__file__).parents[1]
    for path in sorted(each for pattern in ("*.py", "*.so") for each in root.rglob(pattern)):
        hashed.update(path.read_bytes())
    versions = sys.version, np.__version__, llvmlite.__version__, platform.machine()
    return f"{hashed.hexdigest()} {versions}"
