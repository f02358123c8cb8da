"""Covariates, the start time, and times for simulations and forecasts, against exact answers."""

import datetime as dt
import math
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import lazysmc as lz

pytestmark = pytest.mark.filterwarnings("ignore:The times are unevenly")
ENGINES = pytest.mark.parametrize("engine", ["python", "compiled"])
U, Y, TIMES = [1.0, 2.0, 3.0, 0.0], [1.2, 2.9, None, 6.3], [7, 14, 28, 29]
DAYS = [dt.date(2024, 1, 1) + dt.timedelta(time) for time in TIMES]


class Cart(lz.Model):
    """It moves by a known input and by noise that grows with the gap. One particle is exact."""

    push: float = 1.0

    def start(self):
        self.x = lz.delay(lz.Normal(0, 1))

    def step(self, t, y):
        sd = math.sqrt(0.1 + lz.clock().gap / 10)
        self.x = lz.delay(lz.Normal(self.x + self.push * lz.covariates().u, sd))
        lz.observe(lz.Normal(self.x, 0.5), y)

    def report(self):
        return {"x": self.x}


def exact(gaps, inputs=U, push=1.0):
    """The log evidence and the last mean."""
    mean, variance, evidence = 0.0, 1.0, 0.0
    for gap, u, y in zip(gaps, inputs, Y, strict=True):
        mean, variance = mean + push * u, variance + 0.1 + gap / 10
        if y is not None:
            evidence += scipy.stats.norm.logpdf(y, mean, math.sqrt(variance + 0.25))
            gain = variance / (variance + 0.25)
            mean, variance = mean + gain * (y - mean), variance * (1 - gain)
    return evidence, mean


FORMS = {
    "a column": ({"y": Y, "u": U}, {"covariates": ["u"]}, [0, 1, 1, 1]),
    "a first column that counts up": ({"U": U, "y": Y}, {"covariates": "u"}, [0, 1, 1, 1]),
    "a row for each step": (Y, {"covariates": {"u": U}}, [0, 1, 1, 1]),
    "a row for each timed step": ({"t": TIMES, "y": Y}, {"covariates": {"u": U}}, [0, 7, 14, 1]),
    "a start time": ({"t": TIMES, "y": Y, "u": U}, {"covariates": ["u"], "start_time": 2}, [5, 7, 14, 1]),
    "a start date": (
        {"date": DAYS, "y": Y, "u": U},
        {"covariates": ["u"], "start_time": "2024-01-01"},
        [7, 7, 14, 1],
    ),
    "days before the first date": (
        {"date": DAYS, "y": Y, "u": U},
        {"covariates": ["u"], "start_time": -3},
        [3, 7, 14, 1],
    ),
    "other times": (
        {"t": TIMES, "y": Y},
        {"covariates": {"time": [0, 14, 21, 28, 30], "u": [0, 2, None, 3, -3]}},
        [0, 7, 14, 1],
    ),
    "other dates, newest first": (
        pd.Series(Y, index=DAYS),
        {"covariates": b"Datum;U;Note\n31.01.2024;-3;x\n29.01.2024;3;y\n15.01.2024;2;z\n25.12.2023;-1;w"},
        [0, 7, 14, 1],
    ),
    "other dates and a start": (
        pd.Series(Y, index=DAYS),
        {"covariates": pd.Series(U, index=DAYS, name="u"), "start_time": dt.date(2024, 1, 6)},
        [2, 7, 14, 1],
    ),
}


@ENGINES
@pytest.mark.filterwarnings("ignore:In the covariates")
@pytest.mark.parametrize("form", FORMS)
def test_a_run_is_exact_with_covariates_in_any_form(form, engine):
    data, options, gaps = FORMS[form]
    result = lz.run(Cart(), data, particles=1, engine=engine, **options)
    assert (result.log_evidence, result.summary["x"].mean) == pytest.approx(exact(gaps))
    assert result.engine == engine


@ENGINES
@pytest.mark.filterwarnings("ignore:In the covariates")
@pytest.mark.parametrize("form", [form for form in FORMS if "a row for each" not in form])
def test_a_live_filter_gives_the_runs_bits_and_forecasts_with_future_inputs(form, engine):
    data, options, gaps = FORMS[form]
    whole = lz.run(Cart(), data, particles=1, seed=1, engine=engine, **options)
    live = lz.LiveFilter(Cart(), particles=1, seed=1, engine=engine, **options)
    for rows in (slice(1), slice(1, 3), slice(3, 4)):
        live.push(
            data.iloc[rows] if hasattr(data, "iloc") else {name: each[rows] for name, each in data.items()}
        )
    assert [each.time for each in live.result().steps] == [each.time for each in whole.steps]
    assert live.latest.log_evidence == whole.log_evidence
    ahead, now = live.forecast(covariates={"u": [3, 4]}), exact(gaps)[1]
    assert [step.summary["x"].mean for step in ahead.steps] == pytest.approx([now + 3, now + 7])
    with pytest.raises(lz.ModelError, match="the covariate 'u' is missing at"):
        live.forecast(9)


