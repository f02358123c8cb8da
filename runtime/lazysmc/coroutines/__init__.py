"""Generators whose suspended state is an `Object`, and so is copied lazily.

A function's source is rewritten into one that can be entered at any of its yields. `lowering` leaves only
simple yields, `scopes` finds the variables that outlive one and makes them fields, `reentry` adds the way
back in, and `definition` compiles the result. At run time `frames` resumes it and `loops` keeps its places.
"""

from lazysmc.coroutines.definition import coroutine

__all__ = ["coroutine"]
