import lazysmc as lz


class Stepped(lz.Model):
    """It keeps its path, and can draw its own drift."""

    drift: float = 0.0

    def start(self):
        self.path = [0.0]

    def step(self, t, y):
        self.path.append(lz.sample(lz.Normal(self.path[-1] + self.drift, 0.5)))
        lz.observe(lz.Normal(self.path[-1], 1.0), y)

    def report(self):
        return {"x": self.path[-1], "=time": lz.clock().time}

    def update_parameters(self):
        steps = len(self.path) - 1
        self.drift = lz.sample(lz.Normal(self.path[-1] / steps, 0.5 / steps**0.5))


class Rates(lz.Model):
    rates: tuple[float, float] = (0.0, 0.0)
    lag: float = 1

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.rates[t % 2], 1.0 + len(range(int(self.lag)))))
        lz.observe(lz.Normal(self.x, 1.0), y)


class Counted(lz.Model):
    def start(self):
        self.rate = lz.delay(lz.Gamma(2.0, 1.0))

    def step(self, t, y):
        lz.observe(lz.Poisson(self.rate), y)

    def report(self):
        return {"rate": self.rate}


class Centred(Stepped):
    def prepare(self, data):
        return data.with_values(None if y is None else y - data[-1] for y in data)


class _Table:
    def __init__(self):
        self.rows = [[row / 100] * 10 for row in range(100)]


class Tabled(Stepped):
    """Its particles are lent one table."""

    def __init__(self):
        super().__init__()
        self.table = _Table()

    def step(self, t, y):
        self.path[-1] += self.table.rows[t][0]
        super().step(t, y)
