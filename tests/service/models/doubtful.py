import warnings

import lazysmc as lz


class Doubtful(lz.Model):
    """Its `prepare` warns. Few of its particles live through an observation, which must be near its draw."""

    reach: float = 100.0
    spare: float = 1.0

    def prepare(self, data):
        if data[0] == 0:
            warnings.warn("The first value is 0.", stacklevel=1)
            warnings.warn(lz.DataWarning("It is odd.", remedy="Mend", params={"no_such": 1}), stacklevel=1)
        return data

    def step(self, t, y):
        lz.factor(0.0 if abs(lz.sample(lz.Normal(0.0, 1.0)) - y) < self.reach else -float("inf"))


class Offset(lz.Model):
    offset: float = 0.0

    def default_priors(self, data):
        return {"offset": lz.Normal(data[0], 1.0)}

    def step(self, t, y):
        lz.observe(lz.Normal(lz.sample(lz.Normal(self.offset, 1.0)), 1.0), y)
