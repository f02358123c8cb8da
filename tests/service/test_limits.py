"""A job that takes too much fails alone, with the limit named."""

import argparse
import socket

import pytest

from lazysmc_service.cli import serve
from tests.service.harness import Server, wait_for

SMALL = {"data": [1000], "particles": 5}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    limits = {"max_particles": 100, "max_steps": 1000, "max_memory": 300, "max_queue": 1}
    server = Server(tmp_path_factory.mktemp("server"), threads=2, **limits).start()
    yield server
    server.stop()
    assert "Traceback" not in server.log.read_text()


@pytest.mark.parametrize(
    ("fields", "field", "limit"),
    [
        ({"particles": 101}, "particles", "100 (--max-particles)"),
        ({"data": [1] * 1001}, "data", "1,000 (--max-steps)"),
        ({"replicates": 1001}, "replicates", "1,000 (--max-steps)"),
        ({"method": "particle-gibbs", "sweeps": 1001}, "sweeps", "1,000 (--max-steps)"),
        ({"task": "simulation", "data": None, "steps": 1001}, "steps", "1,000 (--max-steps)"),
        ({"task": "simulation", "data": None, "model": "long"}, "steps", "1,000 (--max-steps)"),
        ({"model": "nested", "priors": {"mean": "Normal(0, 1)"}}, "particles", "1,000 particles"),
        ({"model": "vbd", "data": [1] * 11, "sweeps": 100}, "sweeps", "1,100 steps"),
    ],
)
def test_a_job_that_is_too_large_is_refused(server, fields, field, limit):
    reply = server.http.post("/v1/jobs", json={"model": "local_level"} | SMALL | fields)
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, field)
    assert limit in reply.json()["detail"]


def test_filters_grow_only_to_the_limit(server):
    noisy = {"priors": {"noise_variance": "Gamma(2, 500)"}, "method": "smc2", "parameter_particles": 20}
    job = {"data": [1120, 1160, 963, 1210], "particles": 1, "seed": 1, **noisy}
    result = server.run("local_level", **job)["result"]
    assert result["diagnostics"]["particles"] == result["max_particles"] == 5
    reply = server.http.post("/v1/jobs", json={"model": "local_level", "max_particles": 6, **job})
    assert (reply.status_code, "120 particles" in reply.json()["detail"]) == (422, True)


def test_the_limit_itself_is_allowed_and_a_datasets_rows_count(server):
    assert server.run("local_level", data=[1000], particles=100)["status"] == "succeeded"
    job = {"model": "local_level", "particles": 1, "dataset": server.upload(b"y\n" + b"1\n" * 1001)}
    assert "--max-steps" in server.http.post("/v1/jobs", json=job).json()["detail"]


def test_steps_that_only_the_run_finds_are_limited_too(server, tmp_path):
    job = server.run("lengthening", params={"marker": str(tmp_path / "checked")}, **SMALL)
    assert job["error"]["limit"] == "max-steps"


@pytest.mark.slow
def test_a_job_too_large_for_memory_fails_alone(server, gate):
    bystander = server.submit("gated", **gate.job)
    gate.worker()
    job = server.run("hog", data=[0], particles=1)
    assert (job["status"], job["error"]["type"]) == ("failed", "LimitExceeded")
    assert "300 MB (--max-memory)" in job["error"]["message"]
    gate.open()
    assert server.finished(bystander)["status"] == "succeeded"


def test_a_full_queue_refuses_before_the_body_but_answers_a_repeat(server, gate):
    jobs, body = [], {"model": "local_level"} | SMALL
    for _ in range(2):
        jobs.append(server.submit("gated", **gate.job))
        wait_for(lambda: server.job(jobs[-1])["status"] == "running")
    waiting = server.http.post("/v1/jobs", json=body, headers={"Idempotency-Key": "last"}).json()["id"]
    refused = server.http.post("/v1/jobs", json=body)
    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "10")
    assert "--max-queue" in refused.json()["detail"]
    url = server.http.base_url
    with socket.create_connection((url.host, url.port), timeout=20) as connection:
        head = f"Host: {url.host}:{url.port}\r\nAuthorization: Bearer {server.token}\r\nContent-Length: 1000"
        connection.sendall(f"POST /v1/jobs HTTP/1.1\r\n{head}\r\n\r\n".encode())
        assert connection.recv(12) == b"HTTP/1.1 429"
    assert (
        server.http.post("/v1/jobs", json=body, headers={"Idempotency-Key": "last"}).json()["id"] == waiting
    )
    gate.open()
    assert {server.finished(job)["status"] for job in [*jobs, waiting]} == {"succeeded"}


@pytest.mark.slow
def test_an_endless_loop_that_ignores_sigterm_runs_out_of_time(tmp_path):
    server = Server(tmp_path, threads=1, max_seconds=3).start()
    try:
        job = server.run("stubborn", data=[0, 0], particles=1)
        assert "3 seconds (--max-seconds)" in job["error"]["message"]
        following = server.submit("local_level", **SMALL)  # its only thread is free once the loop is killed
        assert server.finished(following)["started"]
    finally:
        server.stop()


def test_a_flag_beats_the_environment(monkeypatch):
    monkeypatch.setenv("LAZYSMC_MAX_QUEUE", "7")
    monkeypatch.setenv("LAZYSMC_MAX_MEMORY", "900")
    serve.add_arguments(parser := argparse.ArgumentParser())
    arguments = parser.parse_args(["--max-memory", "500"])
    assert (arguments.max_queue, arguments.max_memory) == (7, 500)
