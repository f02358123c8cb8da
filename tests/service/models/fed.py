import lazysmc as lz


class Fed(lz.Model):
    """The weight gained is the feed, at its rate, over the gap."""

    rate: float = 1.0

    def step(self, t, y):
        self.gain = self.rate * lz.covariates().feed * lz.clock().gap
        lz.observe(lz.Normal(self.gain, 1), y)

    def report(self):
        return {"gain": self.gain}
