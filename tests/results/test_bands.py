import csv

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.models import StochasticVolatility
from lazysmc_service.client._result import RemoteResult

DATED = {"date": ["2024-01-01", "2024-01-08"], "y": [0.5, 1.5]}
FORMULA = '=HYPERLINK("<b>")'


class Walk(lz.Model):
    drift: float = 0.0

    def step(self, t, y):
        self.t, self.x = t, lz.sample(lz.Normal(self.drift, 1))
        lz.observe(lz.Normal(self.x, 1), y)

    def report(self):
        return {"y": self.x, "pair": [1.0, -2.0], FORMULA: 3.0 if self.t else None}


def test_the_table_has_each_numbers_summaries_in_order_of_time(tmp_path):
    pandas = pytest.importorskip("pandas", exc_type=ImportError)
    result = lz.run(Walk(), DATED, priors={"drift": "Normal(0, 1)"}, particles=5, sweeps=10, seed=1)
    table = result.table()
    frame = table.to_pandas()
    assert list(frame) == ["name", "step", "time", "mean", "sd", "5%", "25%", "50%", "75%", "95%"]
    assert frame["name"].tolist() == ["y", "y", "pair[0]", "pair[0]", "pair[1]", "pair[1]", FORMULA]
    assert frame["time"].tolist()[:2] == [pandas.Timestamp(each) for each in DATED["date"]]
    last = result.summary["y"]
    assert frame.iloc[1, 3:].tolist() == [last.mean, last.sd, *last.quantiles.values()]

    text = table.to_csv(tmp_path / "bands.csv")
    assert (tmp_path / "bands.csv").read_text() == text
    rows = list(csv.reader(text.splitlines()))[1:]
    assert np.array([row[3:] for row in rows], float).tolist() == frame.iloc[:, 3:].to_numpy().tolist()
    assert rows[-1][:3] == [f"'{FORMULA}", "1", "2024-01-08"] and "<b>" not in table._repr_html_()


def test_a_forecasts_table_starts_with_the_observations():
    forecast = lz.run(Walk(), DATED, particles=5, seed=1).forecast(1)
    first, second, *_ = forecast.table().rows
    assert (first["name"], first["time"], second["name"]) == ("y (observed)", "2024-01-15", "y")
    assert first["95%"] == forecast.steps[0].observation.quantiles[0.95]


def test_returns_do_not_go_by_the_name_of_the_prices():
    prices, live = {"price": [1.0, 1.01, 1.02]}, lz.LiveFilter(StochasticVolatility(), particles=5)
    live.push(prices)
    for each in (live, live.result(), lz.run(StochasticVolatility(), prices, particles=5)):
        assert [row["name"] for row in each.forecast(1).table().rows[:2]] == ["price", "price (prepared)"]


def test_several_series_are_stacked_here_and_from_a_server():
    data = {"pond": list("aab"), "year": [1990, 1991, 1995], "y": [0.1, 0.2, 0.3]}
    result = lz.run(Walk(), data, by="pond", particles=5, seed=1)
    rows = result.table().rows
    assert [(row["series"], row["time"]) for row in rows if row["name"] == "y"] == list(
        zip("aab", data["year"], strict=True)
    )
    assert RemoteResult(None, "job", result.to_json()).table().rows == rows


def test_a_long_table_prints_its_ends_and_an_empty_one_its_header():
    class Silent(lz.Model):
        def step(self, t, y):
            pass

    lines = repr(lz.run(Walk(), [0.0] * 30, particles=2).table()).splitlines()
    assert len(lines) == 42 and lines[21] == "(79 more)"
    assert lz.run(Silent(), [0.0], particles=2).table().to_csv().startswith("name,step,time,mean")
