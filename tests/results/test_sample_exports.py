import csv
import io
import sys
import tracemalloc

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.results.table import csv_pieces
from tests.service.models.troubles import Weighted

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:arviz")


class Shapes(lz.Model):
    def step(self, t, y):
        self.t, self.x = t, lz.sample(lz.Normal(0.0, 1.0))
        lz.observe(lz.Normal(self.x, 1.0), y)

    def report(self):
        late = {"late": -np.inf} if self.t else {}
        return {"x": self.x, "pair": [self.x, -self.x], "weight": 70, "step": 5, "=1+1": -2.5, **late}

    def structure(self):
        return {"x": self.x, "pad": "é" * 2000}


def test_every_export_has_the_posterior_mean():
    result = lz.run(Weighted(), [1.0], particles=10_000, seed=1)
    weighted = result.to_pandas(resample=False)
    means = [
        np.average(weighted.x, weights=weighted.weight),
        result.to_pandas().x.mean(),
        result.to_pandas(draws=20_000).x.mean(),
        float(result.to_arviz().posterior["x"].mean()),
        np.mean([sample["values"]["x"][0] for sample in result.samples(resample=True)]),
    ]
    assert means == pytest.approx([0.5401] * 5, abs=0.012)  # four standard errors; the prior's is 0.5


def test_each_particle_is_drawn_in_proportion_to_its_weight():
    result = lz.run(Weighted(), [4.0], particles=30, seed=2)
    counts = np.bincount([sample["particle"] for sample in result.samples(draws=17_000)], minlength=30)
    assert np.abs(counts - 17_000 * result.weights).max() < 1


def test_vectors_gaps_and_clashing_names():
    result = lz.run(Shapes(), lz.Series([0.1, 0.2], times=[3, 7.5]), particles=5, seed=1)
    frame = result.to_pandas(resample=False)
    assert frame.time.tolist() == ["3", "7.5"] * 5
    assert frame.weight[::2].tolist() == result.weights.tolist()
    assert set(frame["values.weight"]) == {70}
    assert frame["pair[1]"][1::2].tolist() == [-particle.x for particle in result.particles]
    assert [each["x"] for each in frame.structure[1::2]] == frame.x[1::2].tolist()
    assert frame.late[::2].isna().all() and (frame.late[1::2] == -np.inf).all()
    posterior = result.to_arviz().posterior
    assert posterior["pair"].shape == (1, 5, 2, 2)
    assert (posterior["pair"][..., 1] == -posterior["x"]).all() and (posterior["values.step"] == 5).all()


def test_gibbs_replicates_are_chains_in_order():
    result = lz.run(Weighted(), [1.0], particles=4, method="particle-gibbs", sweeps=15, replicates=2, seed=1)
    chains = result.to_arviz().posterior["x"].values[..., 0]
    assert chains.tolist() == np.reshape([particle.x for particle in result.particles], (2, 15)).tolist()


def test_formulas_stay_text_and_numbers_stay_numbers():
    ancestry = lz.run(Shapes(), [0.1] * 4, particles=1, seed=1).ancestry
    text = "".join(csv_pieces(ancestry.samples(), ancestry.components(), ["@SUM(1)", " +1", "-1+1", "-1.5"]))
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [row["time"] for row in rows] == ["'@SUM(1)", "' +1", "'-1+1", "-1.5"]
    assert [row["'=1+1"] for row in rows] == ["-2.5"] * 4


def test_a_stored_ancestry_streams_without_being_held(tmp_path):
    result = lz.run(Shapes(), [0.1] * 30, particles=800, seed=1, ess_threshold=0)
    result.ancestry.save(tmp_path / "saved")
    assert (tmp_path / "saved").stat().st_size > 8e6
    tracemalloc.start()
    try:
        total = sum(sample["weight"] for sample in lz.Ancestry.load(tmp_path / "saved").samples(draws=100))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert total == pytest.approx(1) and peak < 3e6


def test_refusals(monkeypatch):
    result = lz.run(Weighted(), [1.0], particles=2, seed=1)
    for draws in (0, 2.5, True):
        with pytest.raises(lz.SettingError, match="draws"):
            result.samples(draws=draws)
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(lz.LazySMCError, match=r"lazysmc\[arviz\]"):
        result.to_arviz()


class Fragile(Weighted):
    def step(self, t, y):
        super().step(t, y)
        lz.factor(0.0 if self.x < 0.3 else -np.inf)


def test_a_replicate_that_died_is_no_chain():
    result = lz.run(Fragile(), [1.0], particles=2, method="particle-gibbs", sweeps=8, replicates=8, seed=1)
    living = len(result.particles) // 8
    assert 0 < living < 8
    assert result.to_arviz().posterior["x"].shape == (living, 8, 1)
