"""Stand-ins for what is built in, written in the Python that the compiler takes. Python itself never runs them.

A `raise` here says that Python would raise; `leave()` that it would do something else. Tests on a value's class,
a tuple's length and an array's dimensions are decided while compiling, and cost nothing.
"""
