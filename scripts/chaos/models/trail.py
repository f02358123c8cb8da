import lazysmc as lz


class Node(lz.Object):
    def __init__(self, value, before):
        self.value, self.before = value, before


class Trail(lz.Model):
    """A walk whose particles share their past."""

    step_sd: float = 1.0

    def start(self):
        self.last = Node(0.0, None)

    def step(self, t, y):
        self.last = Node(lz.sample(lz.Normal(self.last.value, self.step_sd)), self.last)
        lz.observe(lz.Normal(self.last.value, 2.0), y)

    def report(self):
        return {"x": self.last.value, "before": self.last.before.value}
