import math

import numpy as np
import pytest
from scipy import stats

import lazysmc as lz
from lazysmc.data import read
from lazysmc.models import MOT
from lazysmc.models.mot import _death


def test_evidence_of_the_first_10_steps(data_dir, references, tmp_path):
    header, *rows = (data_dir / "mot_observations.csv").read_text().splitlines()
    early = [row for row in rows if int(row.partition(",")[0]) <= 10]
    (tmp_path / "points.csv").write_text("\n".join([header, *early]))
    spread = references["mot"]["filter_spread"]["log_evidence_first_10"]
    result = lz.run(
        MOT(), tmp_path / "points.csv", particles=spread["N"], ess_threshold=1, replicates=2, seed=1
    )
    answer = references["mot"]["log_evidence_first_10"]["value"]
    assert result.log_evidence == pytest.approx(answer, abs=4 * spread["sd"] / math.sqrt(2))


@pytest.mark.parametrize("mean", [0.5, 10.0, 2000.0])
@pytest.mark.parametrize("moves", [0, 3, 40])
def test_the_chance_of_death_is_the_poisson_hazard(moves, mean):
    hazard = stats.poisson.pmf(moves, mean) / stats.poisson.sf(moves - 1, mean)
    assert _death(moves, mean).mean == pytest.approx(hazard, rel=1e-9)


def test_a_track_is_found_among_clutter():
    path = [(-2 + 0.5 * t, 1.0) for t in range(7)]
    clutter = np.random.default_rng(1).uniform(-10, 10, (11, 2)).tolist()
    data = [[point, other] for point, other in zip(path, clutter, strict=False)]
    data += [[other] for other in clutter[7:]]
    model = MOT(clutter_rate=0.01, detection=0.999, lifetime=6, birth_rate=0.3)
    result = lz.run(model, data, particles=2000, seed=1)
    best = max(result.samples(), key=lambda sample: sample["weight"])["structure"]
    assert best["born"][0] == 0
    # Five times the noise of a point.
    np.testing.assert_allclose(best["tracks"][0], path, atol=5 * math.sqrt(0.1))


def test_steps_without_points_survive_the_file():
    model = MOT(least_clutter=0, clutter_rate=0.5, birth_rate=0)
    simulation = lz.simulate(model, 30, seed=1)
    counts = [len(points) for points in simulation.data]
    assert len(counts) == 30
    assert 0 in counts
    exact = stats.poisson.logpmf(counts, 0.5).sum() - sum(counts) * math.log(400)
    result = lz.run(model, read(simulation.to_text().encode()), particles=2)
    assert result.log_evidence == pytest.approx(exact)
