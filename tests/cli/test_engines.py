"""What the commands say of the engine."""

import json
import os
import signal
import subprocess
import sys

import pytest

from lazysmc_service.cli import main
from tests.service.harness import MODELS, is_alive, wait_for

SOURCE = """\
import functools, sys
import numpy as np
import lazysmc as lz

@functools.lru_cache(maxsize=0)
def is_compiled():
    return sys._getframe(1).f_code.co_filename != __file__

class Walk(lz.Model):
    def start(self):
        self.x, self.n = 0.0, 1

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x, 1.0))
        lz.observe(lz.Normal(self.x, 1.0), y)
        self.more(t)

    def more(self, t):
        pass

class Refused(Walk):
    def more(self, t):
        [].append(id(self))
        print(end="")

class Big(Walk):
    def more(self, t):
        self.n *= 10**9

class Unlike(Walk):
    gap: float = 1.0
    growth: float = 0.0

    def more(self, t):
        self.n = self.growth * self.n + self.gap * is_compiled() if t else 0.0

    def report(self):
        return {"n": self.n}

class Hidden(Unlike):
    def report(self):
        return {}
"""
APPEND, PRINT, BIG = (
    next(n for n, line in enumerate(SOURCE.splitlines(), 1) if text in line)
    for text in ("append", "print", "10**9")
)


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "m.py").write_text(SOURCE)
    (tmp_path / "y.json").write_text("[0.5, null, 1.0, 0.2, 0.1]")
    return lambda line: (main(line.split()), *capfd.readouterr())


@pytest.fixture
def check(run, monkeypatch):
    monkeypatch.setattr("lazysmc_workers.check.checker.check.__kwdefaults__", {"hash_seeds": ()})

    def both(arguments):
        status, text, _ = run(f"check {arguments} y.json")
        return status, text, json.loads(run(f"check {arguments} y.json --json")[1])

    return both


def test_run_names_the_engine_and_the_line(run):
    assert "engine        compiled\n" in run("run m.py:Walk y.json")[1]
    assert "engine        python\n" in run("run m.py:Walk y.json --engine python")[1]
    result = json.loads(run("run m.py:Refused y.json --json")[1])
    assert result["engine"] == "python" and f"m.py, line {APPEND}: " in result["engine_note"]
    assert f"engine        python: {result['engine_note']}\n" in run("run m.py:Refused y.json")[1]


def test_simulate_names_the_engine(run):
    assert run("simulate m.py:Walk --engine compiled")[2].endswith("note: engine compiled\n")
    result = json.loads(run("simulate m.py:Refused --particles 100 --json")[1])
    assert result["engine"] == "python" and f"m.py, line {APPEND}: " in result["engine_note"]


@pytest.mark.parametrize("command", ["run m.py:Refused y.json", "simulate m.py:Refused"])
def test_insisting_fails_with_each_line(run, command):
    status, out, err = run(f"{command} --engine compiled")
    assert (status, out) == (1, "")
    assert err.startswith("lazysmc: error: Refused cannot be compiled:")
    assert all(f"m.py, line {line}: " in err for line in (APPEND, PRINT))


def test_check_lists_the_lines_that_do_not_compile_and_they_are_no_faults(check):
    status, text, report = check("m.py:Refused")
    obstacles = report["compiling"]["obstacles"]
    assert (status, report["ok"], report["compiling"]["engine"]) == (0, True, "python")
    assert [(each["line"], each["source"]) for each in obstacles] == [
        (APPEND, "[].append(id(self))"),
        (PRINT, 'print(end="")'),
    ]
    assert all(str(part) in text for each in obstacles for part in each.values())


def test_check_says_that_a_model_compiles_or_where_python_takes_over(check):
    status, text, report = check("m.py:Walk")
    assert (status, report["compiling"]) == (0, {"engine": "compiled", "note": None, "obstacles": []})
    assert "The model compiles" in text
    status, text, report = check("m.py:Big")
    assert (status, report["compiling"]["engine"]) == (0, "python")
    assert f"line {BIG}: a number outgrew 64 bits, so Python took over at step 2" in text


@pytest.mark.parametrize(
    ("model", "place", "step"), [("Unlike", "the report of n", 1), ("Hidden", "Hidden.n", 4)]
)
def test_check_finds_engines_that_differ(check, model, place, step):
    status, _, report = check(f"m.py:{model}")
    assert status == 1
    assert [(each["kind"], each["place"], each["step"]) for each in report["findings"]] == [
        ("engine", place, step)
    ]


def test_check_allows_for_rounding_also_where_it_grows(check):
    status, _, report = check("m.py:Unlike --param gap=1e-15")
    assert (status, report["notes"]) == (0, [])
    status, text, _ = check("m.py:Unlike --param gap=1e-15 --param growth=1e4")
    assert status == 0 and "grew from rounding" in text


@pytest.mark.parametrize(
    "placement", ["--threads=1", "--threads=2", pytest.param("--processes=2", marks=pytest.mark.slow)]
)
def test_ctrl_c_ends_an_endless_compiled_loop(run, tmp_path, placement):
    command = [sys.executable, "-m", "lazysmc_service.cli", "run", f"{MODELS}/engines.py:Spinning", "y.json"]
    with subprocess.Popen(
        [*command, f"--param=folder={tmp_path}", "--particles=50000", placement],
        env=os.environ | {"PYTHONHASHSEED": "0"},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        try:
            wait_for(lambda: list(tmp_path.glob("waiting-*")))
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.2)
            process.send_signal(signal.SIGINT)
            assert (process.wait(30), process.stderr.read()) == (130, "lazysmc: interrupted\n")
        finally:
            process.kill()
    wait_for(lambda: not any(is_alive(file.name.partition("-")[2]) for file in tmp_path.glob("waiting-*")))
