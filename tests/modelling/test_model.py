import json
from typing import Annotated, ClassVar

import numpy as np
import pytest
from numpy.typing import NDArray
from pydantic import Field

import lazysmc as lz


class Base(lz.Model):
    step_sd: float = Field(default=1.0, gt=0, description="How far it moves.")
    count: Annotated[int, Field(ge=1)] = 3
    matrix: "np.ndarray" = np.eye(2)
    order: NDArray[np.int64] | None = None
    seen: list[float] = Field(default_factory=list)
    copy: float = np.inf
    constant: ClassVar[int] = 7
    _private: int = 0

    def step(self, t, y):
        self.seen.append(y)


class Derived(Base):
    step_sd = 2.0
    needed: str


def test_parameters_are_converted_and_inherited():
    model = Derived(needed="x", count="4")
    assert (model.step_sd, model.count, model.needed, model.copy) == (2.0, 4, "x", np.inf)
    assert set(vars(model)) == {"step_sd", "count", "matrix", "order", "seen", "copy", "needed"}
    assert Base().step_sd == 1.0


def test_an_array_parameter_is_a_read_only_copy():
    given = np.ones((2, 2))
    model = Base(matrix=given, order=[2, 1])
    given[0, 0] = 5
    assert model.matrix.tolist() == [[1, 1], [1, 1]]
    assert model.order.dtype == np.int64
    for array in (model.matrix, model.order, Base().matrix):
        assert array.flags.owndata and not array.flags.writeable


def test_the_schema_is_strict_json():
    schema = json.loads(json.dumps(Derived.parameter_schema(), allow_nan=False))
    step_sd = schema["properties"]["step_sd"]
    assert (step_sd["default"], step_sd["exclusiveMinimum"]) == (2.0, 0)
    assert step_sd["description"] == "How far it moves."
    assert schema["properties"]["matrix"]["default"] == [[1, 0], [0, 1]]
    assert (schema["required"], schema["additionalProperties"]) == (["needed"], False)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"stepsd": 1}, "no parameter 'stepsd'; did you mean 'step_sd'"),
        ({"zzz": 1}, "its parameters are step_sd, count"),
        ({"step_sd": -1}, r"step_sd of Derived: .*greater than 0 \(got -1\)"),
        ({"count": 0}, "count of Derived"),
        ({"copy": np.nan}, "NaN"),
        ({"matrix": [[1], [2, 3]]}, "one length"),
        ({"matrix": ["1"]}, "array of numbers"),
        ({"order": [1.5]}, "do not fit"),
        ({"seen": [1, "a"]}, r"seen\[1\]"),
    ],
)
def test_a_bad_parameter_is_named(values, message):
    with pytest.raises(lz.SettingError, match=message) as caught:
        Derived(needed="x", **values)
    assert caught.value.to_json()["field"] == next(iter(values))


def test_a_missing_parameter_is_named():
    with pytest.raises(lz.SettingError, match="needs the parameter 'needed'"):
        Derived()


def test_defaults_are_not_shared_when_a_model_has_its_own_init():
    class Own(Base):
        history: list[float] = []  # noqa: RUF012

        def __init__(self, count):
            self.count = count

        def step(self, t, y):
            self.history.append(self.step_sd * self.count)

    result = lz.run(Own(5), [None], particles=3)
    assert [list(particle.history) for particle in result.particles] == [[5.0]] * 3
    assert Own.history == []
