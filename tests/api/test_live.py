import gc
import math
import random
import threading
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

import lazysmc as lz
from lazysmc.data import as_series
from lazysmc.models import BUILT_IN, CRBD, MOT, VBD, LocalLevel, StochasticVolatility


class Walk(lz.Model):
    """Its steps depend on the clock, and its state grows."""

    def start(self):
        self.path = [0.0]

    def look_ahead(self, t, y):
        return lz.Normal(self.path[-1], 3.0).log_prob(y)

    def step(self, t, y):
        self.path.append(lz.sample(lz.Normal(self.path[-1], math.sqrt(0.1 + lz.clock().gap))))
        if y == 13:
            raise RuntimeError("unlucky")
        lz.observe(lz.Uniform(self.path[-1] - 3, self.path[-1] + 3), y)

    def report(self):
        return {"x": self.path[-1], "time": lz.clock().time}


DATA = [0.3, None, 1.2, 2.0, 0.5, None, None, -1.0, 0.0, 1.5, 2.5, 2.0] * 4


def bits(result):
    records = [(r.time, r.log_evidence, r.ess, r.resampled, r.summary) for r in result.steps]
    return records, result.weights.tolist(), list(result.samples()), result.warnings


def pushed(model, data, seed=0, **options):
    live, rng, start = lz.LiveFilter(model, particles=40, seed=5, **options), random.Random(seed), 0
    while start < len(data):
        stop = start + rng.choice([1, 1, 2, 7])
        live.push(data[start:stop])
        start = stop
    return live


def same_as_one_run(live, model, data, **options):
    return bits(live.result()) == bits(lz.run(model, data, particles=40, seed=5, **options))


@pytest.mark.parametrize("method", ["bootstrap", "auxiliary", "alive"])
@pytest.mark.parametrize("copy", ["eager", "lazy", "lazy-sro"])
def test_pieces_give_the_bits_of_one_run(method, copy):
    live = pushed(Walk(), DATA, method=method, copy=copy, threads=1 + (copy == "lazy"))
    whole = lz.run(Walk(), DATA, particles=40, seed=5, method=method)
    assert bits(live.result()) == bits(whole)
    alive = np.flatnonzero(whole.weights)
    assert [live.result().particles[i].path for i in alive[:3]] == [
        whole.particles[i].path for i in alive[:3]
    ]


@pytest.mark.parametrize("name", sorted(BUILT_IN.keys() - {"crbd"}))
def test_each_built_in_model_takes_pieces_and_forecasts(name):
    model, options = BUILT_IN[name](), {"method": "alive"} if name in ("vbd", "mot") else {}
    data = lz.simulate(model, 6, seed=3).data
    live = lz.LiveFilter(model, particles=40, seed=5, **options)
    for row in range(len(data)):
        live.push(data[row : row + 1])
        ahead = live.forecast(1)
    assert same_as_one_run(live, model, data, **options)
    assert (ahead.steps[0].observation is None) == (name in ("mot", "pcfg"))
    assert all(ahead.observations[0][i] is not None for i in np.flatnonzero(ahead.weights))


@pytest.mark.parametrize("seed", range(4))
def test_rates_become_returns_across_pushes(seed):
    rates = [1.0, 1.01, None, 1.02, 1.0, 0.99, 1.0, 1.01, 1.0, 1.005]
    assert same_as_one_run(pushed(StochasticVolatility(), rates, seed), StochasticVolatility(), rates)


def test_a_bad_first_rate_is_not_kept():
    live = lz.LiveFilter(StochasticVolatility(), particles=40, seed=5)
    with pytest.raises(lz.DataError, match="positive"):
        live.push([-1.0])
    assert live.push([1.0]) == []
    live.push([1.01])
    assert same_as_one_run(live, StochasticVolatility(), [1.0, 1.01])


DAYS = pd.Timestamp("2024-01-30") + pd.to_timedelta([0, 1, 2.3, 4, 4.1, 5, 8, 9, 10, 12], unit="D")


