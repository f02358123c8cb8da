"""Every error that lazysmc raises on purpose.

LazySMCError
    CopyError       a value in an object's state cannot be copied
"""


class LazySMCError(Exception):
    """The base of all lazysmc errors."""


class CopyError(LazySMCError):
    """A value cannot be copied. The message gives its path from the object that was being copied."""
