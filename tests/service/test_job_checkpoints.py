"""A job goes on from its checkpoint, and its events and result are those of an unbroken one."""

import os
import signal
import sqlite3
from contextlib import closing

import psutil
import pytest

from lazysmc.filtering.checkpoint_file import read_file
from tests.methods.interrupting import lasting
from tests.service.harness import records, wait_for

pytestmark = pytest.mark.slow
PARTICLES = 2


class Job:
    def __init__(self, server, folder):
        self._server, self.folder = server, folder
        (folder / "slow").touch()
        self._request = {
            "params": {"folder": str(folder)},
            "data": [0.5, -0.5] * 500,
            "particles": PARTICLES,
            "seed": 1,
        }
        self.id = server.submit("traced", **self._request)
        self.checkpoint = server.state / "checkpoints" / self.id
        self.saves_again()

    def told(self):
        return read_file(self.checkpoint, "checkpoint").manifest["told"] if self.checkpoint.exists() else 0

    def saves_again(self):
        before = self.told()
        wait_for(lambda: self.told() > before)

    def ends_as_if_unbroken(self):
        """Returns how often it started."""
        (self.folder / "slow").unlink()
        found = self._outcome(self.id)
        starts = (self.folder / "steps").read_text().split().count("0") / PARTICLES
        assert found == self._outcome(self._server.submit("traced", **self._request))
        wait_for(lambda: not list(self.checkpoint.parent.iterdir()))
        return starts

    def _outcome(self, job_id):
        steps, job = lasting(records(self._server.follow(job_id))), self._server.job(job_id)
        assert job["status"] == "succeeded", job["error"]
        views = [self._server.http.get(f"/v1/jobs/{job_id}/{view}").text for view in ("samples", "forecast")]
        return steps, lasting(job["result"]), views


def kill_workers(server):
    for child in psutil.Process(server.process.pid).children():
        if "lazysmc_workers.jobs.process" in child.cmdline():
            os.kill(child.pid, signal.SIGKILL)


def crashes(server, job, count=None):
    with closing(sqlite3.connect(server.state / "lazysmc.sqlite")) as database, database:
        if count is not None:
            database.execute("UPDATE jobs SET crashes = ? WHERE id = ?", (count, job.id))
        return database.execute("SELECT crashes FROM jobs WHERE id = ?", (job.id,)).fetchone()[0]


def test_it_outlives_its_server_and_any_number_of_workers(server, tmp_path):
    job = Job(server, tmp_path)
    server.kill()
    (stray := job.checkpoint.with_name("0" * 16)).touch()
    crashes(server, job, 8)
    server.start()
    assert not stray.exists()
    wait_for(lambda: crashes(server, job) == 1)
    kill_workers(server)
    assert job.ends_as_if_unbroken() == 1


@pytest.mark.parametrize("fault", ["damaged", "ahead of the store"])
def test_a_checkpoint_that_does_not_fit_gives_way_to_a_replay(server, tmp_path, fault):
    job = Job(server, tmp_path)
    if fault == "damaged":
        server.kill()
        job.checkpoint.write_bytes(b"\0" * 100)
    else:  # as after a power cut
        server.stop()
        with closing(sqlite3.connect(server.state / "lazysmc.sqlite")) as database:
            database.backup(earlier := sqlite3.connect(":memory:"))
        server.start()
        job.saves_again()
        job.saves_again()
        server.kill()
        with closing(sqlite3.connect(server.state / "lazysmc.sqlite")) as database, closing(earlier):
            earlier.backup(database)
    server.start()
    assert job.ends_as_if_unbroken() == 2


def test_a_job_that_crashes_at_one_step_fails_and_leaves_no_checkpoint(server, tmp_path):
    job = Job(server, tmp_path)
    (tmp_path / "crash 900").touch()
    (tmp_path / "slow").unlink()
    assert server.finished(job.id)["error"]["type"] == "WorkerDied"
    wait_for(lambda: not job.checkpoint.exists())


def test_a_cancelled_job_leaves_no_checkpoint(server, tmp_path):
    job = Job(server, tmp_path)
    server.http.post(f"/v1/jobs/{job.id}/cancel").raise_for_status()
    wait_for(lambda: not list(job.checkpoint.parent.iterdir()))