@pytest.mark.parametrize(
    "data",
    [
        pd.Series(DATA[:10], index=DAYS),
        pd.DataFrame({"date": DAYS.astype(str), "y": DATA[:10]}),
        pd.DataFrame({"year": [1900, 1901, 1903, 1904, 1908, 1909], "y": DATA[:6]}),
        pd.Series(DATA[:10]),
        as_series(pd.Series(DATA[:10], index=DAYS)),
        lz.Series(DATA[:5], times=[0.5, 0.5, 1, 3, 3]),
    ],
)
@pytest.mark.filterwarnings("ignore:The times are unevenly", "ignore:The column")
def test_times_and_gaps_carry_across_pushes(data):
    for seed in (1, 4):
        assert same_as_one_run(pushed(Walk(), data, seed), Walk(), data)


def test_steps_skipped_between_pushes_of_groups_are_empty():
    class Count(lz.Model):
        reads, columns = "groups", MOT.columns

        def step(self, t, y):
            lz.observe(lz.Poisson(lz.sample(lz.Gamma(2, 1))), len(y))

    rows = [{"t": t, "x": 1.0, "y": 2.0} for t in (1, 1, 4, 6, 6)]
    live = lz.LiveFilter(Count(), particles=40, seed=5)
    for piece in (rows[:2], rows[2:3], rows[3:]):
        live.push(piece)
    with pytest.raises(lz.DataError, match="has had its step"):
        live.push(rows[-1:])
    assert live.steps == 6
    assert same_as_one_run(live, Count(), rows)


@pytest.mark.parametrize("method", ["bootstrap", "auxiliary", "alive"])
def test_a_refused_push_changes_nothing(method):
    options = {"method": method} | ({"max_attempts": 500} if method == "alive" else {})
    live = lz.LiveFilter(Walk(), particles=40, seed=5, **options)
    live.push(DATA[:4])

    def interrupt(record):
        raise KeyboardInterrupt

    for piece, error in [
        ([0.5, "x"], lz.DataError),
        (["x"], lz.DataError),
        (0.5, lz.DataError),
        (lz.Series([0.5], times=[1900]), lz.DataError),
        ([0.5, 13], lz.ModelError),
        ([0.5, 1e3], lz.ZeroEvidenceError),
    ]:
        with pytest.raises(error):
            live.push(piece)
    with pytest.raises(KeyboardInterrupt):
        live.push([0.5], on_step=interrupt)
    assert live.push([]) == []
    live.result().particles[0].path.append(99.0)
    live.push(DATA[4:12])
    assert same_as_one_run(live, Walk(), DATA[:12], **options)


@pytest.mark.parametrize(
    ("piece", "words"),
    [
        ({"year": [1899], "y": [0.0]}, "backwards"),
        ({"year": [1901], "y": [0.0]}, "has had its step"),
        ({"date": ["2024-01-01"], "y": [0.0]}, "same kind"),
        ({"year": [1902], "z": [0.0]}, "columns"),
        ([0.0], "need times"),
    ],
)
def test_a_piece_must_fit_those_before(piece, words):
    live = lz.LiveFilter(Walk(), particles=10)
    live.push({"year": [1900, 1901], "y": [0.0, 0.1]})
    with pytest.raises(lz.DataError, match=words):
        live.push(piece)


def test_what_cannot_be_live_is_refused():
    class Centred(StochasticVolatility):
        def prepare(self, data):
            self.centre = np.mean(data)
            return data

    class Promised(Centred):
        def prepare_lookback(self):
            return 0

    for model, words in [(CRBD(), "tree"), (VBD(), "particle-gibbs"), (Centred(), "prepare_lookback")]:
        with pytest.raises(lz.SettingError, match=words):
            lz.LiveFilter(model)
    with pytest.raises(lz.ModelError, match="'centre'"):
        lz.LiveFilter(Promised(), particles=5).push([1.0])


