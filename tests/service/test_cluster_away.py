"""A server's jobs outlast their cluster. Its workers start as the compose file starts them, but on loopback."""

import logging
import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from lazysmc.parallel import dask, dask_waiting
from tests.service.harness import Server, wait_for

distributed, yaml = pytest.importorskip("distributed"), pytest.importorskip("yaml")
pytestmark = pytest.mark.slow

WORKER = yaml.safe_load((Path(__file__).parents[2] / "docker" / "compose.yaml").read_text())["services"][
    "worker"
]
MODEL = """
import os, pathlib, time
import lazysmc as lz

class Tally(lz.Model):
    folder: str

    def step(self, t, y):
        while t == 3 and not pathlib.Path(self.folder, "open").exists():
            pathlib.Path(self.folder, f"waiting-{os.getpid()}").touch()
            time.sleep(0.01)
        draws = {name: lz.sample(lz.Normal(0.0, 1.0)) for name in set("abcdefghijkl")}
        lz.observe(lz.Normal(draws["a"] + 2 * draws["b"], 1.0), y)
"""


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def scheduler_at(port):
    options = {"host": "127.0.0.1", "port": port, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return distributed.SpecCluster(
        {}, {"cls": distributed.Scheduler, "options": options}, silence_logs=logging.CRITICAL
    )


@contextmanager
def worker_for(address, folder, **environment):
    words = [word.replace("tcp://scheduler:8786", address) for word in WORKER["entrypoint"]]
    command = [
        sys.executable,
        "-m",
        *words[words.index("dask") :],
        "--host=127.0.0.1",
        f"--local-directory={folder}",
    ]
    process = subprocess.Popen(
        [*command, "--dashboard-address=127.0.0.1:0"],
        env=os.environ | WORKER["environment"] | environment,
        stderr=subprocess.DEVNULL,
    )
    try:
        yield
    finally:
        process.kill()
        process.wait()


def test_jobs_wait_say_so_can_be_cancelled_and_end_with_the_same_bits(tmp_path, port, gate):
    address = f"tcp://127.0.0.1:{port}"
    (models := tmp_path / "models").mkdir()
    (models / "tally.py").write_text(MODEL)
    server = Server(tmp_path, models=models, cluster=address, threads=2, short_seconds=0).start()

    def says(job, words):
        wait_for(lambda: words in (server.job(job)["waiting"] or "") or server.job(job)["finished"])
        assert not server.job(job)["finished"], server.job(job)["error"]

    try:
        job, *others = (server.submit("tally", seed=1, **gate.job) for _ in range(3))
        for each in (job, *others):
            says(each, "does not answer")
        assert server.job(others[1])["status"] == "queued"
        for each in reversed(others):
            assert server.http.post(f"/v1/jobs/{each}/cancel").json()["waiting"] is None
        with scheduler_at(port) as cluster:
            says(job, "has no workers")
            with worker_for(address, tmp_path):
                gate.worker()
                wait_for(lambda: server.job(job)["waiting"] is None)
                assert [each.memory_limit for each in cluster.scheduler.workers.values()] in ([0], [None])
            says(job, "has no workers")
        says(job, "Dask")
        gate.open()
        with scheduler_at(port):
            with worker_for(address, tmp_path):
                result = server.finished(job)["result"]
            with worker_for(address, tmp_path, PYTHONHASHSEED="6640"):  # what a nanny makes of 0
                other = server.run("tally", seed=1, **gate.job)["result"]
    finally:
        server.stop()
    assert "lost its worker" not in server.log.read_text()
    run = f"lz.run(Tally(**{gate.job['params']}), {gate.job['data']}, particles=20, seed=1)"
    program = f"from tally import *; print({run}.log_evidence)"
    alone = subprocess.check_output(
        [sys.executable, "-c", program], cwd=models, env=os.environ | {"PYTHONHASHSEED": "0"}
    )
    assert result["log_evidence"] == float(alone) != other["log_evidence"]
    assert ["PYTHONHASHSEED=0" in str(each["warnings"]) for each in (result, other)] == [False, True]


def test_the_wait_outlasts_the_patience_of_a_library_call(port, monkeypatch):
    monkeypatch.setattr(dask, "CONNECT_SECONDS", 0.3)
    monkeypatch.setattr(dask_waiting, "RETRY_SECONDS", 0.01)
    address, attempts, connect = f"tcp://127.0.0.1:{port}", [], dask._connect

    def on_wait(reason):
        if len(attempts) > 2:
            raise InterruptedError

    with scheduler_at(port):
        with pytest.raises(dask.ClusterAway, match=r"has no workers|cannot reach"):
            dask.DaskTransport(address)
        monkeypatch.setattr(dask, "_connect", lambda *given: attempts.append(1) or connect(*given))
        with pytest.raises(InterruptedError):
            dask_waiting.AwaitedCluster(address, on_wait, print).reach(None, None)
