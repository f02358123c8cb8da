"""Models for the tests of compiled jobs."""

import functools
import os
import sys
from pathlib import Path

import lazysmc as lz


@functools.lru_cache(maxsize=0)
def announce(folder):
    """As the `gated` model does, but only if the caller is machine code."""
    if sys._getframe(1).f_code.co_filename != __file__:
        Path(folder, f"waiting-{os.getpid()}").touch()


class Spinning(lz.Model):
    folder: str

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(0.0, 1.0))
        if t == 3:
            announce(self.folder)
            while True:
                self.x += 1.0


class Hoarding(lz.Model):
    path = lz.shared([])

    def step(self, t, y):
        self.path.append("<img src=x onerror=alert(1)>")
        lz.observe(lz.Normal(0.0, 1.0), y)


class Multiplying(lz.Model):
    def start(self):
        self.n = 1

    def step(self, t, y):
        self.n *= 10**6
