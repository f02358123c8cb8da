"""The eager estimate, the digests, the printed summary and the plot."""

import io

import matplotlib
import numpy as np
import pytest

import lazysmc as lz
from lazysmc.errors import DataError, SettingError
from lazysmc.memory import Heap
from lazysmc.memory._count_reach import census
from lazysmc.population.eager_estimate import EagerEstimate
from lazysmc.results import plot_data

DATA = np.sin(np.arange(30)).tolist()
MARKUP = "<img src=x onerror=alert(1)> $\\nonsense$"


class Node(lz.Object):
    def __init__(self, value, previous):
        self.value, self.previous = value, previous


class Chain(lz.Model):
    def start(self):
        self.head = Node(0.0, None)

    def step(self, t, y):
        self.head = Node(lz.sample(lz.Normal(self.head.value, 1.0)), self.head)
        lz.observe(lz.Normal(self.head.value, 1.0), y)

    def report(self):
        x = self.head.value
        return {"x": x, "pair": [x, 2 * x], "sign": int(x > 0)} | ({MARKUP: x} if x > 0 else {})

    def structure(self):
        return {"last": self.head.value}


@pytest.fixture(scope="module")
def result():
    return lz.run(Chain(), DATA, particles=200, seed=1, engine="python")


def test_a_census_counts_each_object_once_and_changes_nothing():
    first = Node(0, None)
    root = Node([first, {"again": first}], Node(1, first))
    first.previous = root
    assert census(root)[0] == 3
    first.value, root.value = None, first
    twin = lz.deep_copy(root)
    twin.value.value = Node(2, None)  # the other edge to `first` is now out of date
    before = lz.memory_stats()
    assert (census(root)[0], census(twin)[0]) == (3, 4)
    assert lz.memory_stats() == before


@pytest.mark.parametrize("settings", [{}, {"method": "alive"}, {"processes": 2}])
def test_the_eager_estimate_is_what_an_eager_run_holds(settings):
    lazy = lz.run(Chain(), DATA, particles=400, seed=1, engine="python", **settings).memory
    eager = lz.run(Chain(), DATA, particles=400, seed=1, engine="python", copy="eager").memory
    assert eager.live_objects == 400 * 32
    assert eager.live_objects / 1.1 <= lazy.eager_objects <= eager.live_objects  # it may be a tenth behind
    assert lazy.eager_bytes == pytest.approx(eager.live_bytes, rel=0.1)
    assert lazy.live_objects < lazy.eager_objects / 3


def test_the_estimate_averages_particles_of_unlike_size():
    estimate = EagerEstimate()
    estimate.update(0, [Node(0, None) for _ in range(48)] + [Node(0, Node(0, None)) for _ in range(48)])
    assert estimate.added_to(Heap(), 96).eager_objects == 48 + 2 * 48


def test_the_estimate_changes_no_result_and_no_counter(result, monkeypatch):
    monkeypatch.setattr(EagerEstimate, "update", lambda *_: None)
    plain = lz.run(Chain(), DATA, particles=200, seed=1, engine="python")
    assert list(plain.samples()) == list(result.samples())
    assert vars(plain.memory) == vars(result.memory) | {"eager_objects": 0, "eager_bytes": 0}


def test_the_digest_agrees_with_the_samples(result):
    samples = {sample["particle"]: sample for sample in result.samples()}
    found = plot_data.posterior(result.ancestry, 20, 7)
    assert found["steps"] == [0, 5, 10, 14, 19, 24, 29] and len(found["trajectories"]) == 20
    for each in found["trajectories"]:
        whole = samples[each["particle"]]["values"]
        assert each["values"] == {name: [path[t] for t in found["steps"]] for name, path in whole.items()}
    histograms = {each["label"]: each for each in found["histograms"]}
    edges = histograms["pair[1]"]["edges"]
    below = sum(each["weight"] for each in samples.values() if each["values"]["pair"][-1][1] < edges[4])
    assert sum(histograms["pair[1]"]["weights"][:4]) == pytest.approx(below)
    positive = result.summary["sign"].mean
    assert histograms["sign"]["edges"] == [-0.5, 0.5, 1.5]
    assert histograms["sign"]["weights"] == pytest.approx([1 - positive, positive])
    assert histograms[MARKUP]["probability"] == pytest.approx(positive)
    draws = {each["label"]: each["values"] for each in found["draws"]}
    pairs = [each["values"]["pair"][-1] for each in samples.values()]
    assert all(list(pair) in pairs for pair in zip(draws["pair[0]"], draws["pair[1]"], strict=True))
    assert np.mean(draws["sign"]) == pytest.approx(positive, abs=0.05)
    assert [value is not None for value in draws[MARKUP]] == [bool(sign) for sign in draws["sign"]]
    assert found["structures"][0] in [each["structure"] for each in samples.values()]


def test_the_digest_names_what_it_leaves_out(result, monkeypatch):
    monkeypatch.setattr(plot_data, "MOST_NUMBERS", 20 * 7 * 7)
    found = plot_data.posterior(result.ancestry, 20, 7)
    assert found["omitted"] == ["pair"] and "pair" not in found["trajectories"][0]["values"]


@pytest.mark.parametrize(
    "values", [[0.0, 0.0], [1e20, 1e20], [1.0, 1.0 + 2e-16], [-1e299, 1e299], [3.0, 1e9]]
)
@pytest.mark.parametrize("integral", [False, True])
def test_a_histogram_keeps_all_finite_weight(values, integral):
    found = plot_data.histogram(np.array([*values, np.inf, np.nan]), np.full(4, 0.25), integral)
    assert sum(found["weights"]) == 0.5 and (np.diff(found["edges"]) > 0).all()
    assert len(found["weights"]) <= plot_data.MOST_BINS


def test_lineages_merge_where_the_samples_share_a_past(result):
    tree = plot_data.genealogy(result.ancestry, 200, 30)
    paths = np.array([result.ancestry.trajectory(particle)["x"] for particle in tree["survivors"]])
    ranks = np.array(tree["lineages"])
    assert tree["ancestors"] == [len(set(column)) for column in paths.T]
    assert ((ranks[:, None] == ranks) == (paths[:, None] == paths)).all()


def test_a_result_prints_as_a_short_summary(result):
    lines = repr(result).splitlines()
    assert lines[0] == "Result: bootstrap, 200 particles, 30 steps, seed 1" and len(lines) < 20
    assert f"{result.log_evidence:.4f}" in lines[1]
    assert ["x", f"{result.summary['x'].mean:.5g}"] in [line.split()[:2] for line in lines]
    assert "<img" not in result._repr_html_() and "&lt;img src=x" in result._repr_html_()


def test_the_plot_draws_the_medians_and_the_data(result):
    matplotlib.use("agg")
    figure = result.plot(DATA, values=["x", MARKUP])
    median, observed = figure.axes[0].lines
    assert median.get_ydata().tolist() == [record.summary["x"].quantiles[0.5] for record in result.steps]
    assert observed.get_ydata().tolist() == DATA
    figure.savefig(io.BytesIO(), dpi=20)  # the name is not read as mathematics
    matplotlib.pyplot.close(figure)
    with pytest.raises(SettingError, match="did not report 'y'"):
        result.plot(values="y")
    with pytest.raises(DataError, match="2 observations"):
        result.plot([1.0, 2.0])
