import csv
import json

import pytest

import lazysmc as lz
from lazysmc.models import LocalLevel
from lazysmc_service.cli import main

FLOWS = "date,flow\n2024-01-01,1120\n2024-02-01,1160\n2024-03-01,963\n"
PONDS = "pond,year,flow\na,1990,1120\na,1991,1160\n=b,1995,963\n=b,1996,1210\n"
RUN = "run local_level --seed 1 --particles 20 "


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "flows.csv").write_text(FLOWS)
    (tmp_path / "ponds.csv").write_text(PONDS)
    (tmp_path / "ahead.csv").write_text("date,rain\n2024-06-01,3\n")
    return tmp_path


@pytest.fixture
def run(capfd):
    return lambda line: (main((RUN + line).split()), *capfd.readouterr())


def test_a_fit_prints_and_writes_the_forecast_of_the_library(run, folder):
    options = {"priors": {"level_variance": "Gamma(2, 700)"}, "sweeps": 10, "particles": 20, "seed": 1}
    expected = lz.run(LocalLevel(), "flows.csv", **options).forecast(2)
    line = "flows.csv --prior level_variance=Gamma(2,700) --sweeps 10 --forecast 2 --table out.csv"
    assert json.loads(run(line + " --json")[1])["forecast"] == expected.to_json()
    assert expected.table().to_text() in run(line)[1]
    rows = list(csv.DictReader((folder / "out.csv").read_text().splitlines()))
    assert [(row["part"], row["name"], row["time"][5:7]) for row in rows] == [
        *(("fit", "level", month) for month in ("01", "02", "03")),
        *(("forecast", name, month) for name in ("flow", "level") for month in ("04", "05")),
    ]
    assert float(rows[-1]["95%"]) == expected.steps[-1].summary["level"].quantiles[0.95]


@pytest.mark.parametrize("flag", ["--forecast-times 2024-06-01", "--forecast-covariates ahead.csv"])
def test_a_forecast_goes_to_given_dates(run, flag):
    (step,) = json.loads(run(f"flows.csv --json {flag}")[1])["forecast"]["steps"]
    assert step["time_label"] == "2024-06-01"


def test_each_series_has_a_forecast(run, folder):
    series = json.loads(run("ponds.csv --by pond --forecast 1 --json --table out.csv")[1])["series"]
    assert {name: each["forecast"]["steps"][0]["time"] for name, each in series.items()} == {
        "a": 1992,
        "=b": 1997,
    }
    assert "\n'=b,forecast,flow,2,1997," in (folder / "out.csv").read_text()


def test_a_bad_request_is_refused_before_the_fit_or_leaves_it_printed(run):
    for flag in ("--forecast 0", "--table none/out.csv", "--forecast-covariates none.csv"):
        status, out, error = run(f"flows.csv {flag}")
        assert (status, out) == (1, "") and flag.split()[0] in error
    status, out, error = run("flows.csv --forecast-times 2020-01-01")
    assert status == 1 and "log evidence" in out and "the forecast failed: time goes backwards" in error


def test_the_predictions_are_checked(run, folder):
    expected = lz.run(LocalLevel(), "flows.csv", particles=20, seed=1).predictions()
    assert json.loads(run("flows.csv --predictions --json")[1])["predictions"] == expected.to_json()
    assert expected.verdict in run("flows.csv --predictions --table out.csv")[1]
    last = list(csv.DictReader((folder / "out.csv").read_text().splitlines()))[-1]
    assert (last["part"], last["observed"], float(last["pit"])) == ("predictions", "963.0", expected.pit[-1])
