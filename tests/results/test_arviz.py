"""CI runs these under both ArviZ 0 and ArviZ 1."""

import arviz
import numpy as np
import pytest

import lazysmc as lz

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:arviz")

TIMED = lz.Series([0.1, 0.2], times=[3, 7.5])
PRIORS = {"sd": lz.Gamma(2.0, 1.0)}


class Spread(lz.Model):
    sd: float = 1.0

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(0.0, self.sd))
        lz.observe(lz.Normal(self.x, 1.0), y)

    def report(self):
        return {"x": self.x, "v": [self.x, -self.x]}


def means_in_summary(exported):
    return arviz.summary(exported, round_to="none")["mean"].tolist()


def means(exported):
    posterior = exported.posterior
    return [mean for name in posterior.data_vars for mean in posterior[name].values.mean((0, 1)).ravel()]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "particle-gibbs", "sweeps": 8, "replicates": 2},
        {"method": "pmmh", "sweeps": 8, "replicates": 2, "priors": PRIORS},
        {"method": "smc2", "parameter_particles": 12, "priors": PRIORS},
    ],
    ids=lambda options: options.get("method", "default"),
)
def test_timed_data_have_a_summary_and_keep_their_times(options):
    exported = lz.run(Spread(), TIMED, particles=8, seed=1, **options).to_arviz()
    assert len(means(exported)) == 2 + 4 + ("priors" in options)
    assert means_in_summary(exported) == pytest.approx(means(exported))
    assert exported.posterior["time"].values.tolist() == ["3", "7.5"]
    assert exported.posterior["x"].sel(step=1).dims == ("chain", "draw")
    if arviz.__version__.startswith("0.") or "priors" not in options:
        assert exported.posterior["x"].sel(step=1)["time"] == "7.5"


NAMES = [
    *("m/s", "m_s", "/", "", ".", "..", "~x", "x[0]", "é", "values.step"),
    *("chain", "draw", "step", "time", "v_dim_0", "a_b_dim_0", "values.draw_dim_0"),
    *("summary", "ci_bound", "quantile", "sample", "label", "variable"),
]


class Named(Spread):
    def report(self):
        scalars = {name: self.x + 100 * number for number, name in enumerate(NAMES)}
        return scalars | {name: [self.x, -self.x] for name in ("v", "a/b", "draw")}


@pytest.mark.parametrize("options", [{}, {"method": "pmmh", "sweeps": 8, "priors": PRIORS}], ids=len)
def test_no_reported_name_is_lost_or_breaks_the_summary(options):
    result = lz.run(Named(), TIMED, particles=8, seed=1, **options)
    exported = result.to_arviz()
    posterior = exported.posterior
    names = {posterior[name].attrs.get("long_name", name): name for name in posterior.data_vars}
    samples = [sample["values"] for sample in result.samples(resample=True)]
    assert names.keys() == samples[0].keys()
    for given in names.keys() - {"sd"}:
        assert np.array_equal(posterior[names[given]][0], [sample[given] for sample in samples])
    assert means_in_summary(exported) == pytest.approx(means(exported))
    gaps = arviz.summary(exported, round_to="none").drop(columns="r_hat").isna().any(axis=1)
    assert not gaps[gaps].index.tolist()
    assert (names["m_s"], names["v_dim_0"]) == ("m_s", "v_dim_0")
    slashed = ("m/s", "a/b") if arviz.__version__.startswith("0.") else ("values.m_s", "a_b")
    assert (names["m/s"], names["a/b"]) == slashed
