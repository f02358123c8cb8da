"""Models with the parts that no built-in one has. The recorded pickles name this module."""

import lazysmc as lz


class Walk(lz.Model):
    drift: float = 0.0

    def start(self):
        self.path = [0.0]

    def step(self, t, y):
        expected = self.path[-1] + self.drift
        near = None if y is None else lz.Normal(0.2 * expected + 0.8 * y, 0.6)
        x = lz.sample(lz.Normal(expected, 1), proposal=near)
        lz.observe(lz.Normal(x, 0.5), y)
        self.path.append(x)

    def look_ahead(self, t, y):
        return lz.Normal(self.path[-1] + self.drift, 1.12).log_prob(y)

    def update_parameters(self):
        precision = len(self.path)
        self.drift = lz.sample(lz.Normal(self.path[-1] / precision, precision**-0.5))

    def report(self):
        return {"x": self.path[-1], "pace": self.drift}


class Foreseeing(Walk):
    default_method = "auxiliary"


class Fenced(Walk):
    """Many particles die at each step, and all do if the data jump."""

    default_method = "alive"

    def step(self, t, y):
        self.path.append(lz.sample(lz.Normal(self.path[-1] + self.drift, 1)))
        lz.observe(lz.Uniform(self.path[-1] - 1.5, self.path[-1] + 1.5), y)


class Regimes(lz.Model):
    @lz.coroutine
    def program(self):
        y = yield
        while True:
            level = lz.sample(lz.Normal(0, 3))
            for age in range(1 + lz.sample(lz.Poisson(2))):
                lz.observe(lz.Normal(level, 1.5), y)
                y = yield {"level": level, "age": age}
