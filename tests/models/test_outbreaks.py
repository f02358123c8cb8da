import math

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.data import as_series
from lazysmc.models import SIR, VBD


@pytest.fixture(scope="module")
def school(data_dir):
    return as_series(data_dir / "influenza_boarding_school.csv")


@pytest.mark.slow
def test_vbd_evidence_of_the_first_30_days(data_dir, references):
    entry = references["vbd_yap_dengue"]
    answer, spread = entry["log_evidence_days_0_to_30"], entry["filter_spread"]["log_evidence_days_0_to_30"]
    days = as_series(data_dir / "yap_dengue.csv")[:31]
    result = lz.run(VBD(), days, particles=spread["N"], method="bootstrap", replicates=2, seed=1)
    error = math.hypot(spread["sd"] / math.sqrt(2), answer["standard_error"])
    assert result.log_evidence == pytest.approx(answer["value"], abs=4 * error)
    assert len(result.particles[0].history) == 31
    assert {sum(humans) for humans, _ in result.particles[0].history} == {7370}


def test_vbd_carries_cases_over_a_day_without_a_report():
    def waiting(data):
        result = lz.run(VBD(), data, particles=50, method="bootstrap", seed=1)
        return [particle.new_cases for particle in result.particles]

    assert min(waiting([None, None])) >= 1
    assert max(waiting([None, 0])) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameters", "answer"),
    [({}, "log_evidence"), ({"transmission": 0.4, "recovery": 0.45}, "log_likelihood")],
)
def test_sir_evidence_is_the_exact_one(school, references, parameters, answer):
    result = lz.run(SIR(**parameters), school, particles=600, replicates=12, seed=1)
    assert result.options.method == "alive"
    assert result.log_evidence_se < 0.5
    assert result.log_evidence == pytest.approx(
        references["sir"][answer]["value"], abs=4 * result.log_evidence_se
    )


@pytest.mark.slow
def test_marginalised_particle_gibbs_gives_the_exact_means_of_sir(school, references):
    result = lz.run(SIR(), school, method="particle-gibbs", particles=512, sweeps=220, seed=1)
    exact = references["sir"]["posterior_mean"]["value"]
    for field, name in (("infects", "delta"), ("recovers", "gamma")):
        chain = np.array([lz.mean(getattr(particle, field)) for particle in result.particles[20:]])
        batches = chain.reshape(10, -1).mean(axis=1)
        error = batches.std(ddof=1) / math.sqrt(len(batches))
        assert 0 < error < 0.01
        assert chain.mean() == pytest.approx(exact[name], abs=4 * error)


@pytest.mark.parametrize("model", [SIR, VBD])
@pytest.mark.parametrize(
    ("cell", "fault"), [("-2", "cannot be negative"), ("2.5", "whole number"), ("9999", "population")]
)
def test_a_bad_count_names_its_row(model, cell, fault, tmp_path):
    (tmp_path / "cases.csv").write_text(f"t,cases\n10,3\n11,\n12,{cell}\n")
    with pytest.raises(lz.DataError, match=rf"row 4: the value is {cell}, .*{fault}"):
        lz.run(model(), tmp_path / "cases.csv")
