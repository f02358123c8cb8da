import json
import pickle

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.array_types import Reported
from lazysmc.results import ancestry
from lazysmc.results.ancestry_builder import Genealogy
from lazysmc.results.linked import unlink


class Remembering(lz.Model):
    """Keeps its own record of what it reported, and goes on changing a list that it reported."""

    def start(self):
        self.path, self.pair = [], [0.0, 0.0]

    def step(self, t, y):
        x = lz.sample(lz.Normal(0, 1))
        lz.observe(lz.Normal(x, 1), y)
        self.path.append(x)
        self.pair[0], self.pair[1] = x, -x

    def report(self):
        x = self.path[-1]
        return {"x": x, "pair": self.pair, "count": len(self.path)} | ({"high": x} if x > 1 else {})

    def structure(self):
        return {"largest": max(self.path), "bound": np.inf}


@pytest.fixture(scope="module")
def result():
    return lz.run(Remembering(), [0.5, None, -1.0] * 15, particles=40, seed=3)


def test_samples_are_the_particles_own_pasts(result):
    samples = list(result.samples())
    assert {record.resampled for record in result.steps} == {True, False}
    for sample, particle, weight in zip(samples, result.particles, result.weights, strict=True):
        path = list(particle.path)
        assert sample["weight"] == weight
        assert sample["values"]["x"] == path
        assert sample["values"]["pair"] == [[x, -x] for x in path]
        assert sample["values"]["high"] == [x if x > 1 else None for x in path]
        assert json.dumps(sample["values"]["count"]) == json.dumps(list(range(1, 46)))
        assert sample["structure"] == {"largest": max(path), "bound": "Infinity"}
    assert result.ancestry.trajectory(-1) == samples[-1]["values"]


def test_each_ancestor_is_held_once(result):
    distinct = [len({particle.path[t] for particle in result.particles}) for t in range(45)]
    assert result.ancestry.sizes.tolist() == distinct


def test_saving_and_pickling_lose_nothing(result, tmp_path):
    result.ancestry.save(tmp_path / "samples")
    assert [path.name for path in tmp_path.iterdir()] == ["samples"]
    assert list(lz.Ancestry.load(tmp_path / "samples").samples()) == list(result.samples())
    assert pickle.loads(pickle.dumps(result)).to_json() == result.to_json()


def test_other_files_and_versions_are_refused(result, tmp_path, monkeypatch):
    (tmp_path / "text").write_text("not an archive")
    with pytest.raises(lz.LazySMCError, match="cannot be read as an ancestry"):
        lz.Ancestry.load(tmp_path / "text")
    with monkeypatch.context() as patch:
        patch.setattr(ancestry, "_VERSION", 3)
        result.ancestry.save(tmp_path / "newer")
    with pytest.raises(lz.LazySMCError, match="version 3"):
        lz.Ancestry.load(tmp_path / "newer")


def test_the_tree_stays_small_while_it_grows():
    count, steps, rng, tree, peak = 100, 5000, np.random.default_rng(0), Genealogy(), 0
    for _ in range(steps):
        parents = np.sort(rng.integers(count, size=count, dtype=np.int32))
        tree = tree.extended(parents, {"x": Reported(rng.random(count), None, False)})
        peak = max(peak, tree.kept + tree.added)
    assert peak < 3 * (steps + 4 * count * np.log(count))
    assert sum(len(generation.sizes) for generation in tree.generations()) == steps
    assert tree.kept + tree.added == sum(len(generation.parents) for generation in unlink(tree.latest))


@pytest.mark.parametrize("width", [0, 1, 3])
def test_steps_added_together_make_the_tree_of_steps_added_singly(width):
    count, steps, rng = 20, 200, np.random.default_rng(width)
    parents = np.sort(rng.integers(count, size=(steps, count), dtype=np.int32))
    rows, singly, together = rng.random((steps, count, width)), Genealogy(), Genealogy()
    for t in range(steps):
        singly = singly.extended(parents[t], {"x": Reported(rows[t], None, False)})
    layout = singly.latest.last.layout
    for part in np.split(np.arange(steps), [1, 3, 50, 52, 120]):
        together = together.extended_by(parents[part], rows[part], layout)
    for tree in (singly, together):
        ancestry = lz.Ancestry.of(tree.generations(), np.full(count, 1 / count), None)
        nodes = np.arange(count)
        paths = np.array([ancestry.trajectory(particle)["x"] for particle in range(count)])
        for t in reversed(range(steps)):
            assert ancestry.sizes[t] == len(set(nodes))
            assert (paths[:, t] == rows[t, nodes]).all()
            nodes = parents[t, nodes]


@pytest.mark.parametrize("parent", [-1, 2])
def test_a_parent_out_of_range_is_refused(parent):
    parents = np.array([[0, 1], [parent, parent]], dtype=np.int32)
    with pytest.raises(ValueError, match="parent"):
        Genealogy().extended_by(parents, np.zeros((2, 2, 0)), ()).generations()
