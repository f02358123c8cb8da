"""Who gets in, what they may send, and what the server tells of itself."""

import http.client
import json
import re
import stat
from types import SimpleNamespace

import httpx
import pytest
from fastapi.routing import iter_route_contexts
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families
from starlette.datastructures import Headers

from lazysmc.errors import ServiceError
from lazysmc_service.app import create_app
from lazysmc_service.middleware.bodies import Nesting
from lazysmc_service.middleware.origins import OriginGate
from lazysmc_service.settings import Settings
from lazysmc_service.state import load_token
from tests.service.harness import Server

OPEN = {"/", "/healthz", "/openapi.json", "/docs", "/docs/start.js", "/docs/swagger.js", "/docs/swagger.css"}
JOB = {"model": "local_level", "data": [1120, 1160], "particles": 10}
JSON = {"Content-Type": "application/json"}
SOURCE = "import lazysmc as lz\nclass {}(lz.Model):\n    def step(self, t, y): lz.factor({})\n"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    limits = {"max_upload_mb": 2, "max_request_mb": 1, "max_nesting": 20}
    server = Server(tmp_path_factory.mktemp("server"), allow_model_upload=True, **limits).start()
    yield server
    server.stop()
    assert "Traceback" not in server.log.read_text()


def refused(reply, status, cause):
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    assert cause in reply.json()["detail"]


def test_every_route_is_closed_but_for_a_named_few(server):
    app = create_app(SimpleNamespace(token="unused", tokens=None), Settings())
    routes = {(method, route.path) for route in iter_route_contexts(app.routes) for method in route.methods}
    assert {("POST", "/v1/models"), ("GET", "/metrics"), ("GET", "/docs")} <= routes
    with httpx.Client(base_url=server.url, trust_env=False) as stranger:
        for method, path in routes:
            reply = stranger.request(method, re.sub(r"\{.*?\}", "x", path), params={"token": server.token})
            is_open = method in ("GET", "HEAD") and (path in OPEN or path.startswith("/static/"))
            assert (reply.status_code != 401) == is_open, (method, path)


@pytest.mark.parametrize(
    ("headers", "cause"),
    [
        ({"Origin": "https://other.example"}, "Origin"),
        ({"Origin": "null"}, "Origin"),
        ({"Origin": "http://127.0.0.1:1"}, "Origin"),
        ({"Host": "other.example", "Origin": "http://other.example"}, "Host"),
        ({"Host": "other.example", "X-Forwarded-Host": "localhost"}, "Host"),
    ],
)
def test_a_web_page_cannot_post_even_with_the_token(server, headers, cause):
    before = len(server.http.get("/v1/jobs").json()["jobs"])
    refused(server.http.post("/v1/jobs", json=JOB, headers=headers), 403, cause)
    preflight = server.http.options("/v1/jobs", headers=headers | {"Access-Control-Request-Method": "POST"})
    assert "access-control-allow-origin" not in preflight.headers
    assert len(server.http.get("/v1/jobs").json()["jobs"]) == before


def test_the_servers_own_page_can_post(server):
    assert server.http.post("/v1/jobs", json=JOB, headers={"Origin": server.url}).status_code == 202


@pytest.mark.parametrize(
    ("bound", "host", "origin", "allowed"),
    [
        ("127.0.0.1", "LocalHost:9000", "http://localhost:9000", True),
        ("127.0.0.1", "[::1]:8000", None, True),
        ("127.0.0.1", "labserver", None, False),
        ("127.0.0.1", "localhost.other.example", None, False),
        ("127.0.0.1", "localhost@other.example", None, False),
        ("127.0.0.1", "", None, False),
        ("127.0.0.1", "smc.lab.example", "https://smc.lab.example:443", True),
        ("127.0.0.1", "127.0.0.1:8000", "https://smc.lab.example", True),
        ("127.0.0.1", "127.0.0.1:8000", "http://smc.lab.example", False),
        ("0.0.0.0", "192.0.2.7:8000", "http://192.0.2.7:8000", True),
        ("0.0.0.0", "labserver:8000", None, True),
        ("0.0.0.0", "labserver.local", None, True),
        ("0.0.0.0", "other.example", None, False),
        ("0.0.0.0", "labserver:8000", "http://192.0.2.7:8000", False),
    ],
)
def test_which_names_are_answered(bound, host, origin, allowed):
    gate = OriginGate(None, bound, ["https://smc.lab.example/"])
    assert (gate.fault(Headers({"host": host} | ({"origin": origin} if origin else {}))) is None) == allowed


