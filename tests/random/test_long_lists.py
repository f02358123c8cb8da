"""A list that has become lazy is still a list to compiled code."""

import numpy as np

import lazysmc as lz


class Many(lz.Model):
    def start(self):
        self.xs = [lz.delay(lz.Normal(index, 2.0)) for index in range(40)]
        self.gaps, self.chances = [None] * 40, [1 / 40] * 40

    def step(self, t, y):
        assert type(self.xs) is not list or t == 0
        lz.observe(lz.MultivariateNormal(np.zeros(40), np.eye(40)), self.gaps)
        lz.observe(lz.Categorical(self.chances), 3)
        assert lz.Poisson(self.chances).log_prob(self.gaps) == lz.Poisson(1).log_prob(self.gaps) == 0
        assert list(lz.mean(self.xs)) == list(range(40)) and list(lz.variance(self.xs)) == [4.0] * 40

    def report(self):
        return {"xs": self.xs}

    def structure(self):
        return lz.value(self.xs)


def test_delayed_values_in_a_lazy_list():
    model = Many()
    model.start()
    model = lz.deep_copy(model)
    Started = type("Started", (Many,), {"start": lambda self: None})
    model.__class__ = Started
    result = lz.run(model, [None, None], particles=3, seed=1)
    assert np.isclose(result.log_evidence, 2 * np.log(1 / 40))
    assert np.allclose(result.summary["xs"].mean, range(40)) and np.allclose(result.summary["xs"].sd, 2)
    assert all(type(x) is float for x in next(iter(result.samples()))["structure"])
