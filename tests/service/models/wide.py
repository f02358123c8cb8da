"""A model whose records are as large as one likes."""

import numpy as np

import lazysmc as lz


class Wide(lz.Model):
    width: int = 2

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(0.0, 1.0))
        lz.observe(lz.Normal(self.x, 1.0), y)

    def report(self):
        return {"=grid": np.sin(self.x * np.arange(2 * self.width)).reshape(2, -1), "x": self.x}
