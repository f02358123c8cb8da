"""Models that wait, fail or look around, for the tests of the service."""

import math
import os
import time
from pathlib import Path

import lazysmc as lz

if witnesses := os.environ.get("LAZYSMC_TEST_IMPORTS"):
    Path(witnesses, str(os.getpid())).touch()


class Gated(lz.Model):
    """A random walk that waits at step 3 for a file."""

    folder: str

    def start(self):
        self.level = 0.0

    def step(self, t, y):
        while t == 3 and not Path(self.folder, "open").exists():
            Path(self.folder, f"waiting-{os.getpid()}").touch()
            time.sleep(0.01)
        self.level = lz.sample(lz.Normal(self.level, 1.0))
        lz.observe(lz.Normal(self.level, 1.0), y)

    def report(self):
        return {"level": self.level}


class Faulty(lz.Model):
    fault: str

    def step(self, t, y):
        match self.fault if t == 3 else None:
            case "raises":
                return 1 / 0
            case "negative sd":
                lz.sample(lz.Normal(0.0, -1.0))
            case "nan":
                lz.factor(math.nan)
            case "impossible":
                lz.observe(lz.Uniform(0.0, 1.0), 5.0)
            case "sys.exit":
                raise SystemExit(3)
            case "os._exit":
                os._exit(7)
            case "surrogate":
                raise OSError("no file \udcff")


class Weighted(lz.Model):
    def step(self, t, y):
        self.x = lz.sample(lz.Uniform(0.0, 1.0))
        lz.observe(lz.Normal(self.x, 1.0), y)

    def report(self):
        return {"x": self.x}


class Slow(lz.Model):
    def step(self, t, y):
        time.sleep(0.01)


class Surroundings(lz.Model):
    def step(self, t, y):
        pass

    def report(self):
        return {
            "hash_seed": int(os.environ["PYTHONHASHSEED"]),
            "blas_threads": int(os.environ["OPENBLAS_NUM_THREADS"]),
            "sees_token": int("LAZYSMC_TOKEN" in os.environ),
        }
