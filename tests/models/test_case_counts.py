"""`case_counts` against filters in plain numpy, and on data of every shape."""

import math

import numpy as np
import pytest
from scipy import linalg, special, stats

import lazysmc as lz
from lazysmc.data import as_series, read
from lazysmc.models import CaseCounts
from tests.models.test_built_in import assert_agree

WAVE = [5, 3, 0, 10, 8, 23, None, 39, 39, 81, 84, 112, 143, 166, 181, 192, 160, 196, 168, 162, 126, 116]
PATTERN = np.array([1.5, 1.2, 1.2, 1.1, 1.0, 0.7, 0.3])


def dates(days, first="2024-01-01"):
    return (np.datetime64(first) + np.array(days)).astype(str).tolist()


def dated(counts, gap=7, days=None):
    days = gap * np.arange(len(counts)) if days is None else days
    return as_series({"date": dates(days), "cases": list(counts)})


def daily(means, pattern=PATTERN):
    rng, expected = np.random.default_rng(1), means * pattern[np.arange(len(means)) % 7]
    return dated(rng.poisson(expected * rng.gamma(100, 0.01, len(means))).tolist(), 1)


def motion(model, days):
    """From the differential equation, by matrix functions."""
    sd = model.growth_sd / 7
    rate, stationary = sd / model.swing, np.diag([model.swing**2, sd**2])
    moves = linalg.expm(days * np.array([[0, 1], [-(rate**2), -2 * rate]]))
    return moves, stationary - moves @ stationary @ moves.T


def chance(count, logs, model):
    size = model.overdispersion**-2
    return stats.nbinom.pmf(count, size, size / (size + np.exp(logs)))


def plain_filter(model, series, seed, count=50_000):
    """A bootstrap filter of the model as its page states it. It gives the likelihood and the last growth rate."""
    rng, total = np.random.default_rng(seed), 0.0
    state = rng.normal(
        [math.log(model.initial_cases), 0], [model.initial_log_sd, model.growth_sd / 7], (count, 2)
    )
    sums, rows = np.zeros(count), np.zeros(count)
    for t, y in enumerate(series):
        if t:
            moves, noise = motion(model, series.times[t] - series.times[t - 1])
            centre = np.outer(sums / rows, [1, 0])
            state = centre + (state - centre) @ moves.T + rng.multivariate_normal([0, 0], noise, count)
        shocked = rng.random(count) < model.shock_chance
        shown, lasts = state[:, 0] + shocked * rng.normal(0, 1.5, count), shocked & (rng.random(count) < 0.2)
        state[lasts, 0] = shown[lasts]
        sums, rows = sums * ~lasts + state[:, 0], rows * ~lasts + 1
        if y is not None:
            weights = chance(y, shown, model)
            total += math.log(weights.mean())
            kept = np.searchsorted(
                weights.cumsum() / weights.sum(), (np.arange(count) + rng.random()) / count
            )
            state, sums, rows = state[kept], sums[kept], rows[kept]
    return total, state[:, 1].mean()


@pytest.mark.slow
def test_the_likelihood_is_that_of_a_plain_filter():
    series = dated(WAVE, days=7 * np.r_[0:12, 14:24])
    model = CaseCounts(shock_chance=0.03)
    plain = np.array([plain_filter(model, series, seed) for seed in range(8)])
    exact, error = special.logsumexp(plain[:, 0]) - math.log(8), stats.sem(plain, axis=0)
    assert error[0] < 0.04
    drawn = lz.run(
        CaseCounts(shock_chance=0.03, hindsight=True), series, particles=5000, replicates=8, seed=1
    )
    assert drawn.log_evidence == pytest.approx(exact, abs=4 * math.hypot(error[0], drawn.log_evidence_se))
    # Integrating takes the state as normal after each count. The page puts that error at 0.01 a row.
    result = lz.run(model, series, particles=5000, seed=1)
    assert result.log_evidence == pytest.approx(exact, abs=0.01 * len(series) + 4 * error[0])
    for growth in (drawn.summary["growth_rate"], result.summary["growth_rate"]):
        assert growth.mean == pytest.approx(plain[:, 1].mean(), abs=0.1 * growth.sd)