@pytest.mark.parametrize("url", ["lab.example", "https://lab.example/smc", "*"])
def test_a_public_url_is_checked_at_the_start(url):
    with pytest.raises(ServiceError, match="public URL"):
        Settings(public_url=[url])


def test_a_stored_token_is_made_private(tmp_path):
    (path := tmp_path / "token").write_text("by-hand\n")
    path.chmod(0o644)
    assert load_token(None, path) == "by-hand"
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_the_log_names_jobs_and_never_the_token(server):
    job = server.run(**JOB)["id"]
    server.http.get(f"/v1/jobs/{server.token}%0Aforged", params={"token": server.token})
    log = server.log.read_text()
    assert re.search(rf"POST /v1/jobs from 127.0.0.1: 202 .*{job}", log)
    assert f"job {job} started" in log
    assert "/v1/jobs/[token]%0Aforged" in log
    assert server.token not in log


def test_metrics_follow_jobs_and_requests(server):
    def read():
        families = text_string_to_metric_families(server.http.get("/metrics").text)
        return {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}

    server.run(**JOB)
    before = read()
    server.run(**JOB)
    after = read()
    for key in (("lazysmc_jobs", "succeeded"), ("lazysmc_http_requests_total", "202", "submit_job")):
        assert after[key] == before[key] + 1


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(("path", "size", "option"), [("datasets", 2, "upload"), ("jobs", 1, "request")])
def test_a_large_body_is_refused_and_leaves_nothing(server, path, size, option, chunked):
    body = b"1\n" * (size * 500_000 + 1)
    reply = server.http.post(f"/v1/{path}", content=iter([body]) if chunked else body, headers=JSON)
    refused(reply, 413, f"{size} MB (--max-{option}-mb")
    assert not list((server.state / "datasets").iterdir())


def test_a_declared_size_is_refused_before_the_body_is_sent(server):
    connection = http.client.HTTPConnection(server.url.removeprefix("http://"), timeout=20)
    headers = {"Authorization": f"Bearer {server.token}", "Content-Length": str(10**12)}
    connection.request("POST", "/v1/datasets", headers=headers)
    assert connection.getresponse().status == 413
    connection.close()


def test_deep_nesting_is_refused(server):
    refused(server.http.post("/v1/jobs", content=b"[" * 100_000, headers=JSON), 422, "20 levels")


@settings(derandomize=True, deadline=None, database=None)
@given(st.recursive(st.text('[]{}"\\a'), st.lists, max_leaves=8), st.integers(1, 7))
def test_nesting_is_measured_wherever_the_pieces_break(value, size):
    def depth(value):
        return 1 + max(map(depth, value), default=0) if isinstance(value, list) else 0

    text, nesting = json.dumps(value).encode(), Nesting()
    assert max(nesting.deepest(text[at : at + size]) for at in range(0, len(text), size)) == depth(value)


def test_an_uploaded_model_runs_and_can_be_replaced(server):
    for weight, how in ((-1.0, "content"), (-2.0, "files")):
        source = SOURCE.format("SentIn", weight)
        body = source if how == "content" else {"file": ("../../elsewhere.py", source)}
        reply = server.http.post("/v1/models", **{how: body})
        assert reply.status_code == 201, reply.text
        assert [model["name"] for model in reply.json()["models"]] == ["sent_in"]
        job = server.run("sent_in", data=[0.0], particles=2)
        assert job["result"]["log_evidence"] == pytest.approx(weight)
    assert not list(server.state.parent.rglob("elsewhere.py"))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("\ndef", "the upload, line 2"),
        ("", "defines no"),
        (SOURCE.format("LocalLevel", 0), "rename one"),
        ("import os; os._exit(3)", "exit status 3"),
    ],
)
def test_an_upload_that_cannot_be_used_is_not_kept(server, source, cause):
    before = set(server.state.glob("models/*"))
    refused(server.http.post("/v1/models", content=source), 422, cause)
    assert set(server.state.glob("models/*")) == before