def test_forks_and_forecasts_leave_the_parent_alone():
    live = pushed(Walk(), DATA[:36])
    twin, other, reseeded = live.fork(), live.fork(), live.fork(seed=6)
    other.push([1.0, 2.0])
    assert live.forecast(3).to_json() == live.forecast(3).to_json() != live.forecast(3, seed=1).to_json()
    for each in (twin, reseeded, live):
        each.push(DATA[36:])
    assert same_as_one_run(live, Walk(), DATA) and same_as_one_run(twin, Walk(), DATA)
    assert same_as_one_run(other, Walk(), [*DATA[:36], 1.0, 2.0])
    assert reseeded.result().seed == 6
    assert reseeded.result().steps[:36] == live.result().steps[:36]
    assert reseeded.latest.log_evidence != live.latest.log_evidence


def test_the_brief_result_is_that_of_the_whole():
    live = lz.LiveFilter(LocalLevel(), particles=200, seed=1)
    assert live.to_json()["steps"] == 0
    live.push([1000.0, 3000.0])
    live.push([1500.0])
    brief, whole = live.to_json(), live.result().to_json(history=False)
    assert brief["warnings"] == whole["warnings"][:1] != []
    others = dict.fromkeys(["memory", "warnings", "objects_by_class"])
    assert brief | others == whole | others


def test_pushes_from_several_threads_are_all_taken():
    live = lz.LiveFilter(Walk(), particles=40, seed=5)
    threads = [threading.Thread(target=live.push, args=([0.5] * 20,)) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert same_as_one_run(live, Walk(), [0.5] * 80)


def test_cycles_that_pushes_leave_behind_are_collected():
    class Ring(lz.Model):
        def step(self, t, y):
            self.node = lz.Object()
            self.node.next = self.node

    gc.collect()
    live = lz.LiveFilter(Ring(), particles=100, seed=1)
    for _ in range(1000):
        live.push([None])
    assert live.latest.memory.live_objects < 50_000  # half of those made


def test_a_forecast_keeps_the_pace_of_the_data_or_takes_times():
    live = lz.LiveFilter(Walk(), particles=10, seed=1)
    live.push(lz.Series([0.0, 0.1], times=[10, 17]))
    assert [(each.step, each.time) for each in live.forecast(2).steps] == [(2, 24), (3, 31)]
    assert live.forecast(times=[18.5]).steps[0].summary["time"].mean == pytest.approx(18.5)
    for bad in ({}, {"steps": 0}, {"steps": True}, {"times": [16]}, {"steps": 2, "times": [18]}):
        with pytest.raises(lz.SettingError):
            live.forecast(**bad)


@pytest.mark.slow
def test_forecast_bands_for_the_nile_are_the_kalman_filters(data_dir):
    # The series stops at its lowest flow, which leaves the weights far from even.
    model, flows = LocalLevel(), list(as_series(data_dir / "nile.csv"))
    flows = flows[: flows.index(min(flows)) + 1]
    mean, variance = model.initial_mean, model.initial_variance - model.level_variance
    for flow in flows:
        variance += model.level_variance
        gain = variance / (variance + model.noise_variance)
        mean, variance = mean + gain * (flow - mean), (1 - gain) * variance

    errors = []
    for seed in range(12):
        live = lz.LiveFilter(model, particles=3000, seed=seed)
        live.push(flows)
        errors.append([])
        for ahead, step in enumerate(live.forecast(5).steps, 1):
            for band, noise in ((step.summary["level"], 0), (step.observation, model.noise_variance)):
                exact = NormalDist(mean, math.sqrt(variance + ahead * model.level_variance + noise))
                found = [band.mean - mean, band.sd - exact.stdev]
                found += [value - exact.inv_cdf(level) for level, value in band.quantiles.items()]
                errors[-1] += [error / exact.stdev for error in found]
    standard_errors = np.std(errors, axis=0, ddof=1) / math.sqrt(len(errors))
    assert standard_errors.max() < 0.1
    # Student's t with 11 degrees of freedom passes 5 once in 2,500, and there are 70 figures.
    assert (np.abs(np.mean(errors, axis=0)) < 5 * standard_errors).all()
