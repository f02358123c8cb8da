"""For annotations below the methods, which declare the options. Type checkers read the generated stub."""

from typing import Any

MethodName = str
Options = Any
