"""`by`: independent series with shared parameters, against the exact Gaussian answer."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import lazysmc as lz

RNG = np.random.default_rng(1)
SERIES = {
    name: (0.7 * np.arange(1, steps + 1) + RNG.normal(size=steps).cumsum() + RNG.normal(size=steps)).round(2)
    for name, steps in {"north": 4, "south": 6, "7": 3}.items()
}
TABLE = pd.DataFrame(
    [(t, name, y) for name, values in SERIES.items() for t, y in enumerate(values)],
    columns=["t", "place", "y"],
)
PRIORS = {"drift": lz.Normal(0, 1)}
ENGINES = pytest.mark.parametrize("engine", ["python", "compiled"])


class Walk(lz.Model):
    drift: float = 0.5

    def start(self):
        self.x = 0.0

    def step(self, t, y):
        self.x = lz.delay(lz.Normal(self.x + self.drift, 1))
        lz.observe(lz.Normal(self.x, 1), y)

    def look_ahead(self, t, y):
        return 0.0

    def report(self):
        return {"x": self.x}


def law(values):
    t = np.arange(1, len(values) + 1)
    return t, np.minimum.outer(t, t) + np.eye(len(t))


def evidence(values, drift=0.5):
    t, covariance = law(values)
    return scipy.stats.multivariate_normal(drift * t, covariance).logpdf(values)


def last_mean(values, drift):
    t, covariance = law(values)
    return drift * t[-1] + t @ np.linalg.solve(covariance, values - drift * t)


@ENGINES
@pytest.mark.parametrize("method", ["bootstrap", "auxiliary", "alive", "particle-gibbs"])
def test_the_evidences_add_and_each_series_has_its_result(method, engine):
    options = {"sweeps": 2} if method == "particle-gibbs" else {}
    result = lz.run(Walk(), TABLE, by="place", method=method, particles=2, engine=engine, seed=1, **options)
    assert (list(result.series), result.engine) == (list(SERIES), engine)
    assert result.log_evidence == pytest.approx(sum(map(evidence, SERIES.values())))
    for name, values in SERIES.items():
        own = result.series[name]
        assert (own.log_evidence, len(own.steps)) == pytest.approx((evidence(values), len(values)))
        assert (
            result.summary[f"x[{name}]"].mean
            == own.summary["x"].mean
            == pytest.approx(last_mean(values, 0.5))
        )


@pytest.mark.filterwarnings("ignore:Sorted", "ignore:Took the headings")
def test_a_series_draws_the_same_however_the_table_is_laid_out():
    def evidences(table, **options):
        result = lz.run(Walk(), table, by="place", delayed=False, particles=50, seed=1, **options)
        return {name: each.log_evidence for name, each in result.series.items()}

    expected = evidences(TABLE)
    assert len(set(expected.values())) == 3
    assert evidences(TABLE.sample(frac=1, random_state=1)) == evidences(TABLE.drop(columns="t")) == expected
    assert evidences(TABLE.set_index(["place", "t"])["y"]) == expected
    assert evidences(TABLE, where={"place": 7}) == {"7": expected["7"]}
    assert evidences(TABLE.assign(t=TABLE.t + 2001).pivot(index="place", columns="t", values="y")) == expected


def test_replicates_give_the_standard_error_of_the_sum():
    result = lz.run(Walk(), TABLE, by="place", delayed=False, particles=200, replicates=8, seed=1)
    assert result.log_evidence_se == math.hypot(*(each.log_evidence_se for each in result.series.values()))
    assert result.log_evidence == pytest.approx(
        sum(map(evidence, SERIES.values())), abs=4 * result.log_evidence_se
    )


@ENGINES
@pytest.mark.parametrize(
    "size", [{"method": "pmmh", "sweeps": 300}, {"method": "smc2", "parameter_particles": 100}]
)
def test_shared_parameters_have_their_exact_posterior(size, engine):
    precision = 1 + sum(t @ np.linalg.solve(covariance, t) for t, covariance in map(law, SERIES.values()))
    mean = sum(law(each)[0] @ np.linalg.solve(law(each)[1], each) for each in SERIES.values()) / precision
    result = lz.run(
        Walk(), TABLE, by="place", priors=PRIORS, particles=1, seed=1, replicates=2, engine=engine, **size
    )
    error = 4 / math.sqrt(precision * 80)  # of 80 effective samples
    assert result.summary["drift"].mean == pytest.approx(mean, abs=error)
    assert result.summary["drift"].sd == pytest.approx(precision**-0.5, abs=error)
    draws = result.to_pandas(resample=False)
    assert np.average(draws["drift"], weights=draws["weight"]) == pytest.approx(result.summary["drift"].mean)
    for name, values in SERIES.items():
        own = result.series[name]
        assert own.summary["x"].mean == pytest.approx(last_mean(values, result.summary["drift"].mean))
        assert (len(own.steps), math.isnan(own.log_evidence)) == (len(values), True)
    if size["method"] == "smc2":
        at_mean = sum(evidence(each, mean) for each in SERIES.values()) + scipy.stats.norm.logpdf(mean)
        assert result.log_evidence == pytest.approx(
            at_mean + math.log(2 * math.pi / precision) / 2, abs=4 / math.sqrt(80)
        )


class Centred(Walk):
    def prepare(self, data):
        self.level = data[0]
        return data

    def start(self):
        self.x = self.level


@pytest.mark.parametrize(
    "options",
    [
        {"processes": 2},
        {"processes": 2, "priors": PRIORS, "sweeps": 6},
        pytest.param(
            {"processes": 2, "priors": PRIORS, "sweeps": 6, "replicates": 2}, marks=pytest.mark.slow
        ),
        pytest.param({"processes": 4, "engine": "compiled"}, marks=pytest.mark.slow),
        {"threads": 2, "engine": "compiled"},
    ],
)
def test_placement_changes_no_bit(options):
    def digest(result):
        return [
            ([step.summary["x"].mean for step in each.steps], [particle.level for particle in each.particles])
            for each in result.series.values()
        ]

    options = {"by": "place", "delayed": False, "particles": 20, "seed": 1} | options
    records = []
    spread = lz.run(Centred(), TABLE, on_step=records.append, **options)
    assert digest(spread) == digest(lz.run(Centred(), TABLE, **options | {"processes": 1, "threads": 1}))
    assert [levels[0] for _, levels in digest(spread)] == [values[0] for values in SERIES.values()]
    done = [record.done for record in records]
    assert (done, done[-1]) == (sorted(set(done)), records[-1].total)


class Fed(lz.Model):
    def step(self, t, y):
        lz.observe(lz.Normal(lz.covariates().feed * lz.clock().gap, 1), y)


def test_each_series_has_its_own_covariates_and_all_one_calendar():
    table = {
        "date": ["2024-01-03", "2024-01-05", "2024-01-04"],
        "pond": ["a", "a", "b"],
        "y": [1.0, 2.0, 3.0],
    }
    own = {"date": ["2024-01-01", "2024-01-05"] * 2, "pond": ["b", "b", "a", "a"], "feed": [0, 8, 0, 4]}
    for covariates, data in ((own, table), (["feed"], table | {"feed": [2, 4, 6]})):
        result = lz.run(Fed(), data, by="pond", covariates=covariates, start_time="2024-01-02", particles=1)
        assert result.log_evidence == pytest.approx(scipy.stats.norm.logpdf([1, 2, 3], [2, 8, 12]).sum())
    with pytest.raises(lz.DataError, match="in the series 'c', the covariates have no rows for it"):
        lz.run(Fed(), table | {"pond": ["a", "a", "c"]}, by="pond", covariates=own)


class Bounded(lz.Model):
    def step(self, t, y):
        lz.observe(lz.Uniform(-9, 9), y)


class Learning(Walk):
    def update_parameters(self):
        self.drift = 0.0


def test_what_cannot_be_done_says_why_and_names_the_series():
    with pytest.raises(lz.ZeroEvidenceError, match="in the series 'b', no particle can explain"):
        lz.run(Bounded(), {"g": ["a", "b"], "y": [1, 50]}, by="g")
    with pytest.raises(lz.SettingError, match=r"update_parameters\(\) sees one series"):
        lz.run(Learning(), TABLE, by="place", method="particle-gibbs")
    with pytest.raises(lz.DataError, match="row 2, column 'g': the row does not say which series"):
        lz.run(Bounded(), {"g": ["a", None], "y": [1, 5]}, by="g")
    result = pickle.loads(pickle.dumps(lz.run(Walk(), TABLE, by="place", particles=1)))
    with pytest.raises(lz.SettingError, match=r"result.series\['north'\]"):
        result.to_pandas()
    assert "13 steps" in repr(result)
    assert result.to_json()["series"]["south"]["steps"] == 6


def test_a_series_of_totals_is_left_out_with_a_note():
    with pytest.warns(UserWarning, match="Left out the series 'Total'"):
        result = lz.run(Bounded(), {"t": [1] * 3, "g": ["a", "b", "Total"], "y": [1, 5, 6]}, by="g")
    assert (list(result.series), len(result.notes)) == (["a", "b"], 1)
