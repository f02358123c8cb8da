"""Trials and pauses on a real server, which has one thread. `test_turns.py` has the rules at large."""

import shutil
from contextlib import closing

import pytest

from lazysmc_service.store.tokens import Tokens
from tests.service.harness import MODELS, Server, records, wait_for

pytestmark = pytest.mark.slow

SMALL = {"data": [1000], "particles": 5, "engine": "python"}
PACED = """import time
from pathlib import Path
import lazysmc as lz

class Paced(lz.Model):
    folder: str

    def start(self):
        self.level = 0.0

    def step(self, t, y):
        with Path(self.folder, "taken").open("a") as file:
            print(t, file=file)
        time.sleep(0 if Path(self.folder, "hurry").exists() else 0.1)
        self.level = lz.sample(lz.Normal(self.level, 1.0))
        lz.observe(lz.Normal(self.level, {sd}), y)
"""


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    shutil.copy(MODELS / "troubles.py", folder)
    (folder / "paced.py").write_text(PACED.format(sd=1.0))
    return folder


@pytest.fixture(scope="module")
def server(tmp_path_factory, models):
    server = Server(tmp_path_factory.mktemp("server"), models=models, threads=1, short_seconds=3).start()
    yield server
    server.stop()
    log = server.log.read_text()
    assert "Traceback" not in log and "lost its worker" not in log


def paced(folder):
    folder.mkdir(exist_ok=True)
    return {
        "params": {"folder": str(folder)},
        "data": [0.5] * 400,
        "particles": 1,
        "seed": 1,
        "engine": "python",
    }


def gave_way(server, job):
    wait_for(lambda: (found := server.job(job))["status"] == "queued" and found["progress"]["step"])


def test_a_short_job_passes_long_ones_which_keep_their_places_and_their_bits(server, gate, tmp_path):
    blocker = server.submit("gated", engine="python", **gate.job)
    gate.worker()
    assert server.run("local_level", **SMALL)["status"] == "succeeded"
    long = [server.submit("paced", **paced(tmp_path / name)) for name in ("first", "second")]
    assert server.run("local_level", **SMALL)["status"] == "succeeded"
    for job in long:
        gave_way(server, job)
    listed = server.http.get("/v1/jobs", params={"model": "paced"}).json()["jobs"]
    assert [job["queue_position"] for job in listed] == [2, 1]
    assert server.http.post(f"/v1/jobs/{long[0]}/cancel").json()["status"] == "cancelled"
    assert [server.job(job)["queue_position"] for job in (blocker, *long)] == [None, None, 1]
    (tmp_path / "second" / "hurry").touch()
    gate.open()
    resumed, again = server.finished(long[1]), server.run("paced", **paced(tmp_path / "second"))
    for field in ("log_evidence", "warnings"):
        assert resumed["result"][field] == again["result"][field]
    assert records(list(server.follow(long[1]))) == records(list(server.follow(again["id"])))
    assert not list(server.state.rglob(f"*{long[0]}*"))


def test_a_job_that_has_only_been_tried_takes_its_model_as_it_finds_it(server, models, gate, tmp_path):
    server.submit("gated", engine="python", **gate.job)
    gate.worker()
    gave_way(server, job := server.submit("paced", **paced(tmp_path)))
    (models / "paced.py").write_text(PACED.format(sd=2.0))
    (tmp_path / "hurry").touch()
    gate.open()
    edited, again = server.finished(job)["result"], server.run("paced", **paced(tmp_path))["result"]
    assert [step["log_evidence"] for step in edited["history"]] == [
        x["log_evidence"] for x in again["history"]
    ]
    assert any("other numbers" in warning for warning in edited["warnings"])


def test_a_long_job_gives_way_to_another_owner_and_repeats_no_step(models, tmp_path):
    server = Server(tmp_path, models=models, threads=2, short_seconds=3).start()
    try:
        with closing(Tokens(server.state / "lazysmc.sqlite")) as tokens:
            as_lab = {"Authorization": f"Bearer {tokens.add('lab')}"}
        first, second = (server.submit("paced", **paced(tmp_path / name)) for name in ("first", "second"))
        wait_for(lambda: f"job {second} started\n" in server.log.read_text())
        body = {"model": "paced", **paced(tmp_path / "lab")}
        other = server.http.post("/v1/jobs", json=body, headers=as_lab).json()["id"]
        wait_for(lambda: f"job {other} started\n" in server.log.read_text())
        assert [server.job(job)["status"] for job in (first, second)] == ["running", "queued"]
        for name in ("first", "second", "lab"):
            (tmp_path / name / "hurry").touch()
        assert len({server.finished(job)["result"]["log_evidence"] for job in (first, second, other)}) == 1
        assert (tmp_path / "second" / "taken").read_text().split() == [str(step) for step in range(400)]
    finally:
        server.stop()