class Looking(lz.Model):
    """Reads its covariates in every way, at times of its own choosing."""

    def start(self):
        self.first = lz.covariates().rain + lz.clock().time + lz.clock().gap

    def step(self, t, y):
        self.time = lz.sample(lz.Uniform(0, 10)) if t else lz.sample(lz.DiscreteUniform(0, 10))
        now = lz.covariates(self.time)
        self.values = (now.rain, now["rain"], getattr(now, "rain"), now.air_temp)  # noqa: B009
        lz.observe(lz.Normal(now.rain, 9), y)


WEATHER = {"time": [0, 0.1, 1, 2, 7.5, 10], "Rain": [3, -1, 4, 1, 5, 9], "Air temp": [2, 7, 1, 8, 2, 8]}


@pytest.mark.parametrize("steps", [1, 5])
@pytest.mark.parametrize("placement", [{}, {"threads": 2}])
def test_both_engines_interpolate_as_numpy_does_and_with_the_same_bits(steps, placement):
    data, options = (
        lz.Series([1.0] * steps, times=range(2, 2 + steps)),
        {"covariates": WEATHER, "start_time": 1},
    )
    python, compiled = (
        lz.run(Looking(), data, particles=200, seed=1, engine=engine, **options, **placement)
        for engine in ("python", "compiled")
    )
    assert (compiled.engine, compiled.log_evidence) == ("compiled", python.log_evidence)
    for one, other in zip(python.particles, compiled.particles, strict=True):
        assert (one.first, one.values) == (4 + 1, other.values)
        rain, air = (np.interp(one.time, WEATHER["time"], WEATHER[name]) for name in ("Rain", "Air temp"))
        assert one.values == pytest.approx((rain, rain, rain, air))


@ENGINES
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "asks for covariates, and has none"),
        ({"covariates": {"t": [0, 3], "uu": [1, 2]}}, "no covariate 'u'; did you mean 'uu'"),
        (
            {"covariates": {"t": [0, 2], "u": [1, 2], "v": [1, 2]}},
            "'u' is missing at time 3; its values run from time 0 to time 2. Also missing then: v",
        ),
    ],
)
def test_what_is_missing_is_named_with_the_models_line(options, message, engine):
    with pytest.raises(lz.ModelError, match=message) as caught:
        lz.run(Cart(), Y, engine=engine, particles=2, **options)
    assert "lz.covariates().u" in caught.value.source


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (Y, {"covariates": {"u": [1, 2]}}, "one row for each of the 4 steps, and have 2"),
        (Y, {"covariates": {"date": DAYS, "u": U}}, "the covariates have dates"),
        (pd.Series(Y, index=DAYS), {"covariates": {"t": TIMES, "u": U}}, "the data have dates"),
        (Y, {"covariates": b"t,u\n0,1\n0,2"}, "in the covariates, row 3"),
        (Y, {"covariates": np.ones((4, 1))}, "named columns"),
        ({"y": Y, "u": U}, {"covariates": ["w"]}, "covariates names the column 'w'"),
        ({"y": Y, "u": [1, math.inf, 2, 3]}, {"covariates": ["u"]}, "row 2, column 'u'.*not finite"),
        ({"t": TIMES, "y": Y}, {"start_time": 8}, "after the first observation, at 7"),
        (Y, {"start_time": "2024-01-01"}, "the data have no dates"),
        (Y, {"start_time": "soon"}, "start_time: 'soon' is not a time"),
    ],
)
def test_inputs_that_do_not_fit_the_data_are_refused(data, options, message):
    with pytest.raises(lz.LazySMCError, match=message):
        lz.run(Cart(), data, **options)


class Differences(Cart):
    def prepare(self, data):
        return data[1:]

    def prepare_lookback(self):
        return 1


def test_covariates_stay_with_their_rows_when_prepare_drops_one():
    data = {"y": [9.0, *Y], "u": [50.0, *U]}
    live = lz.LiveFilter(Differences(), covariates=["u"], particles=1)
    for row in zip(*data.values(), strict=True):
        live.push([dict(zip(data, row, strict=True))])
    whole = lz.run(Differences(), data, covariates=["u"], particles=1)
    assert (whole.log_evidence, live.latest.log_evidence) == pytest.approx([exact([0, 1, 1, 1])[0]] * 2)


