"""Live filters over HTTP, against single jobs and the library's own filter."""

import json
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import islice

import pytest

import lazysmc as lz
from lazysmc.models import BUILT_IN
from lazysmc_service.client import Client, RequestError
from tests.service.harness import MODELS, Server, is_alive, parse_events, records, wait_for

FLOWS = [1120, 1160, None, 1210, 1160, 1160, 813, 1230, 1370, 1140, 995, 935]
SETTINGS = {"particles": 50, "seed": 3}
NUMBERS = ("log_evidence", "ess", "summary", "steps", "seed")
WALK = """
import os
from pathlib import Path
import lazysmc as lz

HERE = Path(__file__).parent
(HERE / f"imported-{os.getpid()}").touch()

class Walk(lz.Model):
    def step(self, t, y):
        (HERE / f"stepped-{os.getpid()}").touch()
        self.x = lz.sample(lz.Normal(0.0, 1.0))
        lz.observe(lz.Normal(self.x, 1.0), y)
"""


def numbers(result):
    return {name: result[name] for name in NUMBERS}


def start(server, model="local_level", **fields):
    reply = server.http.post("/v1/filters", json={"model": model, **SETTINGS, **fields})
    assert reply.status_code == 201, reply.text
    assert reply.headers["Location"] == f"/v1/filters/{reply.json()['id']}"
    return reply.headers["Location"]


def offer(server, path, data, key=None):
    headers = {"Idempotency-Key": key} if key else {}
    return server.http.post(f"{path}/observations", json={"data": data}, headers=headers)


def push(server, path, data, key=None):
    reply = offer(server, path, data, key)
    assert reply.status_code == 200, reply.text
    return reply.json()


def fork(server, path, **body):
    reply = server.http.post(f"{path}/fork", json=body or None)
    assert reply.status_code == 201, reply.text
    return reply.headers["Location"]


def local(data):
    live = lz.LiveFilter(BUILT_IN["local_level"](), **SETTINGS)
    live.push(data)
    return live


@pytest.fixture
def own_server(tmp_path):
    servers = []

    def launch(**settings):
        servers.append(Server(tmp_path, **settings).start())
        return servers[-1]

    yield launch
    for server in servers:
        server.stop()
        assert "Traceback" not in server.log.read_text()


@pytest.mark.slow
def test_pieces_with_a_kill_between_give_the_bits_of_one_job_and_so_do_forks(own_server):
    server = own_server()
    job = server.run("local_level", data=FLOWS, **SETTINGS)
    path = start(server)
    push(server, path, FLOWS[:1])
    acknowledged = push(server, path, FLOWS[1:5], key="second")
    doomed = fork(server, path)
    push(server, doomed, FLOWS[5:7])
    same, reseeded = fork(server, doomed), fork(server, doomed, seed=8)
    push(server, doomed, [5000])
    push(server, reseeded, FLOWS[7:8])
    assert server.http.delete(doomed).status_code == 204

    server.kill()
    server.start()
    assert not server.http.get(path).json()["loaded"]
    assert push(server, path, FLOWS[1:5], key="second") == acknowledged
    assert numbers(push(server, path, FLOWS[5:])) == numbers(job["result"])
    for query in ("?format=csv", "?draws=5"):
        samples = server.http.get(f"{path}/samples{query}").raise_for_status().text
        assert samples == server.http.get(f"/v1/jobs/{job['id']}/samples{query}").text

    server.http.delete(path)
    assert numbers(push(server, same, FLOWS[7:])) == numbers(job["result"])
    history = server.http.get(same).json()["result"]["history"]
    assert [each["summary"] for each in history] == [each["summary"] for each in job["result"]["history"]]
    expected = local(FLOWS[:7]).fork(8)
    expected.push(FLOWS[7:])
    assert numbers(push(server, reseeded, FLOWS[8:])) == numbers(expected.to_json())
    assert expected.latest.log_evidence != job["result"]["log_evidence"]

    for each in (same, reseeded):
        server.http.delete(each)
    with closing(sqlite3.connect(server.state / "lazysmc.sqlite")) as store:
        wait_for(lambda: not store.execute("SELECT * FROM discarded").fetchall())
        for table in ("filters", "entries", "inheritance", "push_receipts"):
            assert store.execute(f"SELECT * FROM {table}").fetchall() == []
        assert store.execute("SELECT DISTINCT substr(stream, 1, 16) FROM pieces").fetchall() == [(job["id"],)]


