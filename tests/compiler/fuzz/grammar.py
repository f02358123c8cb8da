"""The notation of the grammar.

A template is Python with holes. `$float` is a hole for an expression of that kind, and `$float+i+a` one that
may also use the locals `i` and `a`. `$block` is a hole for statements. A template that starts with `~` is
rare. One that starts with `!` may raise or pass 64 bits, and only some programs take those.
"""

import ast
import re
from dataclasses import dataclass
from textwrap import dedent

HOLE = re.compile(r"\$([a-z_]+)((?:\+[a-z]+)*)")
LOOSE = (ast.BinOp, ast.BoolOp, ast.UnaryOp, ast.Compare, ast.IfExp, ast.Lambda)


@dataclass(frozen=True)
class Template:
    text: str
    risky: bool
    loose: bool  # needs brackets inside another expression


def _weighted(sources, *, expression):
    table = []
    for source in sources:
        text = source.lstrip("~!")
        loose = expression and isinstance(ast.parse(HOLE.sub("hole", text)).body[0].value, LOOSE)
        table += [Template(text, source[0] == "!", loose)] * {"~": 1, "!": 2}.get(source[0], 4)
    return table


def expressions(**kinds):
    """For each kind, its templates, which are separated by semicolons or line ends."""
    split = {kind: [part.strip() for part in re.split("[;\n]", text)] for kind, text in kinds.items()}
    return {kind: _weighted(filter(None, parts), expression=True) for kind, parts in split.items()}


def statements(text):
    """Templates that are separated by empty lines."""
    return _weighted(dedent(text).strip().split("\n\n"), expression=False)