@ENGINES
@pytest.mark.parametrize("method", ["pmmh", "smc2"])
def test_a_covariates_coefficient_has_its_exact_posterior(method, engine):
    grid = np.linspace(-1, 3, 401)
    density = np.exp([exact([5, 7, 14, 1], push=each)[0] for each in grid]) * scipy.stats.norm.pdf(grid)
    mean = np.average(grid, weights=density)
    sd = math.sqrt(np.average((grid - mean) ** 2, weights=density))
    size = {"sweeps": 600} if method == "pmmh" else {"parameter_particles": 300}
    data, options, _ = FORMS["a start time"]
    result = lz.run(
        Cart(),
        data,
        method=method,
        priors={"push": lz.Normal(0, 1)},
        particles=1,
        seed=1,
        engine=engine,
        **size,
        **options,
    )
    assert result.summary["push"].mean == pytest.approx(mean, abs=4 * sd / math.sqrt(75))


class Reports(lz.Model):
    """Cases arise at 2 a day, and half of those since the last report are counted."""

    def step(self, t, y):
        self.new = lz.sample(lz.Poisson(2 * lz.clock().gap))
        lz.observe(lz.Binomial(self.new, 0.5), y)

    def report(self):
        return {"new": self.new, "gap": lz.clock().gap}


CASES = {"date": ["2024-01-07", "2024-01-14", "2024-01-28"], "cases": [6, 8, 13]}


@ENGINES
@pytest.mark.parametrize("method", [{}, {"method": "alive"}, {"method": "particle-gibbs", "sweeps": 2}])
def test_the_first_gap_counts_from_the_start_time(method, engine):
    result = lz.run(
        Reports(), CASES, start_time="2023-12-31", particles=2000, seed=1, engine=engine, **method
    )
    # Each of the three weights has a relative variance below 1.
    assert result.log_evidence == pytest.approx(
        scipy.stats.poisson.logpmf(CASES["cases"], [7, 7, 14]).sum(), abs=4 * math.sqrt(3 / 2000)
    )
    assert [step.summary["gap"].mean for step in result.steps] == pytest.approx([7, 7, 14])


def test_processes_have_the_covariates_and_the_start_time():
    options = {"covariates": WEATHER, "start_time": 1, "particles": 50, "seed": 1}
    data = lz.Series([1.0, 2.0], times=[2, 3])
    alone, split = lz.run(Looking(), data, **options), lz.run(Looking(), data, processes=2, **options)
    assert [each.values for each in alone.particles] == [each.values for each in split.particles]


@ENGINES
def test_a_simulation_at_dates_gives_data_that_fit_back(engine):
    made = lz.simulate(
        Reports(), times=CASES["date"], start_time="2023-12-31", particles=1000, seed=1, engine=engine
    )
    for step, gap in zip(made.steps, [7, 7, 14], strict=True):
        assert step.summary["new"].mean == pytest.approx(2 * gap, abs=4 * math.sqrt(2 * gap / 1000))
    assert made.to_text().startswith(f"date,y\n2024-01-07,{made.data[0]}\n")
    from_file = lz.run(Reports(), made.to_text().encode(), start_time="2023-12-31", seed=1)
    assert (
        lz.run(Reports(), pickle.loads(pickle.dumps(made.data)), seed=1).log_evidence
        == from_file.log_evidence
    )


@pytest.mark.parametrize("covariates", [{"u": [100, 200]}, {"time": [0.5, 4], "u": [100, 200]}])
def test_a_simulation_goes_as_far_as_its_covariates(covariates):
    made = lz.simulate(Cart(), covariates=covariates, seed=1)
    assert list(made.data) == pytest.approx([100, 300], abs=8)
    assert made.data.times == tuple(covariates.get("time", (0, 1)))
    assert lz.run(Cart(), made.data, particles=1).log_evidence > -10


class Drifting(lz.Model):
    def step(self, t, y):
        self.gap = lz.clock().gap
        lz.observe(lz.Normal(0, 1), y)

    def report(self):
        return {"gap": self.gap}