def test_concurrent_pushes_take_one_order_and_a_key_counts_once(server):
    path = start(server)
    values = [900, 1000, 1100, 1200] * 3
    with ThreadPoolExecutor(12) as pool:
        results = list(pool.map(lambda value: push(server, path, [value], key=str(value)), values))
    order = dict(
        sorted({result["steps"]: value for result, value in zip(results, values, strict=True)}.items())
    )
    assert list(order) == [1, 2, 3, 4]
    assert numbers(server.http.get(path).json()["result"]) == numbers(local(list(order.values())).to_json())
    reused = offer(server, path, [1], key="900")
    assert reused.status_code == 422 and "Idempotency-Key" in reused.json()["detail"]

    for route, body in (("/v1/filters", {"model": "local_level", "particles": 5}), (f"{path}/fork", {})):
        first, second = (server.http.post(route, json=body, headers={"Idempotency-Key": "k"}) for _ in "12")
        assert first.status_code == 201 and first.json()["id"] == second.json()["id"]


@pytest.mark.parametrize("data", [[], [1000, "high"], [1000, "Infinity"], [1000, [1, 2]], {"a": 1}, None])
def test_a_refused_push_changes_nothing(server, data):
    path = start(server)
    push(server, path, FLOWS[:4])
    before = server.http.get(path).json()
    assert offer(server, path, data, key="again").status_code == 422
    assert server.http.get(path).json() == before
    assert numbers(push(server, path, FLOWS[4:], key="again")) == numbers(local(FLOWS).to_json())


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"model": "locl_level"}, "did you mean"),
        ({"data": [1]}, "observations"),
        ({"method": "particle-gibbs"}, "particle-gibbs"),
        ({"replicates": 2}, "replicates"),
        ({"params": {"noise": 1}}, "noise"),
        ({"particles": 10**8}, "--max-particles"),
    ],
)
def test_a_bad_filter_is_refused(server, fields, cause):
    reply = server.http.post("/v1/filters", json={"model": "local_level"} | fields)
    assert reply.status_code == 422 and cause in reply.json()["detail"]


def test_events_memory_and_the_list(server):
    parent = start(server)
    assert server.http.get(f"{parent}/samples").status_code == 409
    push(server, parent, FLOWS[:3])
    path = fork(server, parent)
    push(server, parent, FLOWS)
    with server.http.stream("GET", f"{path}/events") as reply:
        stream = parse_events(reply.iter_lines())
        events = list(islice(stream, 2))
        push(server, path, FLOWS[3:5])
        events += islice(stream, 2)
        assert [record["step"] for record in records(events)] == [0, 1, 2, 3, 4]
        assert server.http.get(f"{path}/memory").json()["steps"] == records(events, "memory")
        polled = server.http.get(f"{path}/events?after=1", headers={"Accept": "application/json"})
        assert polled.json()["events"] == events[1:]
        [listed] = server.http.get("/v1/filters?limit=1").json()["filters"]
        assert (listed["steps"], f"/v1/filters/{listed['parent']}", listed["loaded"]) == (5, parent, True)
        server.http.delete(path)
        assert [(event["id"], event["event"]) for event in stream] == [(5, "done")]
    assert {server.http.get(path).status_code, offer(server, path, [1]).status_code} == {404}


