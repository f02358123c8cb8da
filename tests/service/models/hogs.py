"""Models that take more than their share."""

import signal
import time
from ctypes import CDLL, c_void_p
from pathlib import Path

import lazysmc as lz


class Hog(lz.Model):
    """Takes 50 MB at a time, up to 1 GB."""

    def step(self, t, y):
        held = []
        for _ in range(20):
            held.append(b"x" * 50_000_000)
            time.sleep(0.1)


class Stubborn(lz.Model):
    """Ignores SIGTERM and never returns."""

    def step(self, t, y):
        CDLL(None).signal(int(signal.SIGTERM), c_void_p(1))  # SIG_IGN; Python's call needs the main thread
        while t == 1:
            pass


class Long(lz.Model):
    default_steps = 2000

    def step(self, t, y):
        pass


class Lengthening(lz.Model):
    """Its data grow once the job has been checked."""

    marker: str

    def prepare(self, data):
        checked = Path(self.marker).exists()
        Path(self.marker).touch()
        return [0.0] * 2000 if checked else data

    def step(self, t, y):
        pass


class Nested(lz.Model):
    default_method = "smc2"
    mean: float = 0.0

    def step(self, t, y):
        lz.observe(lz.Normal(self.mean, 1000.0), y)