@pytest.mark.parametrize(
    ("past", "ahead"),
    [
        (["2024-01-07", "2024-01-14"], ["2024-01-21", "2024-01-28"]),
        (["2023-11", "2023-12", "2024-01"], ["2024-02-01", "2024-03-01"]),
        (["2023-11-30", "2023-12-31"], ["2024-01-31", "2024-02-29"]),
        (["2023-12-30", "2024-01-30"], ["2024-02-29", "2024-03-30"]),
        (["2023Q3", "2023Q4"], ["2024-01-01", "2024-04-01"]),
        (["2023-01-04", "2023-02-01", "2023-03-01"], ["2023-03-29", "2023-04-26"]),
        (
            [str(day.date()) for day in pd.bdate_range("2024-01-01", "2024-01-18")],
            ["2024-01-19", "2024-01-22"],
        ),
        (["2024-01-01 12:00", "2024-01-01 18:00"], ["2024-01-02T00:00:00", "2024-01-02T06:00:00"]),
    ],
)
@pytest.mark.filterwarnings("ignore:Took")
def test_a_forecast_keeps_the_calendars_rhythm(past, ahead):
    live = lz.LiveFilter(Drifting(), particles=1)
    for day in past:
        live.push({"month": [day], "y": [0.0]})
    forecast = live.forecast(2)
    assert [step["time_label"] for step in forecast.to_json()["steps"]] == ahead
    assert forecast.steps[1].summary["gap"].mean == (
        pd.Timestamp(ahead[1]) - pd.Timestamp(ahead[0])
    ) / pd.Timedelta(days=1)


def test_a_forecast_to_dates():
    live = lz.LiveFilter(Drifting(), particles=1, start_time="2023-12-31")
    assert live.forecast(times=["2024-01-03"]).steps[0].summary["gap"].mean == 3
    live.push(CASES)
    steps = live.forecast(times=[dt.date(2024, 2, 4), np.datetime64("2024-02-06")]).steps
    assert [(step.time_label, step.summary["gap"].mean) for step in steps] == [
        ("2024-02-04", 7),
        ("2024-02-06", 2),
    ]
    with pytest.raises(lz.SettingError, match="backwards, from 2024-01-28 to 2024-01-20"):
        live.forecast(times=["2024-01-20"])


@pytest.mark.filterwarnings("ignore:Took")
def test_weeks_count_on_from_push_to_push():
    live = lz.LiveFilter(Drifting(), particles=1)
    for weeks in ([51], [52], [1, 2], [4]):
        live.push({"week": weeks, "y": [0.0] * len(weeks)})
    assert [step.summary["gap"].mean for step in live.result().steps] == [0, 1, 1, 1, 2]
    with pytest.raises(lz.DataError, match="backwards"):
        live.push({"week": [3], "y": [0.0]})


class Timeless(lz.Model):
    def step(self, t, y):
        lz.observe(lz.Normal(0, 1), y)


class Listing(Drifting):
    def prepare(self, data):
        return list(data)


@ENGINES
@pytest.mark.filterwarnings("ignore")
def test_a_model_that_reads_a_doubtful_clock_is_warned(engine):
    def warned(model, data, **options):
        result = lz.run(model, data, particles=10, engine=engine, **options)
        return [text for text in result.warnings if "reads the clock" in text]

    periods = {"year": [2023, 2023, 2024], "period": [1, 2, 1], "y": [0.1, 0.2, 0.3]}
    assert "an order but no times" in warned(Drifting(), periods)[0]
    assert "as after filtering" in warned(Drifting(), pd.Series([0.1, 0.2], index=[0, 24]))[0]
    assert "prepare returns no times" in warned(Listing(), CASES)[0]
    assert not warned(Timeless(), periods)
    assert not warned(Drifting(), periods, time="none")
    assert not warned(Drifting(), CASES)
    live = lz.LiveFilter(Drifting(), engine=engine, particles=10)
    live.push(periods)
    assert "reads the clock" in live.to_json()["warnings"][0]


class Sensors(lz.Model):
    style: str = "cells"

    def step(self, t, y):
        self.last = y
        if self.style == "cells":
            for cell in (y[0], y[1]):
                if cell is not None:
                    lz.observe(lz.Normal(0, 1), cell)
        else:
            lz.observe(lz.MultivariateNormal([0, 0], np.eye(2)), y)


class ArraySensors(lz.Model):
    """As one had to write it when the cells were NaN."""

    def step(self, t, y):
        for cell in (2 * y - y)[~np.isnan(y)]:
            lz.observe(lz.Normal(0, 1), cell)


@ENGINES
@pytest.mark.parametrize("mask", [np.asarray, np.ma.masked_invalid])
@pytest.mark.parametrize("model", [Sensors(), Sensors(style="vector"), ArraySensors()])
def test_missing_cells_of_an_array_are_none_and_the_row_is_still_like_an_array(model, mask, engine):
    rows = np.array([[0.1, 0.2], [0.3, np.nan], [0.5, 0.6], [np.nan, 0.7]])
    result = lz.run(model, mask(rows), particles=2, engine=engine)
    assert result.log_evidence == pytest.approx(np.nansum(scipy.stats.norm.logpdf(rows)))
    if isinstance(model, Sensors):
        assert (result.engine, result.particles[0].last, result.particles[0].last.shape) == (
            engine,
            (None, 0.7),
            (2,),
        )
