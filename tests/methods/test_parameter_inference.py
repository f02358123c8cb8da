import copy
import math

import arviz
import numpy as np
import pytest
from pydantic import Field
from scipy import stats

import lazysmc as lz
from lazysmc.methods.pmmh.curvature import Trial
from lazysmc.methods.pmmh.proposal import Proposal
from lazysmc.models.linear_gaussian import LinearGaussian
from lazysmc.models.local_level import LocalLevel
from lazysmc.results import convergence

FLOWS = [1120, 1160, 963, None, 1160, 1160, 813, 1230]
PRIORS = {"level_variance": lz.Gamma(2, 700), "noise_variance": lz.Gamma(2, 7000)}
SMALL = {"pmmh": {"sweeps": 12, "warmup": 8}, "smc2": {"parameter_particles": 12}}


def quadrature(flows):
    """The log evidence, and the posterior mean and sd of both variances and of the last level."""
    logs = np.linspace(0, 12.5, 300)
    level, noise = np.meshgrid(np.exp(logs), np.exp(logs))
    density = stats.gamma.logpdf(level, 2, scale=700) + stats.gamma.logpdf(noise, 2, scale=7000)
    mean, variance = 1000.0, 250000.0
    for t, y in enumerate(flows):
        variance = variance + level * (t > 0)
        if y is not None:
            total = variance + noise
            density += -0.5 * ((y - mean) ** 2 / total + np.log(2 * np.pi * total))
            mean, variance = mean + variance / total * (y - mean), variance * noise / total
    mass = np.exp(density - density.max()) * level * noise * (logs[1] - logs[0]) ** 2
    moments = []
    for values, within in ((level, 0), (noise, 0), (mean, variance)):
        centre = np.average(values, weights=mass)
        moments.append((centre, np.average((values - centre) ** 2 + within, weights=mass) ** 0.5))
    return density.max() + math.log(mass.sum()), moments


def assert_agrees(result, names, moments, effective):
    for name, (mean, sd) in zip(names, moments, strict=True):
        assert result.summary[name].mean == pytest.approx(mean, abs=4 * sd / effective**0.5)
        # The sd's error is (kurtosis - 1) ** 0.5 / 2 of the mean's, and the kurtosis is at most the prior's 6.
        assert result.summary[name].sd == pytest.approx(sd, abs=4 * 1.12 * sd / effective**0.5)


def check_pmmh(model, flows, priors, state, **options):
    result = lz.run(model, flows, priors=priors, seed=1, replicates=2, **options)
    effective = min(result.diagnostics["ess"].values())
    assert effective > 50
    assert max(result.diagnostics["r_hat"].values()) < 1.1
    assert_agrees(result, [*priors, state], quadrature(flows)[1], effective)


def check_smc2(model, flows, priors, state, **options):
    result = lz.run(model, flows, priors=priors, seed=1, method="smc2", replicates=6, **options)
    evidence, moments = quadrature(flows)
    assert any(record.resampled for record in result.steps)
    assert result.log_evidence_se < 0.15
    assert result.log_evidence == pytest.approx(evidence, abs=4 * result.log_evidence_se)
    # The particles are resampled at half, and up to half of them stay copies after a move.
    assert_agrees(result, [*priors, state], moments, len(result.weights) / 4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("check", "options"),
    [(check_pmmh, {"sweeps": 400, "warmup": 100}), (check_smc2, {"parameter_particles": 50})],
)
def test_the_niles_variances_match_quadrature(data_dir, check, options):
    flows = np.loadtxt(data_dir / "nile.csv", delimiter=",", skiprows=1)[:, -1].tolist()
    exact = LinearGaussian(transition=1, gain=1, initial_mean=1000, initial_variance=250000)
    priors = dict(zip(("state_variance", "noise_variance"), PRIORS.values(), strict=True))
    check(exact, flows, priors, "state", particles=1, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("check", "options"),
    [(check_pmmh, {"sweeps": 1200, "warmup": 200}), (check_smc2, {"parameter_particles": 150})],
)
def test_a_noisy_filter_gives_the_same_posterior(check, options):
    check(LocalLevel(), FLOWS, PRIORS, "level", particles=20, **options)


class Coin(lz.Model):
    """One particle estimates the likelihood as 0 or 1, so only unretried deaths give the right answer."""

    chance: float = Field(default=0.5, ge=0, le=1)

    def step(self, t, y):
        lz.factor(0.0 if y in (None, lz.sample(lz.Bernoulli(self.chance))) else -math.inf)


