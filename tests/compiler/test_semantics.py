"""Corners of Python and numpy in which an approximation would be silently wrong."""

import textwrap

import pytest

import lazysmc as lz
from tests.compiler.both import outcome
from tests.compiler.fuzz.compare import describe, difference, loaded

HEAD = """
import enum
import numpy as np
import lazysmc as lz

class Kind(enum.Enum):
    A = 1
    def __init__(self, value):
        self._sd = 2.0

def draw():
    return lz.sample(lz.Normal(0, 1))

def listed(*items, **named):
    return [*items, *named.values()]

class Made(lz.Model):
    def step(self, t, y):
        m = np.array([[1.0, 2.0], [3.0, 4.0]])
"""
COMPILED = [
    "d = np.diag(m); m *= 3; self.x = d[0]",
    "self.x = listed(*(draw() for _ in range(2)), draw())",
    "a = [1, 2]; self.x = listed(*a, a.pop())",
    "a = {'b': 1}; self.x = listed(**a, c=a.pop('b'))",
    "self.x = getattr(Kind.A, '_sd', 0.0), hasattr(Kind.A, 'value')",
    "a = np.float64(m); a[0, 0] = 9; self.x = m",
    "w = np.array([0.97618359, 0.52628336, 0.16747919]); self.x = w / w.sum()",
    "a = np.arange(4.0); b = a.reshape(2, 2); b[0, 0] = 9; self.x = a.copy()",
    "self.x = m.sum() + m[m > 1].sum(); m += 1",
    "try:\n    self.x = 1\nfinally:\n    self.y = 2",
]
LEFT_TO_PYTHON = [
    "c = m[:, :1].reshape(-1); c += 1; self.x = m",
    "p = m.T * 2; p.ravel()[0] = 9; self.x = p",
    "self.x = np.interp(2.0, [3, 1, 2], [1, 2, 4])",
    "self.x = np.hypot.reduce([-3.0])",
    "self.x = [1] in {1, 2}",
    "def f(x: draw()): pass\nself.x = draw()",
]


@pytest.mark.parametrize("body", COMPILED + LEFT_TO_PYTHON)
def test_it_gives_what_python_does(body, tmp_path):
    with loaded(HEAD + textwrap.indent(body, " " * 8), tmp_path) as module:
        expected = outcome(module.Made(), [1.0, 2.0], particles=2, engine="python")
        try:
            found = outcome(module.Made(), [1.0, 2.0], particles=2, engine="compiled")
        except lz.CompileError:
            assert body in LEFT_TO_PYTHON
            return
    assert difference(describe(expected), describe(found)) is None
    assert found.engine == ("compiled" if body in COMPILED else "python"), found.engine_note
