import math

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.models import BUILT_IN, LocalLevel, StochasticVolatility

SETTINGS = {
    "local_level": ({}, {}),
    "stochastic_volatility": ({}, {}),
    "sir": ({"transmission_prior": (40, 60), "recovery_prior": (50, 50)}, {}),
    "vbd": ({"population": 300}, {"sweeps": 2}),
    "mot": ({"birth_rate": 0.4, "lifetime": 4, "initial_variances": (1, 0.01, 0.01)}, {}),
}


def bits(result):
    history = [record.to_json() | {"memory": None} for record in result.steps]
    return result.log_evidence, history, list(result.samples())


@pytest.mark.slow
@pytest.mark.parametrize("name", SETTINGS)
def test_a_simulated_file_is_fitted_with_the_same_bits_in_each_copy_mode(name, tmp_path):
    parameters, options = SETTINGS[name]
    model = BUILT_IN[name](**parameters)
    steps = 40 if name == "vbd" else 12  # its history becomes a lazy list
    simulation = lz.simulate(model, steps, seed=2)
    file = tmp_path / simulation.file_name
    file.write_text(simulation.to_text())
    first, *others = (
        lz.run(model, data, particles=200, seed=3, copy=copy, **options)
        for copy, data in (("lazy-sro", file), ("lazy", file), ("eager", file), ("lazy", simulation.data))
    )
    assert math.isfinite(first.log_evidence)
    assert len(first.steps) == steps
    assert bits(first) == bits(others[0]) == bits(others[1])
    assert others[2].log_evidence == first.log_evidence


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (LocalLevel(level_variance=15099, initial_variance=15099), "level"),
        (StochasticVolatility(persistence=0.3, innovation_sd=1), "log_variance"),
        (StochasticVolatility(persistence=0.3, innovation_sd=1, observed="returns"), "log_variance"),
    ],
)
def test_the_filter_is_calibrated_on_simulated_data(model, name):
    simulation = lz.simulate(model, 300, seed=1)
    result = lz.run(model, simulation.data, particles=200, seed=2)
    scores = [
        (truth[name] - record.summary[name].mean) / record.summary[name].sd
        for truth, record in zip(simulation.reports, result.steps, strict=True)
    ]
    # The errors' autocorrelation is under 0.4, so 300 steps are worth over 120 independent ones.
    assert np.mean(scores) == pytest.approx(0, abs=4 / math.sqrt(120))
    assert np.var(scores) == pytest.approx(1, abs=4 * math.sqrt(2 / 120))


@pytest.mark.parametrize("name", BUILT_IN)
def test_no_parameter_can_be_infinite(name):
    for parameter, schema in BUILT_IN[name].parameter_schema()["properties"].items():
        default = np.array(schema["default"], dtype=object)
        for place in np.ndindex(default.shape):
            for infinity in (math.inf, "-Infinity"):
                value = default.copy()
                value[place] = infinity
                with pytest.raises(lz.SettingError, match=parameter):
                    BUILT_IN[name](**{parameter: value.tolist()})
