import lazysmc as lz


class Frosty(lz.Model):
    """Reports a yes or no, and a count that is seldom above 1."""

    def step(self, t, y):
        self.air = lz.sample(lz.Normal(0.0, 2.0))
        lz.observe(lz.Normal(self.air, 1.0), y)
        self.storms = lz.sample(lz.Poisson(0.2))

    def report(self):
        return {"air": self.air, "frost": self.air < 0, "storms": self.storms}
