import json
import pickle

import numpy as np
import pytest
from pydantic import Field

import lazysmc as lz
from lazysmc.models import BUILT_IN, StochasticVolatility

PRICES = lz.Series([100.0, 101.0, 99.5, 102.0], columns=["Close"])


class Walk(lz.Model):
    step_sd: float = Field(default=1.0, title="Size of a step")

    def start(self):
        self.x = 0.0

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x, self.step_sd))
        lz.observe(lz.Normal(self.x, 50.0), y)

    def report(self):
        return {"x": self.x, "both": [self.x, -self.x], "rare": None}


def labelled(labels):
    return type("Labelled", (Walk,), {"titles_and_units": lambda self, data: labels})()


def labels_in(result):
    return result.to_json()["labels"]


def test_labels_reach_results_of_every_kind():
    model = labelled(
        {
            "x": lz.Label("Height", "m", show="exp"),
            "both[1]": "Depth",
            "rare": "Seldom seen",
            0: lz.Label("Reading", "m", measures="both[0]"),
        }
    )
    result = lz.run(model, PRICES, particles=50, seed=1)
    assert not result.warnings
    expected = {
        "values": {
            "x": {"title": "Height", "unit": "m", "show": ["exp"]},
            "both[1]": {"title": "Depth"},
            "rare": {"title": "Seldom seen"},
        },
        "parameters": {"step_sd": {"title": "Size of a step"}},
        "columns": [{"name": "Close", "title": "Reading", "unit": "m", "measures": "both[0]"}],
        "prepared": False,
    }
    live = lz.LiveFilter(model, particles=50, seed=1)
    live.push(PRICES)
    live.push([100.0])
    several = lz.run(model, b"g,Close\na,1\na,2\nb,3\nb,4\n", by="g", particles=50, seed=1)
    assert labels_in(result) == labels_in(live) == labels_in(live.result()) == expected
    assert labels_in(several) == labels_in(several.series["b"]) == expected
    assert Walk.parameter_schema()["properties"]["step_sd"]["title"] == "Size of a step"


def test_returns_are_never_called_by_the_name_of_their_prices():
    labels = labels_in(pickle.loads(pickle.dumps(lz.run(StochasticVolatility(), PRICES, seed=1))))
    assert labels["columns"] == [{"name": "Close", "title": "Log return of Close", "unit": "%"}]
    assert labels["prepared"]

    class Logs(StochasticVolatility):
        def prepare(self, data):
            return data.with_values(np.log([y]) for y in data)

        def step(self, t, y):
            super().step(t, y if y is None else y[0])

    result = lz.run(Logs(), PRICES, seed=1)
    assert labels_in(result)["columns"] == [{"name": "Close"}]
    assert labels_in(result)["prepared"]
    assert result.forecast(1).steps[0].as_given is None


@pytest.mark.parametrize(
    ("labels", "warning"),
    [
        ({"bath": "Both"}, "names 'bath', which the model never reported; did you mean 'both'?"),
        ({0: lz.Label("Seen", measures="z")}, "names 'z', which the model never reported"),
        ({"x": 3}, "gives 3 for 'x', where it needs a title or an lz.Label"),
        ({1: "Second"}, "labels column 1, which the observations lack"),
        ({0: lz.Label("Seen", show="exp")}, "only a reported value can have one"),
        ({"x": lz.Label("X", measures="both")}, "only a column, such as 0, can"),
        ({None: "X"}, "has the key None"),
        (["x"], "must return a dict of labels, not list"),
    ],
)
def test_a_bad_label_is_a_warning_and_costs_no_run(labels, warning):
    (found,) = lz.run(labelled(labels), PRICES, particles=50, seed=1).warnings
    assert warning in found
    with pytest.warns(UserWarning, match="titles_and_units"):
        lz.simulate(labelled(labels), data=PRICES)


@pytest.mark.parametrize("fields", [{"title": 3}, {"unit": 3}, {"show": -1}, {"show": "log"}, {"show": abs}])
def test_a_label_refuses_what_a_page_could_not_use(fields):
    with pytest.raises((TypeError, ValueError), match=f"a label's {next(iter(fields))}"):
        lz.Label(**{"title": "X", **fields})


def test_a_model_that_has_these_names_for_its_own_ends_keeps_working():
    class Parameters(Walk):
        titles_and_units: int
        forecast_as_given: bool = True

    class State(Walk):
        def step(self, t, y):
            self.titles_and_units = getattr(self, "titles_and_units", 0) + 1
            assert self.titles_and_units == t + 1
            super().step(t, y)

    class Methods(Walk):
        def prepare(self, data):
            return data[1:].with_values([1.0, 2.0, 3.0])

        def titles_and_units(self, data):
            self.step_sd = 1000.0

        def forecast_as_given(self):
            return 1

    plain = lz.run(Walk(), PRICES, seed=1).log_evidence
    for model in (Parameters(titles_and_units=2), State()):
        result = lz.run(model, PRICES, seed=1)
        assert (result.log_evidence, result.warnings) == (plain, [])
    result = lz.run(Methods(), PRICES, seed=1)
    assert result.log_evidence == lz.run(Walk(), [1.0, 2.0, 3.0], seed=1).log_evidence
    with pytest.warns(UserWarning, match="not on the data's own scale. TypeError in Methods"):
        assert result.forecast(2).steps[1].observation is not None


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_model_labels_all_that_it_reports(name):
    made = lz.simulate(BUILT_IN[name](), 5, seed=1)
    labels = json.loads(json.dumps(made._labels.to_json()))
    assert made.reports[-1]
    assert set(made.reports[-1]) <= set(labels["values"])
