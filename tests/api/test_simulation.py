import math

import numpy as np
import pytest

import lazysmc as lz


class Walk(lz.Model):
    default_steps = 7

    def start(self):
        self.x = 0.0

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x, 1), proposal=lz.Normal(self.x + 0.5, 1))
        lz.observe(lz.Normal(self.x, 2), y)

    def report(self):
        return {"x": self.x}


def test_draws_follow_the_model_and_ignore_proposals():
    made = lz.simulate(Walk(), 2000, seed=1)
    states = np.array([report["x"] for report in made.reports])
    for noise, sd in ((np.diff(states), 1), (np.array(made.data) - states, 2)):
        assert abs(noise.mean()) < 4 * sd / 2000**0.5
        assert abs(noise.std() - sd) < 4 * sd / 4000**0.5
    assert made.memory.copies <= 1


def test_the_file_holds_the_data(tmp_path):
    made = lz.simulate(Walk())
    assert (made.file_name, len(made.data)) == ("walk.csv", 7)
    (file := tmp_path / made.file_name).write_text(made.to_text())
    assert lz.run(Walk(), file, seed=1).log_evidence == lz.run(Walk(), made.data, seed=1).log_evidence
    assert lz.simulate(Walk(), seed=made.seed).to_text() == made.to_text()


def test_a_filter_with_the_same_seed_does_not_know_the_truth():
    class Guess(lz.Model):
        def step(self, t, y):
            self.x = lz.sample(lz.Normal(0, 1))
            lz.observe(lz.Normal(self.x, 1), y)

    made = lz.simulate(Guess(), 1, seed=1)
    assert made.particles[0].x not in [p.x for p in lz.run(Guess(), made.data, seed=1).particles]


class Pair(lz.Model):
    columns = ("low", "high")

    def step(self, t, y):
        low, high = y
        lz.observe(lz.Uniform(0, 1), low)
        lz.observe(lz.Uniform(5, 6), high)


class Joint(Pair):
    def step(self, t, y):
        lz.observe(lz.MultivariateNormal([0.5, 5.5], 1e-4 * np.eye(2)), y)


@pytest.mark.parametrize("model", [Pair, Joint])
def test_several_columns(model):
    made = lz.simulate(model(), 3, seed=1)
    assert made.to_text().startswith("t,low,high\n")
    assert all(0 < low < 1 and 5 < high < 6 for low, high in made.data)


def test_a_models_own_way():
    class Own(Walk):
        def simulate(self, t):
            return None if t == 1 else 2 * t

    assert list(lz.simulate(Own(), 3).data) == [0, None, 4]


def test_given_data_are_walked_without_weights():
    class Doomed(Walk):
        def step(self, t, y):
            super().step(t, y)
            lz.factor(-math.inf)

    made = lz.simulate(Doomed(), data=[50] * 4, particles=2000, seed=1)
    assert abs(made.steps[-1].summary["x"].mean) < 4 * 2 / 2000**0.5
    assert not any(record.resampled for record in made.steps)
    assert made.to_text().splitlines()[:2] == ["t,x", f"0,{made.reports[0]['x']}"]


class Silent(lz.Model):
    def step(self, t, y):
        if y is not None:
            lz.observe(lz.Normal(0, 1), y)


class Short(Pair):
    def step(self, t, y):
        lz.observe(lz.Normal(0, 1), y[0])


class Swapped(Pair):
    def step(self, t, y):
        lz.observe(lz.Uniform(5, 6), y[1])
        lz.observe(lz.Uniform(0, 1), y[0])


@pytest.mark.parametrize(
    ("model", "message"),
    [(Silent, "made no observation"), (Short, "1 values for the 2"), (Swapped, "order of its columns")],
)
def test_a_model_that_cannot_simulate_is_told_what_to_add(model, message):
    with pytest.raises(lz.ModelError, match=message):
        lz.simulate(model())


def test_no_heading_of_a_simulated_file_is_a_formula():
    class Odd(Walk):
        columns = ("=y",)

        def report(self):
            return {" +x": self.x, "＠x": -1.5}

    made = lz.simulate(Odd(), 3, seed=1)
    assert made.to_text().startswith("t,'=y\n")
    assert list(made.data) == list(lz.simulate(Walk(), 3, seed=1).data)
    header, first, *_ = lz.simulate(Odd(), data=made.data, seed=1).to_text().splitlines()
    assert (header, first.split(",")[2]) == ("t,' +x,'＠x", "-1.5")