@pytest.mark.parametrize("scale", [1, 10**4, 10**9])
def test_the_integrals_are_those_of_a_fine_grid(scale):
    model, series = CaseCounts(shock_chance=0), dated([y and y * scale for y in WAVE[3:]])
    mean, covariance = np.array([math.log(100), 0]), np.diag([9, (model.growth_sd / 7) ** 2])
    (moves, noise), levels, total = motion(model, 7), [], 0.0
    for y in series:
        if levels:
            centre = np.array([np.mean(levels), 0])
            mean, covariance = centre + moves @ (mean - centre), moves @ covariance @ moves.T + noise
        if y is not None:
            logs = np.linspace(math.log(y) - 3, math.log(y) + 3, 3001)
            density = stats.norm.pdf(logs, mean[0], covariance[0, 0] ** 0.5) * chance(y, logs, model)
            total += math.log(density.sum() * 0.002)
            level, gain = np.average(logs, weights=density), covariance[0] / covariance[0, 0]
            lost = covariance[0, 0] - np.average((logs - level) ** 2, weights=density)
            mean, covariance = mean + gain * (level - mean[0]), covariance - lost * np.outer(gain, gain)
        levels.append(mean[0])
    result = lz.run(model, series, particles=10, seed=1)
    assert result.log_evidence == pytest.approx(total, abs=0.005)
    assert result.particles[0].trend.growth == pytest.approx(mean[1], abs=1e-5)


@pytest.mark.slow
def test_the_filter_is_calibrated_on_its_own_simulations():
    model, scores = CaseCounts(initial_log_sd=1), []
    for seed in range(40):
        made = lz.simulate(model, 15, seed=seed)
        growth = lz.run(model, made.data, particles=200, seed=seed).summary["growth_rate"]
        scores.append((made.reports[-1]["growth_rate"] - growth.mean) / growth.sd)
    assert_agree(np.column_stack([scores, np.square(scores)]), [0, 1], resolution=0.3)


@pytest.mark.parametrize("pattern", [PATTERN, np.array([3.0, 1, 1, 1, 1, 0, 0])])
def test_weekday_effects_are_learnt_and_forecast(pattern):
    live = lz.LiveFilter(CaseCounts(overdispersion=0.1), seed=1)
    live.push(daily(np.full(84, 500.0), pattern))
    week = live.forecast(7).steps
    # Twelve reports of each day, with 11% noise, fix an effect to about 4%.
    assert [step.summary["weekday_effect"].mean for step in week] == pytest.approx(
        pattern, rel=0.16, abs=0.01
    )
    assert [step.observation.quantiles[0.5] for step in week] == pytest.approx(500 * pattern, rel=0.3, abs=1)


@pytest.mark.parametrize("data", [dated(WAVE), WAVE, dated(WAVE, 30)])
def test_only_daily_dates_have_weekday_effects(data):
    assert set(lz.run(CaseCounts(), data, particles=20, seed=1).summary) == {"cases", "growth_rate"}


@pytest.mark.slow
def test_a_fit_finds_the_reproduction_number_and_the_noise():
    model, data = CaseCounts(generation_time=5), daily(40 * np.exp(0.06 * np.r_[0:50, 50:0:-1]))
    fit = lz.run(model, data, priors="auto", particles=12, sweeps=200, seed=1)
    assert fit.diagnostics["log_likelihood_sd"] < 0.5
    noise = fit.summary["overdispersion"]
    assert abs(noise.mean - 0.1) < 4 * noise.sd < 0.08
    for step, growth in ((45, 0.06), (90, -0.06)):
        number = fit.steps[step].summary["reproduction_number"]
        assert abs(number.mean - math.exp(5 * growth)) < 3 * number.sd < 0.6


def test_hindsight_revises_the_past():
    def first_growth(hindsight):
        result = lz.run(CaseCounts(hindsight=hindsight), dated(WAVE[5:12]), particles=2000, seed=1)
        return sum(each["weight"] * each["values"]["growth_rate"][0] for each in result.samples())

    assert abs(first_growth(False)) < 4 * 0.3 / 7 / 1000**0.5 and first_growth(True) > 0.02


