"""The models and their data. This uses only what the release has too, since that also runs it."""

import importlib.util
import math
import sys
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

import lazysmc as lz
from lazysmc.data import Series, as_series
from lazysmc.models import StochasticVolatility

MEASLES = {"consett": ("consett_sir.py", "ConsettSIR"), "london": ("london_seir.py", "LondonSEIR")}


class DoubleWell(lz.Model):
    """A diffusion between two wells. Its Euler moves make a compiled step last about a microsecond."""

    moves: int = 250
    noise_sd: float = 0.5

    def start(self):
        self.x = 0.0

    def step(self, t, y):
        x, dt = self.x, 1 / self.moves
        sd = math.sqrt(dt)
        for _ in range(self.moves):
            x = lz.sample(lz.Normal(x + (x - x * x * x) * dt, sd))
        self.x = x
        lz.observe(lz.Normal(x, self.noise_sd), y)

    def report(self):
        return {"x": self.x}


class Problem(NamedTuple):
    model: lz.Model
    series: Series
    module: ModuleType | None = None  # of a model from the reference folder


def load(name, steps, data=None, models=None):
    """Stochastic volatility needs its `data`, and a measles model the folder of `models`."""
    if name == "volatility":
        return Problem(StochasticVolatility(observed="returns"), as_series(data[:steps]))
    if name == "well":
        return Problem(DoubleWell(), as_series(np.sin(np.arange(steps) / 3).tolist()))
    file, cls = MEASLES[name]
    module = _imported(Path(models, file))
    return Problem(getattr(module, cls)(), module.data()[:steps], module)


def _imported(path):
    module = importlib.util.module_from_spec(importlib.util.spec_from_file_location(path.stem, path))
    sys.modules[path.stem] = module
    exec(compile(path.read_bytes(), path, "exec"), vars(module))  # an import would leave bytecode there
    return module
