"""What holds for every route: HEAD, errors as problem documents, and nothing ignored in silence."""

import json
import socket

import httpx
import pytest

from lazysmc_service.problems import MEDIA_TYPE

STRICT = {"Prefer": "handling=strict"}


@pytest.fixture(scope="module")
def ids(server):
    job = server.run("local_level", dataset=server.upload(b"flow\n1120\n1160\n"), particles=10)
    live = server.http.post("/v1/filters", json={"model": "local_level", "particles": 10}).json()["id"]
    server.http.post(f"/v1/filters/{live}/observations", json={"data": [1120]}).raise_for_status()
    return {"job_id": job["id"], "filter_id": live, "dataset_id": job["spec"]["dataset"]}


@pytest.fixture(scope="module")
def reads(server, ids):
    paths = server.http.get("/openapi.json").json()["paths"]
    return [path.format(**ids) for path, operations in paths.items() if "get" in operations]


def detail(reply, status):
    assert (reply.status_code, reply.headers["content-type"]) == (status, MEDIA_TYPE), reply.text
    assert reply.json()["status"] == status
    return reply.json()["detail"]


def test_head_answers_as_get_does_even_for_an_endless_stream(server, reads):
    for path in [*reads, "/", "/docs", "/static/app.js", "/openapi.json", "/v1/jobs/none", "/none"]:
        head = server.http.head(path)
        with server.http.stream("GET", path) as reply:
            assert (head.status_code, head.headers.keys()) == (reply.status_code, reply.headers.keys()), path
            assert head.headers["content-type"] == reply.headers["content-type"]
    with httpx.Client(base_url=server.url, trust_env=False) as stranger:
        assert [stranger.head(path).status_code for path in ("/healthz", "/v1/jobs")] == [200, 401]


def test_a_wrong_method_is_told_all_the_right_ones(server, ids):
    refusal = server.http.put(f"/v1/filters/{ids['filter_id']}/observations")
    assert detail(refusal, 405) and refusal.headers["allow"] == "GET, HEAD, POST"
    assert server.http.head(f"/v1/jobs/{ids['job_id']}/cancel").headers["allow"] == "POST"


@pytest.mark.parametrize("path", ["/v1/datasets/{dataset_id}/file", "/static/app.js", "/docs/swagger.css"])
def test_a_bad_range_is_a_problem(server, ids, path):
    def get(span):
        return server.http.get(path.format(**ids), headers={"Range": span})

    assert "Range" in detail(refusal := get("bytes=99999999-"), 416)
    assert "*/" in refusal.headers["content-range"]
    assert detail(get("bytes=5-2"), 400)
    assert (get("bytes=1-2").status_code, len(get("bytes=1-2").content)) == (206, 2)


@pytest.mark.parametrize(
    "request_", [b"hello\r\n\r\n", b"GET / HTTP/1.1\r\nHost: a\r\nContent-Length: x\r\n\r\n"]
)
def test_broken_http_is_a_problem(server, request_):
    with socket.create_connection(("127.0.0.1", httpx.URL(server.url).port)) as line:
        line.sendall(request_)
        head, _, body = line.makefile("rb").read().partition(b"\r\n\r\n")
    assert MEDIA_TYPE.encode() in head and json.loads(body)["status"] == 400


def test_every_route_names_a_parameter_that_it_ignores(server, reads):
    for path in reads:
        plain, odd = server.http.head(path), server.http.head(path, params={"colour": "red"})
        assert "lazysmc-ignored" not in plain.headers
        assert (odd.status_code, odd.headers["lazysmc-ignored"]) == (plain.status_code, "colour"), path
        assert "colour" in detail(server.http.get(path, params={"colour": "red"}, headers=STRICT), 422)


@pytest.mark.parametrize(
    ("name", "method", "path", "details"),
    [
        ("limt", "GET", "jobs/{job_id}/samples?limt=2", {}),
        ("limit", "GET", "jobs/{job_id}/samples?limit=2&limit=3", {}),
        ("Accept", "GET", "jobs/{job_id}/samples", {"headers": {"Accept": "text/csv"}}),
        ("body", "GET", "filters/{filter_id}/forecast", {"json": {"steps": 3}}),
        (
            "Last-Event-ID",
            "GET",
            "jobs/{job_id}/events",
            {"headers": {"Accept": "application/json", "Last-Event-ID": "1"}},
        ),
        ("seed", "POST", "jobs?seed=1", {"json": {"model": "local_level", "data": [1], "particles": 2}}),
        ("time", "POST", "datasets", {"files": {"file": b"day,y\n1,2\n2,3\n"}, "data": {"time": "day"}}),
        ("%0D%0Aa", "GET", "jobs?%0D%0Aa=1", {}),
    ],
)
def test_what_is_ignored_is_named_or_refused(server, ids, name, method, path, details):
    def made():
        return [len(server.http.get(f"/v1/{noun}").json()[noun]) for noun in ("jobs", "datasets")]

    path, before = "/v1/" + path.format(**ids), made()
    strict = details | {"headers": details.get("headers", {}) | STRICT}
    assert detail(server.http.request(method, path, **strict), 422) and made() == before
    assert server.http.request(method, path, **details).raise_for_status().headers["lazysmc-ignored"] == name


def test_an_option_that_is_a_list_may_be_repeated(server):
    reply = server.http.post("/v1/datasets?missing=-1&missing=-2", content=b"y\n1\n-1\n-2\n", headers=STRICT)
    assert reply.status_code == 201, reply.text
