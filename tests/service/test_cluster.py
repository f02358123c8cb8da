"""The command line and the server on a real Dask cluster, on loopback."""

import json
import logging

import pytest

from lazysmc_service.cli import main
from tests.service.harness import Server

distributed = pytest.importorskip("distributed")

JOB = {"data": [1120, 1160, 963], "particles": 51, "seed": 3}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    quiet = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    worker = {**quiet, "nthreads": 1, "local_directory": str(tmp_path_factory.mktemp("dask"))}
    with distributed.SpecCluster(
        scheduler={"cls": distributed.Scheduler, "options": {**quiet, "port": 0}},
        workers={0: {"cls": distributed.Nanny, "options": worker}},
        silence_logs=logging.CRITICAL,
    ) as cluster:
        yield cluster


@pytest.mark.slow
def test_run_and_serve_give_the_local_answer(cluster, tmp_path, capfd):
    (file := tmp_path / "flows.json").write_text(json.dumps(JOB["data"]))

    def run(*flags):
        assert main(["run", "local_level", str(file), "--particles=51", "--seed=3", "--json", *flags]) == 0
        return json.loads(capfd.readouterr().out)

    def tasks_seen():
        return cluster.scheduler.n_tasks

    alone, spread = run(), run("--cluster", cluster.scheduler_address, "--processes=2")
    assert spread["summary"] == alone["summary"]
    assert (before := tasks_seen()) > 0
    server = Server(tmp_path, cluster=cluster.scheduler_address).start()
    try:
        job = server.run("local_level", processes=2, **JOB)
    finally:
        server.stop()
    assert job["status"] == "succeeded", job["error"]
    assert job["granted"] == {"processes": 2, "threads": 1, "notes": []}
    assert job["result"]["summary"] == alone["summary"]
    assert tasks_seen() > before