@pytest.mark.slow
def test_a_dead_filter_counts_as_zero_and_a_prior_is_cut_to_the_bounds():
    options = {"priors": {"chance": lz.Uniform(-1, 3)}, "particles": 1, "seed": 2}
    posterior = [(0.75, stats.beta.std(3, 1))]
    chain = lz.run(Coin(), [1, 1], sweeps=3000, warmup=200, **options)
    assert_agrees(chain, ["chance"], posterior, chain.diagnostics["ess"]["chance"])
    assert chain.diagnostics["ess"]["chance"] > 100
    assert any("too few particles" in text and "particles=10 " in text for text in chain.warnings)
    cloud = lz.run(Coin(), [1, 1, None], method="smc2", parameter_particles=1000, **options)
    assert cloud.log_evidence == pytest.approx(math.log(1 / 3), abs=4 * (2 / 1000) ** 0.5)
    assert_agrees(cloud, ["chance"], posterior, 1000 / 4)


@pytest.mark.parametrize("method", SMALL)
def test_data_that_no_parameter_explains(method):
    with pytest.raises(lz.ZeroEvidenceError, match="step 1") as caught:
        lz.run(Coin(), [1, 2], priors={"chance": "Beta(2, 2)"}, method=method, particles=9, seed=1)
    assert caught.value.result.to_json()["log_evidence"] == "-Infinity"


class Scatter(lz.Model):
    sd: float = Field(default=1.0, gt=0)

    def step(self, t, y):
        lz.observe(lz.Normal(lz.sample(lz.Normal(0, self.sd)), 0.5), y)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"sweeps": 33, "warmup": 12}, {"method": "smc2", "parameter_particles": 24}]
)
def test_simulation_based_calibration(options):
    rng, ranks = np.random.default_rng(3), []
    for seed in range(120):
        sd = rng.gamma(2, 1)
        data = rng.normal(0, math.hypot(sd, 0.5), 2)
        result = lz.run(Scatter(), data, priors={"sd": "Gamma(2, 1)"}, particles=40, seed=seed, **options)
        draws = np.array([particle.sd for particle in result.particles])
        draws = rng.choice(draws, 3, p=result.weights) if "method" in options else draws[::16]
        ranks.append((draws < sd).sum())
    assert stats.chisquare(np.bincount(ranks, minlength=4)).pvalue > 0.001


@pytest.mark.parametrize("method", SMALL)
@pytest.mark.parametrize("replicates", [1, 2])
def test_processes_and_copy_modes_change_no_bit(method, replicates):
    def outcome(**more):
        records = []
        options = {"method": method, "replicates": replicates, **SMALL[method], **more}
        result = lz.run(
            LocalLevel(), FLOWS, priors=PRIORS, particles=8, seed=5, on_step=records.append, **options
        )
        assert records[-1].done == records[-1].total
        told = [(record.done, record.log_evidence, record.summary) for record in records]
        levels = [(particle.level, particle.noise_variance) for particle in result.particles]
        return told, levels, list(result.samples()), result.summary, repr(result.diagnostics)

    assert outcome() == outcome(processes=2) == outcome(copy="eager")


def test_after_the_warm_up_the_proposal_changes_ever_more_rarely():
    proposal, rng, free = Proposal(np.ones(2), 50), np.random.default_rng(1), np.zeros(2)
    changes, before = [], None
    for sweep in range(-50, 1000):
        proposed, back = proposal.propose(free, rng)
        ratio = (free @ free - proposed @ proposed) / 2 + back
        free = proposed if (accepted := ratio > -rng.standard_exponential()) else free
        proposal.adapt(Trial(proposed, -proposed @ proposed / 2, ratio, accepted, free, -free @ free / 2))
        same = [copy.copy(proposal).propose(np.ones(2), np.random.default_rng(k))[1] for k in range(8)]
        changes += [sweep] * (sweep >= 0 and same != before)
        before = same
    assert 3 < len(changes) < 9
    assert (np.diff(changes, 2) > 0).all()


def test_the_diagnostics_are_arvizs():
    rng = np.random.default_rng(1)
    chains = rng.normal(size=(3, 800))
    for t in range(1, 800):
        chains[:, t] += 0.8 * chains[:, t - 1]
    assert convergence.effective_size(chains) == pytest.approx(float(arviz.ess(chains)), rel=0.02)
    chains[0] += 1
    assert convergence.r_hat(chains) == pytest.approx(float(arviz.rhat(chains)))


