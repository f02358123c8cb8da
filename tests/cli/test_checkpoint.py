import json
import signal
import subprocess
import sys

import pytest

from tests.methods.interrupting import lasting

MODEL = """\
import os, time
import lazysmc as lz

class Walk(lz.Model):
    def start(self):
        self.path = [0.0]

    def step(self, t, y):
        print("step", t)
        if os.getenv("DIE"):
            time.sleep(0.01)
            if os.path.exists("run.checkpoint"):
                os.kill(os.getpid(), 9)
        self.path.append(lz.sample(lz.Normal(self.path[-1], 1.0)))
        lz.observe(lz.Normal(self.path[-1], 1.0), y)

    def report(self):
        return {"x": self.path[-1]}
"""


@pytest.mark.slow
def test_a_killed_run_goes_on_from_its_checkpoint(tmp_path, monkeypatch):
    def run(*options):
        command = [
            sys.executable,
            "-m",
            "lazysmc_service.cli",
            "run",
            "walk.py",
            "y.csv",
            "--particles",
            "3",
            "--json",
        ]
        return subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)

    (tmp_path / "walk.py").write_text(MODEL)
    (tmp_path / "y.csv").write_text("y\n" + "0.5\n-0.5\n" * 500)
    monkeypatch.setenv("DIE", "1")
    assert run("--checkpoint", "run.checkpoint").returncode == -signal.SIGKILL
    monkeypatch.delenv("DIE")
    resumed = run("--checkpoint", "run.checkpoint")
    assert "going on from the checkpoint" in resumed.stderr and "step 0\n" not in resumed.stderr
    result = json.loads(resumed.stdout)
    assert lasting(result) == lasting(json.loads(run("--seed", str(result["seed"])).stdout))
    assert not (tmp_path / "run.checkpoint").exists()