def test_the_unit_of_the_times_changes_only_that_of_the_growth_rate():
    def run(data, generation_time):
        result = lz.run(CaseCounts(generation_time=generation_time), data, particles=50, seed=1)
        numbers = [step.summary["reproduction_number"].mean for step in result.steps]
        return [result.log_evidence, *numbers]

    years = lz.Series(WAVE, times=1950.01 + np.arange(len(WAVE)) / 52)
    assert run(WAVE, 2) == pytest.approx(run(dated(WAVE), 14))
    assert run(WAVE, 2) == pytest.approx(run(years, 2 / 52))


@pytest.mark.parametrize(
    "data",
    [
        [0] * 60,
        [7],
        [None] * 9 + [1000, None, 1300],
        [0] * 30 + [10**6] * 8,
        dated([10**12] * 9, 30),
        dated([3, 4, 9000, 9500], days=[0, 7, 4000, 4007]),
        lz.Series([3, 4, 5, 6, 5], times=[0, 0, 1, 1, 2.5]),
        dated([round(3 * 1.6**week) for week in range(25)]),
    ],
)
@pytest.mark.filterwarnings("ignore:The counts never fall")
def test_the_defaults_follow_any_counts_and_forecast_within_bounds(data):
    live = lz.LiveFilter(CaseCounts(), particles=200, seed=1)
    live.push(data)
    last = list(data)[-1]
    assert live.latest.summary["cases"].quantiles[0.5] == pytest.approx(last, rel=0.3, abs=1)
    ahead = [step.observation.quantiles for step in live.forecast(150).steps]
    assert max(each[0.75] for each in ahead) < 30 * (last + 1)


def test_a_holiday_does_not_move_the_level():
    result = lz.run(CaseCounts(), dated([1000] * 10 + [0, 1000]), seed=1)
    assert result.summary["cases"].quantiles[0.5] == pytest.approx(1000, rel=0.1)


@pytest.mark.parametrize("name", ["consett_measles_1948", "london_measles", "yap_dengue", "yap_zika"])
def test_the_likelihood_of_real_counts_has_little_noise(name, data_dir):
    data = read(data_dir / f"{name}.csv").series()[:150]
    runs = [lz.run(CaseCounts(), data, particles=20, seed=seed, engine="compiled") for seed in range(8)]
    assert np.std([each.log_evidence for each in runs]) < 0.5


@pytest.mark.parametrize("hindsight", [False, True])
def test_daily_dates_give_the_same_bits_on_each_engine_and_in_pieces(hindsight):
    model, data = CaseCounts(generation_time=4, hindsight=hindsight), daily(np.full(16, 50.0))
    python, compiled = (lz.run(model, data, particles=30, seed=1, engine=e) for e in ("python", "compiled"))
    assert (compiled.engine, compiled.engine_note) == ("compiled", None)
    live = lz.LiveFilter(model, particles=30, seed=1)
    for day, count in zip(data.time_labels, data, strict=True):
        live.push({"date": [day], "cases": [count]})
    assert python.log_evidence == compiled.log_evidence == live.latest.log_evidence
    assert python.summary == compiled.summary == live.latest.summary


@pytest.mark.parametrize(("count", "fault"), [(-2, "negative"), (2.5, "whole number"), (1e16, "exceed")])
def test_a_bad_count_is_refused(count, fault):
    with pytest.raises(lz.DataError, match=f"row 2: .*{fault}"):
        lz.run(CaseCounts(), [1, count])


def test_running_totals_are_warned_of(recwarn):
    lz.run(CaseCounts(), WAVE, particles=5, seed=1)
    assert not recwarn
    with pytest.warns(UserWarning, match="running totals"):
        lz.run(CaseCounts(), np.cumsum([y or 0 for y in WAVE]), particles=5, seed=1)


def test_an_overdispersion_whose_square_underflows_gives_poisson_counts():
    least, small = (lz.run(CaseCounts(overdispersion=x), WAVE, particles=5, seed=1) for x in (1e-300, 1e-6))
    assert least.log_evidence == pytest.approx(small.log_evidence, abs=1e-4)