@pytest.mark.parametrize(("method", "shape"), [("pmmh", (2, 12)), ("smc2", (1, 24))])
def test_arviz_and_text(method, shape):
    options = {"method": method, "replicates": 2, **SMALL[method]}
    result = lz.run(LocalLevel(), FLOWS, priors=PRIORS, particles=8, seed=1, **options)
    posterior = result.to_arviz().posterior
    assert posterior["noise_variance"].shape == shape
    assert posterior["level"].shape == (*shape, len(FLOWS))
    assert set(posterior["noise_variance"].values.ravel()) <= {
        each.noise_variance for each in result.particles
    }
    assert ("R-hat  " in repr(result)) == (method == "pmmh")


class Early(Scatter):
    def prepare(self, data):
        self.variance = self.sd**2
        return data


class Built(Scatter):
    def __init__(self):
        super().__init__()
        self.variance = self.sd**2


class Located(lz.Model):
    centre: float = 1.0

    def step(self, t, y):
        lz.observe(lz.Normal(self.centre, 1), y)


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        ("Cauchy(0, 0.5)", stats.cauchy(0, 0.5).pdf),
        ("TruncatedNormal(0, 2, -inf, high=2)", stats.truncnorm(-np.inf, 1, 0, 2).pdf),
        (
            lz.Mixture([0.7, 0.3], [lz.Laplace(0, 1), lz.Weibull(2, 3)]),
            lambda x: 0.7 * stats.laplace.pdf(x) + 0.3 * stats.weibull_min.pdf(x, 2, scale=3),
        ),
    ],
    ids=["no moments", "an open end", "a mixture"],
)
@pytest.mark.parametrize(
    "options", [{"sweeps": 600}, {"method": "smc2", "parameter_particles": 300}], ids=str
)
def test_unusual_priors_match_quadrature(prior, density, options):
    data, grid = [2.5, 1.0], np.linspace(-8, 12, 4001)
    mass = density(grid) * stats.norm.pdf(grid, data[0]) * stats.norm.pdf(grid, data[1])
    mean = np.average(grid, weights=mass)
    sd = np.average((grid - mean) ** 2, weights=mass) ** 0.5
    result = lz.run(
        Located(), data, priors={"centre": prior}, particles=1, seed=1, engine="python", **options
    )
    effective = result.diagnostics["ess"]["centre"] if "sweeps" in options else len(result.weights) / 4
    assert effective > 30
    assert_agrees(result, ["centre"], [(mean, sd)], effective)


class Counted(Scatter):
    count: int = 3


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (Scatter, {"priors": {"sd": "Gamma(1 + 1, 2)"}}, "plain numbers"),
        (Scatter, {"priors": {"sd": "Gamma(abs(2), 2)"}}, "plain numbers"),
        (Scatter, {"priors": {"sd": "Gama(2, 1)"}}, "did you mean Gamma"),
        (Scatter, {"priors": {"sd": "Gamma(2, rate=1)"}}, r"write Gamma\(shape, scale\)"),
        (Scatter, {"priors": {"sd": "Gamma(-2, 1)"}}, "prior of sd.*shape"),
        (Scatter, {"priors": {"sd": lz.Multinomial(2, [0.5, 0.5])}}, "must be one of"),
        (Scatter, {"priors": {"sd": lz.Normal([1, 2], 1)}}, "length 2, and sd is one number"),
        (Scatter, {"priors": {"sd": "Normal(0, inf)"}}, "sd must be finite"),
        (Scatter, {"priors": {"sd": "Mixture([0.5, 0.5], [Poisson(2), Gamma(2, 1)])"}}, "prior of sd"),
        (Scatter, {"priors": {"sd": "Mixture(1, Normal(0, 1))"}}, "with two lists"),
        (Scatter, {"priors": {"sd": lz.Normal(1, 0)}}, "no spread"),
        (Scatter, {"priors": {"sd": lz.Uniform(-2, -1)}}, "outside the values"),
        (Scatter, {"priors": {"sds": "Gamma(2, 1)"}}, "did you mean 'sd'"),
        (Scatter, {"priors": {"sd": "Gamma(2, 1)"}, "method": "alive"}, "option of pmmh and smc2"),
        (Scatter, {"priors": {"sd": "Gamma(2, 1)"}, "parameter_particles": 5}, "option of smc2"),
        (Scatter, {"method": "smc2"}, "needs priors"),
        (Counted, {"priors": {"count": "Gamma(2, 1)"}}, "type float"),
        (Built, {"priors": {"sd": "Gamma(2, 1)"}}, "its own __init__"),
        (Early, {"priors": {"sd": "Gamma(2, 1)"}}, "no value yet in prepare"),
    ],
)
def test_refusals(model, options, words):
    with pytest.raises(lz.LazySMCError, match=words):
        lz.run(model(), [1.0], **options)
