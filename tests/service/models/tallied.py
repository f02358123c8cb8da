import os
import time

import lazysmc as lz


class Tallied(lz.Model):
    """Notes each step that it takes. One is slow enough to earn a checkpoint."""

    tally: str
    slow_at: int = 40
    pause: float = 0.3
    keeps: str = "numbers"

    def start(self):
        self.x = 0.0
        self.fragile = Fragile(self.keeps)

    def step(self, t, y):
        with open(self.tally, "a") as file:
            file.write(f"{t}\n")
        time.sleep(self.pause / 2 * (t == self.slow_at))
        self.x = lz.sample(lz.Normal(self.x, 1.0))
        lz.observe(lz.Normal(self.x, 1.0), y)

    def report(self):
        return {"x": self.x}


class Fragile:
    def __init__(self, kind):
        self.kind = kind

    def __deepcopy__(self, memo):
        return Fragile(self.kind)

    def __reduce__(self):
        if self.kind == "no pickle":
            raise TypeError("it cannot be pickled")
        return (os._exit, (7,)) if self.kind == "a crash" else (Fragile, (self.kind,))
