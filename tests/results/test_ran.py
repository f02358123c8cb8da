"""Every kind of result says which engine ran."""

import pickle
from dataclasses import replace

import pytest

import lazysmc as lz
from lazysmc.models import LocalLevel
from lazysmc.population.objects import ObjectPopulation
from lazysmc.results.ran import Ran, ran_together
from lazysmc.results.text import as_text

DATA = [1100.0, 1150.0, 990.0]
PRIORS = {"initial_mean": "Normal(1000, 100)"}


def test_parts_say_python_if_any_does_with_the_first_note():
    assert ran_together([Ran("compiled")] * 2) == ("compiled", None)
    assert ran_together([Ran("compiled"), Ran("python", "a"), Ran("python", "b")]) == ("python", "a")


@pytest.fixture
def noted(monkeypatch):
    monkeypatch.setattr(ObjectPopulation, "ran", lambda _: Ran("other", "line 3"))


class Opaque(LocalLevel):
    def report(self):
        return {"level": eval("self.level")}


@pytest.mark.parametrize(
    "options",
    [
        {"replicates": 2},
        {"method": "particle-gibbs", "sweeps": 2},
        {"priors": PRIORS, "sweeps": 3},
        {"priors": PRIORS, "method": "smc2", "parameter_particles": 3},
    ],
)
def test_a_result_names_its_engine(noted, options):
    result = pickle.loads(pickle.dumps(lz.run(Opaque(), DATA, particles=5, seed=1, **options)))
    document = result.to_json()
    assert (document["engine"], document["engine_note"]) == ("other", "line 3")
    assert "other: line 3" in repr(result)
    assert "other: line 3" in result._repr_html_()


def test_so_do_a_live_filter_and_a_simulation(noted):
    live, simulation = lz.LiveFilter(Opaque(), particles=5), lz.simulate(Opaque(), 3)
    live.push(DATA)
    assert live.to_json()["engine_note"] == live.result().engine_note == simulation.engine_note == "line 3"
    assert live.to_json()["engine"] == simulation.engine == "other"


def test_an_older_result_has_none_of_it():
    result = replace(lz.run(LocalLevel(), DATA, particles=5), engine="other", engine_note="line 3")
    older = object.__new__(lz.Result)
    older.__setstate__(result.__getstate__()[:13])
    assert (older.engine, older.engine_note) == ("python", None)
    document = {name: value for name, value in result.to_json().items() if not name.startswith("engine")}
    assert "engine" not in as_text(document)
