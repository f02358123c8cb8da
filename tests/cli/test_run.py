import json
import math
import subprocess
import sys

import pytest

from lazysmc_service.cli import main

MODELS = """\
import os
import lazysmc as lz

class Fixed(lz.Model):
    means: list[float] = [0.0]
    label: str = ""

    def step(self, t, y):
        lz.observe(lz.Normal(sum(self.means), 1.0), y)

    def report(self):
        return {"length": len(self.label), "pair": [1.0, 2.0]}

class Broken(lz.Model):
    def step(self, t, y):
        1 / (t - 1)

class Dead(lz.Model):
    def step(self, t, y):
        lz.observe(lz.Uniform(0.0, 1.5), y)

class Noisy(lz.Model):
    def step(self, t, y):
        print("from Python")
        os.write(1, b"from below")
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "m.py").write_text(MODELS)
    (tmp_path / "y.csv").write_text("t,y\n0,1\n1,\n2,2\n")
    (tmp_path / "two.csv").write_text("t,a,b\n0,1,4\n1,oops,2\n")
    (tmp_path / "means.json").write_text("[0.25, 0.75]", encoding="utf-16")


@pytest.fixture
def run(capfd):
    return lambda line: (main(line.split()), *capfd.readouterr())


def test_parameters_reach_the_model(run):
    status, out, _ = run("run m.py:Fixed y.csv --json --seed 3 --param means=@means.json --param label=1.50")
    result = json.loads(out)
    assert (status, result["seed"]) == (0, 3)
    assert result["log_evidence"] == pytest.approx(-math.log(2 * math.pi) - 0.5)
    assert result["summary"]["length"]["mean"] == pytest.approx(4)


def test_profile(run):
    command = "run m.py:Fixed --column B two.csv --particles 10 --seed 3"
    count = json.loads(run(f"{command} --json")[1])["objects_by_class"]["Fixed"]
    status, out, _ = run(f"{command} --profile")
    rows = {line.split()[0]: line.split()[1:] for line in out.splitlines() if line}
    assert (status, rows["transfer"], rows["Fixed"]) == (0, ["0.000", "0%"], [str(count)])


def test_summary(run):
    status, out, _ = run("run m.py:Fixed --column B two.csv --particles 10 --seed 3")
    assert status == 0
    assert "10 particles, 2 steps, seed 3" in out
    assert f"log evidence  {-math.log(2 * math.pi) - 10:.4f}" in out
    assert out.splitlines()[-1].split()[:2] == ["pair[1]", "2"]


def test_json_is_alone_on_standard_output():
    command = [
        sys.executable,
        "-m",
        "lazysmc_service.cli",
        "run",
        "m.py:Noisy",
        "-",
        "--json",
        "--particles=2",
    ]
    done = subprocess.run(command, input="y\n1\n\n2\n", capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["steps"] == 3
    assert all(text in done.stderr for text in ("from Python", "from below", "empty row 3"))


def test_a_dead_filter_fails_and_prints_the_result_so_far(run):
    status, out, err = run("run m.py:Dead y.csv --json")
    assert (status, json.loads(out)["log_evidence"]) == (1, "-Infinity")
    assert "step 2" in err


@pytest.mark.parametrize(
    ("line", "parts"),
    [
        ("run local_levle y.csv", ["local_levle", "'local_level'"]),
        ("run local_level y.csv --param noise_varience=1", ["noise_varience", "noise_variance"]),
        ("run local_level y.csv --param noise_variance=-1", ["noise_variance"]),
        ("run local_level y.csv --param noise_variance", ["NAME=VALUE"]),
        ("run local_level y.csv --param noise_variance=@absent", ["cannot read absent"]),
        ("run local_level y.csv --particles 0", ["--particles 0"]),
        ("run local_level y.csv --copy deep", ["--copy deep", "lazy-sro"]),
        ("run m.py:Noisy", ["DATA", "made no observation"]),
        ("run local_level absent.csv", ["cannot read absent.csv"]),
        ("run local_level two.csv", ["'a', 'b'", "--column"]),
        ("run local_level two.csv --column a", ["row 3, column 'a'", "oops"]),
        ("run m.py:Broken y.csv", ["ZeroDivisionError", "step 1", "particle 0", "m.py", "16"]),
        ("serve --port 70000", ["port", "70000"]),
        ("serve --models absent", ["absent"]),
    ],
)
def test_errors_name_the_cause(run, line, parts):
    status, out, err = run(line)
    assert (status, out) == (1, "")
    assert [part for part in parts if part not in err] == []
    assert "traceback" not in err.lower()
