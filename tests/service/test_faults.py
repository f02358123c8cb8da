"""Workers and servers that die."""

import stat
from contextlib import ExitStack

import pytest

from lazysmc.files import whole_file
from lazysmc_workers.files import staged
from tests.service.harness import Server, is_alive, records, wait_for


@pytest.fixture(scope="module")
def witnesses(tmp_path_factory):
    """A folder in which each process that imports the test models leaves its id."""
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("imports")
        patch.setenv("LAZYSMC_TEST_IMPORTS", str(folder))
        yield folder


@pytest.fixture(scope="module")
def server(tmp_path_factory, witnesses):
    server = Server(tmp_path_factory.mktemp("server"), token=None).start()
    yield server
    server.stop()


def assert_undisturbed(server, job_id, gate):
    gate.open()
    job = server.finished(job_id)
    again = server.run("gated", seed=job["spec"]["seed"], **gate.job)
    assert job["status"] == "succeeded"
    assert job["result"]["log_evidence"] == again["result"]["log_evidence"]
    assert records(list(server.follow(job_id))) == records(list(server.follow(again["id"])))


def test_the_token_is_made_once_and_kept_private(server):
    assert stat.S_IMODE((server.state / "token").stat().st_mode) == 0o600
    assert len(server.token) >= 32
    assert server.token not in server.log.read_text()
    assert server.url.startswith("http://127.0.0.1:")


def test_a_job_that_kills_its_worker_fails_alone(server, gate):
    bystander = server.submit("gated", **gate.job)
    gate.worker()
    job = server.run("faulty", params={"fault": "os._exit"}, data=[0] * 5, particles=1)
    assert (job["status"], job["error"]["type"]) == ("failed", "WorkerDied")
    assert "exit status 7" in job["error"]["message"]
    assert_undisturbed(server, bystander, gate)


@pytest.mark.slow
def test_cancel_ends_a_step_that_never_returns(server, gate):
    job = server.submit("gated", **gate.job)
    worker = gate.worker()
    assert server.http.post(f"/v1/jobs/{job}/cancel").json()["status"] == "cancelled"
    # What the kill would leave if it met the job while that wrote.
    with ExitStack() as writing:
        checkpoint, ancestry = server.state / "checkpoints" / job, server.state / "results" / f"{job}.npz"
        files = [writing.enter_context(whole_file(each)) for each in (staged(checkpoint), ancestry)]
        unfinished = writing.pop_all()
    for each in (checkpoint, ancestry):
        each.touch()
    wait_for(lambda: not is_alive(worker))
    wait_for(lambda: not any(each.exists() for each in (*files, checkpoint, ancestry)), 10)
    with pytest.raises(FileNotFoundError):
        unfinished.close()
    assert server.run("local_level", data=[1000], particles=5)["status"] == "succeeded"
    assert server.job(job)["status"] == "cancelled"


def test_a_job_survives_the_servers_death_and_the_workers_do_not(server, gate, witnesses):
    job, token = server.submit("gated", **gate.job), server.token
    wait_for(lambda: server.job(job)["progress"]["step"] == 3)
    importers = {int(file.name) for file in witnesses.iterdir()}
    assert gate.worker() in importers
    assert server.process.pid not in importers
    server.kill()
    wait_for(lambda: not any(map(is_alive, importers)))
    assert server.start().token == token
    assert_undisturbed(server, job, gate)


def test_sigterm_ends_open_streams_and_the_workers(server, gate):
    job = server.submit("gated", **gate.job)
    stream, worker = server.follow(job), gate.worker()
    next(stream)
    server.process.terminate()
    assert "done" not in [event["event"] for event in stream]
    assert server.process.wait(20) == 0
    assert not is_alive(worker)
    assert "Traceback" not in server.log.read_text()
    server.kill()
    assert_undisturbed(server.start(), job, gate)
