"""Writes random models, and compares what two engines make of them.

`plain`, `arrays` and `growing` are the grammar, `generate` writes a program from it, `compare` runs one on both
engines, `shrink` cuts one down, and `python -m tests.compiler.fuzz --help` is the command.
"""
