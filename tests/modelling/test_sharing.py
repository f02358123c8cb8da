import threading
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.modelling.model_errors import copying_at

every_mode = pytest.mark.parametrize("copy", ["eager", "lazy", "lazy-sro"])


class Acting(lz.Model):
    given: Any = None
    act: Any = None

    def step(self, t, y):
        self.act(self, t, y)


def run(act, data=(0, 0, 0), given=None, copy="lazy-sro"):
    options = {"particles": 8, "seed": 1, "ess_threshold": 1, "resampling": "multinomial", "copy": copy}
    return lz.run(Acting(given=given, act=act), data, **options).particles


@every_mode
def test_a_parameter_is_private_but_for_what_cannot_be_copied(copy):
    lock, table, calls = threading.Lock(), SimpleNamespace(), []
    given = {"lock": lock, "tables": [(table,)], "steps": [], "array": np.zeros(1)}

    def act(self, t, y):
        calls.append(t)
        self.given["steps"].append(t)
        self.given["array"][0] += 1

    for particle in run(act, given=given, copy=copy):
        assert particle.given["lock"] is lock
        assert particle.given["tables"][0][0] is not table
        assert (particle.given["steps"], particle.given["array"][0]) == ([0, 1, 2], 3)
    assert (given["steps"], len(calls)) == ([], 24)


def test_a_default_may_hold_what_cannot_be_copied():
    lock = threading.Lock()

    class Guarded(Acting):
        given: Any = {"lock": lock}  # noqa: RUF012

    first, second = Guarded(), Guarded()
    assert first.given is not second.given
    assert lz.deep_copy(first).given["lock"] is lock
    assert "given" in Guarded.parameter_schema()["properties"]


def test_a_parameter_that_is_assigned_later_is_shared():
    model = Acting(act=lambda *_: None)
    model.given = threading.Lock()
    assert lz.run(model, [0], particles=2).particles[1].given is model.given


@every_mode
def test_stored_observations_are_shared(copy):
    data = [{"port": threading.Lock()}, SimpleNamespace(), [SimpleNamespace()]]
    for particle in run(lambda self, t, y: self.given.append(y), data, [], copy):
        assert particle.given[0]["port"] is data[0]["port"]
        assert particle.given[1] is data[1]
        assert particle.given[2][0] is data[2][0]


@pytest.mark.parametrize("observation", [[1.0], {0: 1.0}, np.ones(1)])
def test_an_observation_refuses_writes(observation):
    def act(self, t, y):
        y[0] = 2.0

    with pytest.raises(lz.ModelError, match="at step 0"):
        run(act, [observation])
    assert observation[0] == 1.0


def test_a_copy_error_keeps_its_path_and_gets_the_step():
    model = Acting()
    model.ports = [threading.Lock()]
    with (
        pytest.raises(lz.CopyError, match=r"step 4: cannot copy Acting\.ports\[0\]") as caught,
        copying_at(4),
    ):
        lz.deep_copy(model)
    assert caught.value.to_json()["step"] == 4
