"""A model that shows which steps an attempt at a job has taken."""

import os
import time
from pathlib import Path

import lazysmc as lz


class Traced(lz.Model):
    """It dawdles while its folder has a file `slow`, and ends its process at the step that `crash` names."""

    folder: str

    def start(self):
        self.path = [0.0]

    def step(self, t, y):
        with Path(self.folder, "steps").open("a") as file:
            file.write(f"{t}\n")
        if Path(self.folder, "slow").exists():
            time.sleep(0.02)
        if Path(self.folder, f"crash {t}").exists():
            os._exit(7)
        self.path.append(lz.sample(lz.Normal(self.path[-1], 1.0)))
        lz.observe(lz.Normal(self.path[-1], 1.0), y)

    def report(self):
        return {"x": self.path[-1]}
