"""A model whose behaviour lies in a file, as it might in a library that is upgraded."""

import json
import os
import random
import time
from pathlib import Path

import lazysmc as lz


class Drifting(lz.Model):
    rules: str

    def prepare(self, data):
        return data[self._rule("skip", 0) :]

    def prepare_lookback(self):
        return 1

    def start(self):
        self.level = 0.0

    def step(self, t, y):
        while t == self._rule("wait at"):
            time.sleep(0.01)
        match self._rule("fault") if t == 3 else None:
            case "raises":
                raise ValueError(f"no room in {object()}")
            case "impossible":
                lz.observe(lz.Uniform(0.0, 1.0), 5.0)
            case "crashes":
                os._exit(7)
        jitter = random.random() if self._rule("unseeded") else 0.0
        self.level = lz.sample(lz.Normal(self.level + jitter, self._rule("sd", 1.0)))
        self.shown = self.level + (t == self._rule("misreport at"))
        lz.observe(lz.Normal(self.level, 1.0), y)

    def report(self):
        return {"level": self.shown}

    def _rule(self, name, default=None):
        return json.loads(Path(self.rules).read_text()).get(name, default)
