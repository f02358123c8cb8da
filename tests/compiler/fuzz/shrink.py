"""Cuts a program down by deleting lines."""

import ast


def shrink(source, still_fails):
    while True:
        before = source
        # From the end, so that a deletion moves none of the statements that are still to be tried.
        limit = source.count("\n") + 1
        while spans := [span for span in deletable(source) if span[0] < limit]:
            limit, last = max(spans)
            lines = source.splitlines(keepends=True)
            shorter = "".join(lines[: limit - 1] + lines[last:])
            if compiles(shorter) and still_fails(shorter):
                source = shorter
        if source == before:
            return source


def deletable(source):
    """The first and last line of each statement in a class, and of each function."""
    for top in ast.parse(source).body:
        if isinstance(top, ast.ClassDef | ast.FunctionDef):
            for node in ast.walk(top):
                if isinstance(node, ast.stmt) and not needed(node):
                    decorators = getattr(node, "decorator_list", ())
                    yield min(each.lineno for each in (node, *decorators)), node.end_lineno


def needed(node):
    """Whether it is the model itself, or the count that ends a loop."""
    text = ast.unparse(node)
    return getattr(node, "name", "") in ("Fuzzed", "Base") or text.startswith(("turns", "j += 1", "if j > 4"))


def compiles(source):
    try:
        ast.parse(source)
    except SyntaxError:
        return False
    return True
