import contextlib
import json
import threading

import pytest

import lazysmc as lz
from lazysmc.models import LocalLevel
from lazysmc_service.cli import main

START = " --model local_level --param initial_mean=1100 --particles 20 --seed 1 --column flow"
MODEL = """\
import lazysmc as lz

class Rained(lz.Model):
    def step(self, t, y):
        lz.observe(lz.Normal(lz.sample(lz.Uniform(0, 1)) + lz.covariates().rain, 100), y)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("date,flow,rain\n2024-01-01,1120,3\n2024-02-01,1160,1\n")
    (tmp_path / "b.csv").write_text("date,flow,rain\n2024-03-01,963,2\n")
    return tmp_path


@pytest.fixture
def push(capfd):
    return lambda line: (main(f"push {line}".split()), *capfd.readouterr())


@pytest.mark.parametrize("again", ["", START])
def test_pushes_add_up_to_one_run(push, again):
    flows = {"date": ["2024-01-01", "2024-02-01", "2024-03-01"], "flow": [1120, 1160, 963]}
    whole = lz.run(LocalLevel(initial_mean=1100), flows, particles=20, seed=1)
    assert "20 particles, 2 steps" in push("river.lz a.csv" + START)[1]
    status, out, err = push("river.lz b.csv --json --forecast 2" + again)
    assert (status, err, json.loads(out)["log_evidence"]) == (0, "", whole.log_evidence)
    assert json.loads(out)["forecast"] == whole.forecast(2).to_json()
    assert "2024-04-01" in push("river.lz --forecast 1")[1]
    assert lz.LiveFilter.load("river.lz").steps == 3


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("river.lz a.csv", "time goes backwards"),
        ("river.lz b.csv --particles 1000", "another --particles"),
        ("river.lz b.csv --param initial_mean=0", "another --param"),
        ("river.lz b.csv --covariate rain", "another --covariate"),
        ("river.lz b.csv --model sir", "a filter of LocalLevel"),
        ("river.lz c.csv", "c.csv"),
        ("a.csv b.csv --model local_level", "not a live filter"),
        ("other.lz b.csv", "give --model"),
        ("other.lz b.csv --model local_level --column depth", "depth"),
        ("nowhere/other.lz b.csv --model local_level", "its folder"),
    ],
)
def test_a_refusal_changes_no_file(push, folder, line, words):
    push("river.lz a.csv" + START)
    before = {each: each.read_bytes() for each in folder.iterdir()}
    status, _, err = push(line)
    assert status == 1 and words in err
    assert {each: each.read_bytes() for each in folder.iterdir()} == before


def test_a_failed_forecast_says_that_the_push_stands(push):
    status, _, err = push("river.lz a.csv --forecast-times 2020-01-01" + START)
    assert (
        status == 1
        and "error: the data have been taken in, but" in err
        and lz.LiveFilter.load("river.lz").steps == 2
    )


def test_a_models_file_is_found_again_and_an_edit_is_replayed(push, folder, monkeypatch):
    (folder / "rained.py").write_text(MODEL)
    push("river.lz a.csv --model rained.py --covariate rain --particles 5")
    monkeypatch.chdir(folder.parent)
    assert push(f"{folder}/river.lz")[::2] == (0, "")
    (folder / "rained.py").write_text(MODEL.replace("100", "200"))
    status, out, err = push(f"{folder}/river.lz {folder}/b.csv --json")
    assert status == 0 and "replaying" in err and "other numbers" in json.loads(out)["warnings"][-1]
    assert push(f"{folder}/river.lz")[::2] == (0, "")


def test_commands_at_once_lose_no_push(folder, monkeypatch):
    (folder / "one.csv").write_text("flow\n1000\n")
    # The command turns the process's output aside, which threads cannot each do.
    monkeypatch.setattr(
        "lazysmc_service.cli.push.running_model", lambda _: contextlib.nullcontext(LocalLevel)
    )
    threads = [
        threading.Thread(target=main, args=[f"push river.lz one.csv {START}".split()]) for _ in range(6)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert lz.LiveFilter.load("river.lz").steps == 6
