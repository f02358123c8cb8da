"""What `result.plot()` draws, read back from the figure."""

import io
import math

import numpy as np
import pytest
from pydantic import Field

import lazysmc as lz
from lazysmc.models import StochasticVolatility
from tests.api.test_result_forecasts import Cart, Drift

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("agg")
pyplot = pytest.importorskip("matplotlib.pyplot")

DATED = {"month": ["2024-01", "2024-02", "2024-03"], "sales": [0.8, None, 2.9]}
BRIEF = {"forecast": 0, "predictions": False}


class Line(lz.Model):
    slope: float = Field(default=1.0, gt=0)
    shifts: list[float] = Field(default=[0.0, 0.0])
    count: int = 2

    def step(self, t, y):
        lz.observe(lz.Normal(self.slope * t + self.shifts[t % 2] + self.count, 3), y)


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


def panels(figure):
    found = {}
    for axes in figure.axes:
        found.setdefault(axes.get_title("left"), []).append(axes)
    return found


def lines(axes):
    return {each.get_label(): each.get_data() for each in axes.lines}


def captions(figure):
    return " ".join(" ".join(each.get_suptitle() for each in figure.subfigs).split())


def test_data_fit_and_forecast_share_a_dated_axis():
    result = lz.run(Drift(), DATED, particles=50, seed=1)
    figure = result.plot()
    (data,), (fit,) = panels(figure)["sales"], panels(figure)["x"]
    assert data.get_shared_x_axes().joined(data, fit)
    months, ahead = np.arange("2024-01", "2024-07", dtype="M8[M]"), result.forecast(3).steps
    predicted = result.predictions(paths=200)
    fitted = [each.summary["x"].quantiles[0.5] for each in [*result.steps, *ahead]]
    for (times, values), expected in [
        (lines(data)["observed"], (months[:3], [0.8, math.nan, 2.9])),
        (
            lines(data)["predicted a step ahead"],
            (months[:3], [each.observation.quantiles[0.5] for each in predicted.steps]),
        ),
        (lines(data)["forecast"], (months[3:], [each.observation.quantiles[0.5] for each in ahead])),
        (lines(fit)["fit"], (months[:3], fitted[:3])),
        (lines(fit)["forecast"], (months[2:], fitted[2:])),
    ]:
        assert (times == expected[0]).all() and np.array_equal(values, expected[1], equal_nan=True)
    assert predicted.verdict in captions(figure)
    figure.savefig(io.BytesIO(), dpi=20)


def test_priors_lie_under_posteriors_with_traces_and_pairs():
    priors = {
        "slope": "Normal(0, 1)",
        "shifts": "MultivariateNormal([0, 5], [[1, 0.5], [0.5, 4]])",
        "count": "Poisson(2)",
    }
    result = lz.run(Line(), [1.0, 7.0], priors=priors, particles=1, sweeps=30, replicates=2, seed=1)
    found = panels(result.plot(**BRIEF))

    def normal(x, mean, sd):
        return np.exp(-(((x - mean) / sd) ** 2) / 2) / sd / math.sqrt(2 * math.pi)

    x, density = lines(found["slope"][0])["prior"]
    assert x.min() > 0 and density == pytest.approx(2 * normal(x, 0, 1), rel=0.04)  # four errors of its mass
    x, density = lines(found["shifts[1]"][0])["prior"]
    assert density == pytest.approx(normal(x, 5, 2))
    x, density = lines(found["count"][0])["prior"]
    assert np.interp(2, x, density) == pytest.approx(2 * math.exp(-2))
    heights, edges, _ = found["slope"][0].patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(1)

    slopes = [each.slope for each in result.particles]
    assert [list(each.get_ydata()) for each in found["by sweep"][0].lines] == [slopes[:30], slopes[30:]]
    pairs = [axes for name, each in found.items() if name.startswith("correlation") for axes in each]
    assert len(pairs) == 6 and list(pairs[0].lines[0].get_xdata()) == slopes
    assert "log evidence so far" not in found


def test_smc2_shows_how_it_learnt_and_values_chooses():
    options = {"method": "smc2", "particles": 1, "parameter_particles": 20, "seed": 1}
    result = lz.run(Line(), [1.0, 7.0], priors={"slope": "Gamma(2, 1)", "count": "Poisson(2)"}, **options)
    found = panels(result.plot(values="slope"))
    medians = [each.summary["slope"].quantiles[0.5] for each in result.steps]
    assert list(found["as the data come in"][0].lines[0].get_ydata()) == medians and "count" not in found


def test_an_estimate_has_its_searches_and_profiles():
    result = lz.run(Line(), [1.0, 7.0, 9.0], estimate=["slope"], particles=1, starts=2, iterations=5, seed=1)
    searches, profile = panels(result.plot(values="slope"))["slope"]
    traces = [each["trace"]["values"]["slope"] for each in result.diagnostics["starts"]]
    assert [list(each.get_ydata()) for each in searches.lines] == traces
    slopes, heights = profile.lines[0].get_data()
    assert slopes[heights.argmax()] == pytest.approx(result.estimate["slope"])


def test_several_series_draw_their_parameters_together():
    data, priors = (
        {"pond": list("aabb"), "y": [1.0, 2, 3, 4]},
        {"slope": "Gamma(2, 1)", "count": "Poisson(2)"},
    )
    result = lz.run(
        Line(), data, by="pond", priors=priors, per_series=["slope"], particles=1, sweeps=10, seed=1
    )
    found = panels(result.plot())
    assert all("prior" in lines(found[name][0]) for name in ("slope[a]", "slope[b]", "count"))
    assert {"y", "slope"} <= panels(result.series["b"].plot(**BRIEF)).keys()
    with pytest.raises(lz.SettingError, match="its own plot"):
        result.plot(forecast=2)


def test_a_forecast_that_cannot_be_made_is_explained_or_given():
    result = lz.run(Cart(), {"y": [0.0, 1.0], "push": [1, 1]}, covariates=["push"], particles=1, seed=1)
    assert "the covariate 'push' is missing" in captions(result.plot(predictions=False))
    with pytest.raises(lz.ModelError, match="'push' is missing"):
        result.plot(forecast=2)
    figure = result.plot(values="x", forecast=result.forecast(covariates={"push": [5]}))
    assert list(lines(figure.axes[0])["forecast"][1]) == [1, 6]
    with pytest.raises(lz.SettingError, match="starts at step 1"):
        result.plot(forecast=lz.run(Drift(), [1.0], particles=1).forecast(1), predictions=False)


def test_a_figure_has_the_labels_and_the_scales_of_its_model():
    prices = lz.Series([100.0, 101.0, 99.5, None], columns=["Close"])
    result = lz.run(StochasticVolatility(), prices, particles=50, seed=1)
    forecast = result.forecast(2)
    found = panels(result.plot(forecast=forecast, predictions=False))
    (given,), (returns,) = found["Close"], found["Log return of Close (%)"]
    assert np.array_equal(lines(given)["observed"][1], [101.0, 99.5, math.nan], equal_nan=True)
    assert list(lines(given)["forecast"][1]) == [each.as_given.quantiles[0.5] for each in forecast.steps]
    assert lines(returns)["observed"][1][0] == pytest.approx(100 * math.log(1.01))
    medians = [math.exp(each.summary["log_variance"].quantiles[0.5] / 2) for each in result.steps]
    assert lines(found["Volatility (% a step)"][0])["fit"][1] == pytest.approx(medians)
