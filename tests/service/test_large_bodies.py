"""Large inline data pass through the server unparsed, and nothing else about them differs."""

import hashlib
import json
import math
from concurrent.futures import ThreadPoolExecutor, wait
from types import SimpleNamespace
from unittest.mock import Mock

import psutil
import pytest

from lazysmc_service import inline_data
from lazysmc_service.errands import process
from lazysmc_service.large_bodies import LARGE_BYTES
from lazysmc_service.schemas.filters import Horizon
from lazysmc_service.store import filters
from lazysmc_workers import rpc, verbatim
from lazysmc_workers.verbatim import Verbatim
from tests.service.harness import strict_json

ROWS = [{"y": 1120.5, "b": 'é"\n'}, {"y": None, "b": ""}, {"y": math.nan, "b": "[{"}]
JSON = {"Content-Type": "application/json"}


@pytest.mark.parametrize("sort_keys", [False, True])
def test_verbatim_is_written_as_its_value_is(sort_keys):
    plain = {"z": ROWS, "data": [1.5, 2], "text": "a\nb", "more": {"b": ROWS, "a": 1}}
    held = plain | {name: Verbatim.of(plain[name]) for name in ("z", "data", "text")}
    held["more"] = Verbatim(json.dumps(plain["more"]).encode())
    assert verbatim.dumps(held, sort_keys=sort_keys) == json.dumps(plain, sort_keys=sort_keys).encode()


def post(server, path, body, *, large, key=None):
    """Spaces make a body large, and change nothing else."""
    content = (body if isinstance(body, bytes) else json.dumps(body).encode()) + b" " * LARGE_BYTES * large
    return server.http.post(
        f"/v1/{path}", content=content, headers=JSON | ({"Idempotency-Key": key} if key else {})
    )


@pytest.mark.parametrize(
    "data", [ROWS, [1120, math.nan, 963], "y\n1120\n963\n"], ids=["rows", "numbers", "text"]
)
def test_a_large_request_is_the_same_request(server, data, request):
    spec = {"model": "local_level", "data": data, "particles": 10, "seed": 1}
    spec |= {"columns": ["y"]} if data is ROWS else {}
    large, again, small = (
        post(server, "jobs", spec, large=large, key=key).raise_for_status().json()["id"]
        for large, key in ((True, request.node.name), (False, request.node.name), (False, None))
    )
    assert large == again
    first, second = (server.finished(job)["result"] for job in (large, small))
    assert (first["summary"], first["provenance"]) == (second["summary"], second["provenance"])
    assert len({server.http.get(f"/v1/jobs/{job}/request").text for job in (large, small)}) == 1


@pytest.mark.parametrize(
    "body",
    [
        b'{"model": "local_level", "data": [1, 2,]}',
        b"[1]",
        {"model": "local_level", "data": []},
        {"model": "local_level", "data": 3},
        {"model": "local_level", "data": [1], "partciles": 2},
        {"model": "local_level", "data": [1], "dataset": "a"},
        {"model": "local_level", "data": [1, "many", 2]},
    ],
)
def test_a_large_request_has_the_same_faults(server, body):
    large, small = (post(server, "jobs", body, large=large) for large in (True, False))
    assert (large.status_code, large.json()) == (422, small.json())


def test_a_large_push_is_the_same_push_also_in_a_replay(server):
    rows = [{"y": 1120.5, "b": "b" * verbatim.LARGE_BYTES}, {"y": 963.0, "b": ""}]
    push = {"data": rows, "covariates": {"rain": [1.5, 2.5]}}
    spec = {"model": "local_level", "particles": 10, "seed": 1, "columns": ["y"]}
    answers = []
    for large in (True, False):
        path = f"filters/{server.http.post('/v1/filters', json=spec).json()['id']}"
        first, again = (
            post(server, f"{path}/observations", push, large=x, key="k") for x in (large, not large)
        )
        assert first.raise_for_status().json() == again.json()
        log = server.http.get(f"/v1/{path}/observations").json()
        assert log == {"pushes": [rows], "covariates": [push["covariates"]]}
        answers.append(first.json()["summary"])
    assert answers[0] == answers[1]
    assert json.loads(verbatim.dumps(filters._to_pass_on(json.dumps(push).encode()))) == push


def test_a_large_forecast_is_the_same_forecast_and_its_table_is_not_parsed(server):
    rain = [1.5 + day / 7 for day in range(20_000)]
    horizon = {"times": [2, 3], "covariates": {"time": list(range(len(rain))), "rain": rain}, "seed": 1}
    checked = inline_data.checked(Horizon, json.dumps(horizon).encode())
    assert (type(checked.covariates), checked.length) == (Verbatim, 2)
    spec = {"model": "local_level", "particles": 10, "seed": 1}
    live = f"filters/{server.http.post('/v1/filters', json=spec).json()['id']}"
    server.http.post(f"/v1/{live}/observations", json={"data": [1120, 963]}).raise_for_status()
    for path in (live, f"jobs/{server.run(**spec, data=[1120, 963])['id']}"):
        large, small = (post(server, f"{path}/forecast", horizon, large=x) for x in (True, False))
        assert len(large.raise_for_status().json()["steps"]) == 2
        assert large.json() == small.json()


def test_a_long_answer_comes_in_parts(monkeypatch):
    value = {"result": {"a": [1]}, "events": [{"id": n} for n in range(500)], "none": [], "labels": ["é"] * 9}
    monkeypatch.setattr(rpc, "MOST_CHARACTERS", 1000)
    parts, heard = [], []
    rpc.Parent(SimpleNamespace(send_bytes=parts.append)).answer(value)
    assert max(map(len, parts)) < 1200
    child = Mock(_listener=lambda _, message: heard.append(message))
    child.process.connection.recv_bytes.side_effect = [*parts, EOFError]
    rpc.Child._read(child)
    assert heard[0] == {"kind": "answer", "value": value}


@pytest.mark.slow
def test_large_requests_are_worked_on_outside_the_server(server):
    rows = [{"y": 1100.0 + step, "note": "n" * 3000} for step in range(200)]
    spec = {"model": "local_level", "data": rows, "columns": ["y"], "particles": 500, "engine": "python"}
    job = server.run(**spec)
    digest = hashlib.sha256(json.dumps(rows, separators=(",", ":")).encode()).hexdigest()
    assert job["result"]["provenance"]["data_sha256"] == digest
    assert server.http.get(f"/v1/jobs/{job['id']}/observations").json()["total"] == 200
    children = psutil.Process(server.process.pid).children()
    [helper] = [each for each in children if process.__name__ in each.cmdline()]
    paths = ["request", "samples?limit=200", "samples?format=csv&draws=200", "genealogy", "posterior"]
    with ThreadPoolExecutor(len(paths) + 1) as pool:
        helper.suspend()
        try:
            replies = [pool.submit(server.http.get, f"/v1/jobs/{job['id']}/{path}") for path in paths]
            replies.append(pool.submit(server.http.post, "/v1/jobs", json=spec | {"particles": 1}))
            assert not wait(replies, 1).done
            assert server.job(job["id"]) == job
        finally:
            helper.resume()
        assert strict_json(replies[0].result().text)["data"] == rows
        assert all(reply.result().is_success for reply in replies)