@pytest.mark.parametrize(("fault", "cause"), [("impossible", "no particle"), ("os._exit", "exit status 7")])
def test_a_failing_model_loses_nothing_and_hurts_no_other(server, fault, cause):
    healthy, faulty = start(server), start(server, "faulty", params={"fault": fault})
    push(server, healthy, FLOWS[:4])
    reply = offer(server, faulty, [0] * 5)
    assert reply.status_code == 422 and cause in reply.json()["detail"]
    assert push(server, faulty, [0])["steps"] == 1
    assert numbers(push(server, healthy, FLOWS[4:])) == numbers(local(FLOWS).to_json())


@pytest.mark.slow
def test_a_hung_model_holds_up_no_other_and_deleting_it_ends_it(server, gate):
    healthy, hung = start(server), start(server, "gated", params=gate.job["params"])
    push(server, healthy, FLOWS[:4])
    with ThreadPoolExecutor(1) as pool:
        stuck = pool.submit(offer, server, hung, gate.job["data"])
        worker = gate.worker()
        assert numbers(push(server, healthy, FLOWS[4:])) == numbers(local(FLOWS).to_json())
        assert not stuck.done()
        server.http.delete(hung)
        assert stuck.result().status_code == 404
    wait_for(lambda: not is_alive(worker))


@pytest.mark.slow
def test_limits_idleness_and_a_changed_model(own_server, tmp_path, gate):
    models = tmp_path / "models"
    models.mkdir()
    shutil.copy(MODELS / "troubles.py", models)
    (models / "walk.py").write_text(WALK)
    server = own_server(models=models, filter_idle_seconds=1, max_filter_seconds=2, max_steps=6)
    path = start(server, "walk", particles=5)
    first = push(server, path, [0.5])
    worker = int(next(models.glob("stepped-*")).name.partition("-")[2])
    assert not (models / f"imported-{server.process.pid}").exists()
    wait_for(lambda: not is_alive(worker))
    assert not server.http.get(path).json()["loaded"]

    (models / "walk.py").write_text(WALK + "# edited\n")
    reply = offer(server, path, [0.1])
    assert reply.status_code == 409 and "has changed" in reply.json()["detail"]
    assert numbers(server.http.get(path).json()["result"]) == numbers(first)
    (models / "walk.py").write_text(WALK)
    assert "--max-steps" in offer(server, path, [0.1] * 6).json()["detail"]
    assert push(server, path, [0.1])["steps"] == 2

    hung = start(server, "gated", params=gate.job["params"])
    assert "--max-filter-seconds" in offer(server, hung, gate.job["data"]).json()["detail"]
    assert server.http.get(hung).json()["steps"] == 0


@pytest.mark.slow
def test_idle_filters_leave_when_memory_is_short(own_server):
    server = own_server(max_filter_memory=1)
    path = start(server)
    push(server, path, FLOWS[:4])
    wait_for(lambda: not server.http.get(path).json()["loaded"])
    assert numbers(push(server, path, FLOWS[4:])) == numbers(local(FLOWS).to_json())


def test_the_client(server, tmp_path):
    (tmp_path / "flows.json").write_text(json.dumps(FLOWS[4:]))
    expected = local(FLOWS)
    with Client(server.url, server.token) as client:
        live = client.start_filter("local_level", **SETTINGS)
        early = live.push(FLOWS[:4])
        twin = live.fork()
        result = live.push(tmp_path / "flows.json")
        ahead = live.forecast(3)
        assert ahead == expected.forecast(3).steps and ahead[0].observation.sd > ahead[0].summary["level"].sd
        assert result.log_evidence == live.result().log_evidence == expected.latest.log_evidence
        assert list(result.samples()) == list(expected.result().samples())
        assert len(result.to_json()["history"]) == 12 and len(early.to_json()["history"]) == 4
        with pytest.raises(RequestError, match="12 steps, not 4"):
            list(early.samples())
        assert [each.id for each in islice(client.filters(), 2)] == [twin.id, live.id]
        events = twin.events()
        assert next(events).data["step"] == 4
        twin.delete()
        assert [event.name for event in events] == ["memory", "done"]
