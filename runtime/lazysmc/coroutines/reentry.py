"""Makes a lowered body resumable, in the shape in which it was written.

Yields are numbered in order, after `START`. While `_lz_at` is such a number, the body is on its way back to
that yield: plain statements are skipped, and each test picks the branch that holds it. It is 0 while the
user's code runs, and -1 on the way out, so that `finally` blocks are left for later.
"""

import ast
from typing import Any

from lazysmc.coroutines.frames import START
from lazysmc.coroutines.syntax import FUNCTIONS, Unsupported, count_yields, expression, statements


class Reentry:
    def __init__(self) -> None:
        self._last = START
        self._tries = 0
        # What a jump would leave, innermost last: "loop", "finally", or the field of a `finally` that yields.
        self._around: list[str] = []

    def function(self, node: Any, body: list[Any]) -> list[Any]:
        text = (
            f"if _lz_at == {START}:\n"
            "    _lz_at = 0\n"
            "    if _lz_error is not None: raise _lz_error\n"
            "BODY\n"
            "return _lz_Signal(None, None)"
        )
        return statements(text, node, BODY=self._block(body))

    def _block(self, body: list[Any]) -> list[Any]:
        new: list[Any] = []
        plain: list[Any] = []
        for node in body:
            if not count_yields(node):
                plain += self._plain(node)
                continue
            if plain:
                new += statements("if not _lz_at: BODY", plain[0], BODY=plain)
            plain, inner = [], self._yielding(node)
            new += statements(f"if _lz_at <= {self._last}: BODY", node, BODY=inner)
        return new + (statements("if not _lz_at: BODY", plain[0], BODY=plain) if plain else [])

    def _within(self, what: str, body: list[Any]) -> list[Any]:
        self._around.append(what)
        new = self._block(body)
        self._around.pop()
        return new

    def _plain(self, node: Any) -> list[Any]:
        if isinstance(node, ast.Return | ast.Break | ast.Continue):
            return self._jump(node)
        if isinstance(node, FUNCTIONS):
            return [node]
        for part in (node, *getattr(node, "handlers", ()), *getattr(node, "cases", ())):
            for name in {"body", "orelse", "finalbody"} & vars(part).keys():
                looping = name == "body" and isinstance(part, ast.For | ast.While)
                self._around.append("loop" if looping else "finally" if name == "finalbody" else "")
                setattr(part, name, [new for each in getattr(part, name) for new in self._plain(each)])
                self._around.pop()
        return [node]

    def _jump(self, node: Any) -> list[Any]:
        """Each `finally` that may yield on the way is told what to go on with."""
        left = self._around[::-1]
        if isinstance(node, ast.Return):
            value = node.value or expression("None", node)
            new = statements("_lz_exit = _lz_Signal(None, VALUE)", node, VALUE=value)
            node.value = expression("_lz_exit", node)
            pending = "(_lz_exit.value,)"
        else:
            left, new, pending = left[: left.index("loop")], [], repr(type(node).__name__.lower())
        for at, field in enumerate(left):
            if field.startswith("_lz_"):
                if "finally" in left[:at]:
                    raise Unsupported(node, "cannot jump out of a `finally` and through another that yields")
                new += statements(f"{field} = {pending}", node)
        return [*new, node]

    def _yielding(self, node: Any) -> list[Any]:
        if isinstance(node, ast.If | ast.While):
            node.body = self._within("loop" if isinstance(node, ast.While) else "", node.body)
            node.test = expression(f"_lz_at <= {self._last} if _lz_at else TEST", node, TEST=node.test)
            node.orelse = self._block(node.orelse)
            return [node]
        if isinstance(node, ast.Try):
            return self._try_finally(node) if node.finalbody else self._try_except(node)
        self._last += 1
        given, node.value = node.value, expression("_lz_sent", node)
        delegates = isinstance(given, ast.YieldFrom)
        text = (
            "if not _lz_at:\n"
            f"    _lz_out = {'_lz_Signal(VALUE, None)' if delegates else 'VALUE'}\n"
            f"    _lz_frame._lz_at = {-self._last if delegates else self._last}\n"
            "    _lz_at = -1\n"
            "    return _lz_out\n"
            "_lz_at = 0\n"
            "if _lz_error is not None: raise _lz_error"
        )
        return [*statements(text, given, VALUE=given.value or expression("None", given)), node]

    def _field(self) -> str:
        self._tries += 1
        return f"_lz_frame._lz_pending{self._tries}"

    def _try_except(self, node: ast.Try) -> list[Any]:
        """A handler is entered again by raising its exception again, so that a bare `raise` works."""
        body, field = self._block(node.body), self._field()
        after_body = self._last
        for handler in node.handlers:
            before, inner = self._last, self._block(handler.body)
            kind = handler.type or expression("_lz_BaseException", handler)
            text = f"(_lz_BaseException if _lz_at <= {self._last} else ()) if _lz_at else KIND"
            handler.type = expression(text, handler, KIND=kind)
            text = (
                f"if _lz_at: _lz_untrace(_lz_caught)\nelse: {field} = _lz_caught\n"
                f"try: BODY\nfinally:\n    if not _lz_at: {field} = None"
            )
            handler.body = statements(text, handler, BODY=inner) if self._last > before else inner
        text = f"if {after_body} < _lz_at <= {self._last}: raise {field}\nBODY"
        node.body = statements(text, node, BODY=body)
        node.orelse = self._block(node.orelse)
        return [node]

    def _try_finally(self, node: ast.Try) -> list[Any]:
        """A `finally` is entered again by repeating whatever led to it."""
        final, node.finalbody = node.finalbody, []
        inner = [node] if node.handlers else node.body
        if not count_yields(*final):
            body, final = self._block(inner), self._within("finally", final)
            return statements("try: BODY\nfinally: FINAL", node, BODY=body, FINAL=final)
        field = self._field()
        body = self._within(field, inner)
        jumps = ("break", "continue") if "loop" in self._around else ()
        text = (
            "try:\n"
            f"    if _lz_at <= {self._last}:\n"
            f"        BODY; {field} = None\n"
            f"    elif _lz_isinstance({field}, _lz_BaseException): raise {field}\n"
            + "".join(f"    elif {field} == {jump!r}: {jump}\n" for jump in jumps)
            + f"    elif {field}: return _lz_Signal(None, {field}[0])\n"
            "except _lz_BaseException as _lz_caught:\n"
            "    if _lz_at: _lz_untrace(_lz_caught)\n"
            f"    else: {field} = _lz_caught\n"
            "    raise\n"
            "finally:\n"
            "    if _lz_at >= 0:\n"
            "        try: FINAL\n"
            "        finally:\n"
            f"            if not _lz_at: {field} = None"
        )
        return statements(text, node, BODY=body, FINAL=self._within("finally", final))
