"""Jobs on several processes."""

import os
import signal

import pytest

from tests.service.harness import Server, is_alive, records, wait_for

pytestmark = pytest.mark.slow

NILE = {"data": [1120, 1160, None, 1210, 813], "particles": 101, "seed": 3}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"), processes=2).start()
    yield server
    server.stop()


def two_shards(gate):
    wait_for(lambda: len(gate.workers()) == 2)
    return gate.workers()


def test_a_job_that_asks_for_too_much_gets_the_budget_and_says_so(server):
    alone, wide = server.run("local_level", **NILE), server.run("local_level", processes=9, threads=2, **NILE)
    assert wide["status"] == "succeeded", wide["error"]
    assert (wide["spec"]["processes"], wide["granted"]["processes"], wide["result"]["processes"]) == (9, 2, 2)
    (note,) = wide["granted"]["notes"]
    assert "asked for 9 processes and got 2" in note
    assert note in wide["result"]["warnings"]
    assert alone["granted"] == {"processes": 1, "threads": 1, "notes": []}
    for name in ("log_evidence", "summary"):
        assert wide["result"][name] == alone["result"][name]


def test_a_request_cannot_name_a_cluster(server):
    reply = server.http.post("/v1/jobs", json={"model": "local_level", "cluster": server.url, **NILE})
    assert reply.status_code == 422
    assert "unknown field 'cluster'" in reply.text


def test_a_wide_job_holds_up_nobody_and_its_shards_stay_warm(server, gate):
    job = server.submit("gated", processes=2, **gate.job)
    shards = two_shards(gate)
    late = server.run("local_level", processes=2, **NILE)
    assert (late["status"], late["granted"]["processes"]) == ("succeeded", 1)
    assert "other jobs share" in late["granted"]["notes"][0]
    gate.open()
    assert server.finished(job)["status"] == "succeeded"
    gate.close()
    job = server.submit("gated", processes=2, **gate.job)
    assert two_shards(gate) == shards
    gate.open()
    server.finished(job)


def test_a_killed_shard_changes_neither_the_result_nor_the_events(server, gate):
    job = server.submit("gated", processes=2, seed=1, **gate.job)
    os.kill(min(two_shards(gate)), signal.SIGKILL)
    gate.open()
    disturbed, again = server.finished(job), server.run("gated", seed=1, **gate.job)
    assert disturbed["result"]["log_evidence"] == again["result"]["log_evidence"]
    assert records(list(server.follow(job))) == records(list(server.follow(again["id"])))


def test_a_job_that_keeps_killing_its_shards_fails_with_the_cause(server):
    job = server.run("faulty", params={"fault": "os._exit"}, data=[0] * 5, particles=2, processes=2)
    assert job["status"] == "failed"
    assert "status 7" in job["error"]["message"]


def test_cancelling_a_stuck_job_leaves_no_shard(server, gate):
    job = server.submit("gated", processes=2, **gate.job)
    shards = two_shards(gate)
    server.http.post(f"/v1/jobs/{job}/cancel").raise_for_status()
    wait_for(lambda: not any(map(is_alive, shards)))


def test_killing_the_server_leaves_no_shard(server, gate):
    server.submit("gated", processes=2, **gate.job)
    shards = two_shards(gate)
    server.kill()
    wait_for(lambda: not any(map(is_alive, shards)))
