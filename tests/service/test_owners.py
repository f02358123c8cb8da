"""Named tokens, and what each can see."""

import json
import os
import re
import socket
import sqlite3
from contextlib import ExitStack, closing

import httpx
import pytest

from lazysmc.errors import ServiceError
from lazysmc_service.cli import main
from lazysmc_service.client import Client, RequestError
from lazysmc_service.guard import noun_of
from lazysmc_service.service import Service
from lazysmc_service.settings import Settings
from lazysmc_service.state import StateFolder
from lazysmc_service.store.migrations import MIGRATIONS
from lazysmc_service.store.tokens import Tokens
from tests.service.harness import Server, parse_events, wait_for

FLOW = b"flow\n1120\n1160\n963\n"
SMALL = {"model": "local_level", "particles": 5, "seed": 1, "engine": "python"}
UNKNOWN = "0123456789abcdef"
WALK = """import lazysmc as lz
class Walk(lz.Model):
    def step(self, t, y):
        lz.factor({})
"""


class Person:
    """The holder of a token."""

    def __init__(self, server, name):
        self.name, self.token = name, server.token
        if name != "operator":
            with closing(Tokens(server.state / "lazysmc.sqlite")) as tokens:
                self.token = tokens.add(name, replace=True)
        headers = {"Authorization": f"Bearer {self.token}"}
        self.http = httpx.Client(
            base_url=server.url, headers=headers, timeout=60, trust_env=False, verify=False
        )

    def get(self, path, **query):
        return self.http.get(f"/v1/{path}", params=query).raise_for_status().json()

    def post(self, path, key=None, **request):
        reply = self.http.post(f"/v1/{path}", headers={"Idempotency-Key": key} if key else {}, **request)
        assert reply.is_success, reply.text
        return reply.json()

    def ids(self, noun, **query):
        return [each["id"] for each in self.get(noun, **query)[noun]]

    def run(self, **fields):
        job = self.post("jobs", json=SMALL | fields)["id"]
        wait_for(lambda: self.get(f"jobs/{job}")["finished"])
        return self.get(f"jobs/{job}")

    def make(self):
        """One of each thing, by noun."""
        dataset = self.post("datasets", content=FLOW)["id"]
        live = self.post("filters", json=SMALL)["id"]
        self.post(f"filters/{live}/observations", json={"data": [1120]})
        return {"dataset": dataset, "job": self.run(dataset=dataset)["id"], "filter": live}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"), allow_model_upload=True).start()
    yield server
    server.stop()
    assert "Traceback" not in server.log.read_text()


@pytest.fixture(scope="module")
def person(server):
    def make(name):
        stack.enter_context(closing((made := Person(server, name)).http))
        return made

    with ExitStack() as stack:
        yield make


@pytest.fixture(scope="module")
def lab(person):
    return person("lab")


@pytest.fixture(scope="module")
def clinic(person):
    return person("clinic")


@pytest.fixture(scope="module")
def operator(person):
    return person("operator")


@pytest.fixture(scope="module")
def things(lab):
    return lab.make()


@pytest.fixture(scope="module")
def document(server):
    return server.http.get("/openapi.json").json()


def operations(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield method.upper(), path, operation


def body_schema(document, operation):
    schema = operation.get("requestBody", {}).get("content", {}).get("application/json", {}).get("schema", {})
    names = re.findall(r"#/components/schemas/(\w+)", str(schema))
    return document["components"]["schemas"][names[0]] if names else schema


# A route without an id in its path must be named here, with the test that covers it.
WITHOUT_ID = {
    "list_jobs list_datasets list_filters": "test_a_list_holds_only_ones_own",
    "submit_job upload_dataset create_filter": "test_what_is_made_is_the_makers_and_keys_are_for_each_owner",
    "read_status read_metrics": "test_counts_are_of_ones_own_jobs",
    "list_models upload_model draw_priors": "test_an_uploaded_model_is_its_owners",
    "suggest_models": "test_a_suggestion_is_for_ones_own_data_and_models",
    "read_identity": "test_a_token_can_ask_its_name",
    "read_health list_methods": "test_the_other_routes_say_the_same_to_everybody",
}
IDS_ELSEWHERE = {
    ("suggest_models", "dataset"),
    ("suggest_models", "covariate_dataset"),
    ("submit_job", "dataset"),
    ("submit_job", "covariate_dataset"),
    ("list_jobs", "dataset"),
}
# Where the example in the document does not suit the things that `make` makes.
BODIES = {"forecast_filter_to": {"steps": 2}, "forecast_job_to": {"steps": 2}}
STATUSES = {"cancel_job": 409}


def test_every_route_and_every_id_is_accounted_for(document):
    assert all(test in globals() for test in WITHOUT_ID.values())
    plain, elsewhere = set(), set()
    for _, path, operation in operations(document):
        name, parameters = operation["operationId"], operation.get("parameters", [])
        if "{" not in path:
            plain.add(name)
        fields = {each["name"]: each for each in parameters if each["in"] != "path"}
        for field, schema in (fields | body_schema(document, operation).get("properties", {})).items():
            if noun_of(field) or re.search(r"(?i)^(the )?ids? of\b", schema.get("description", "")):
                elsewhere.add((name, field))
    assert plain == set(" ".join(WITHOUT_ID).split())
    assert elsewhere == IDS_ELSEWHERE


@pytest.mark.slow
def test_every_route_with_an_id_serves_its_owner_and_hides_it_from_others(document, lab, clinic, operator):
    def ask(person, method, path, operation, ids, accept="*/*"):
        url = re.sub(r"\{(\w+)\}", lambda found: ids[noun_of(found[1])], path)
        body = BODIES.get(
            operation["operationId"], body_schema(document, operation).get("examples", [None])[0]
        )
        with person.http.stream(method, url, json=body, headers={"Accept": accept}) as reply:
            text = "" if reply.is_success else reply.read().decode()  # a stream may never end
        return reply.status_code, re.sub("|".join(ids.values()), "ID", text)

    def state():
        return [lab.get(f"{noun}s/{key}") | {"loaded": None} for noun, key in ids.items()]

    routes = sorted((each for each in operations(document) if "{" in each[1]), key=lambda x: x[0] == "DELETE")
    assert len(routes) > 20
    ids = lab.make()
    before, unknown = state(), dict.fromkeys(ids, UNKNOWN)
    for route in routes:
        for accept in ("*/*", "application/json"):
            hidden = ask(clinic, *route, ids, accept)
            assert hidden[0] == 404, route[:2]
            assert hidden == ask(clinic, *route, unknown, accept), route[:2]
    assert state() == before
    for person in (lab, operator):
        for route in routes:
            status, text = ask(person, *route, ids)
            assert 200 <= status < 300 or status == STATUSES.get(route[2]["operationId"]), (*route[:2], text)
        ids = lab.make()


@pytest.mark.parametrize("field", ["dataset", "covariate_dataset"])
def test_anothers_dataset_in_a_request_is_an_unknown_one(things, clinic, field):
    def submit(key):
        body = SMALL | {field: key} | ({} if field == "dataset" else {"data": [1, 2, 3]})
        reply = clinic.http.post("/v1/jobs", json=body)
        return reply.status_code, reply.text.replace(key, "ID")

    assert submit(things["dataset"]) == submit(UNKNOWN)
    assert "there is no dataset" in submit(UNKNOWN)[1]


@pytest.mark.parametrize("noun", ["job", "dataset", "filter"])
def test_a_list_holds_only_ones_own(things, lab, person, operator, noun):
    nouns, key, stranger = f"{noun}s", things[noun], person("stranger")
    assert key in lab.ids(nouns) and key in operator.ids(nouns)
    assert operator.ids(nouns, owner="lab") == lab.ids(nouns, owner="lab") == lab.ids(nouns)
    assert {each["owner"] for each in operator.get(nouns, owner="lab")[nouns]} == {"lab"}
    assert key not in operator.ids(nouns, owner="operator")
    sha256 = lab.get(f"datasets/{things['dataset']}")["sha256"]
    queries = {"job": {"dataset": things["dataset"], "search": key}, "dataset": {"sha256": sha256}}.get(
        noun, {}
    )
    queries |= {"owner": "lab", "before": "p999"}
    for query in ({}, {"owner": ""}, {"limit": 1}, *({name: x} for name, x in queries.items())):
        assert stranger.get(nouns, **query) == {nouns: [], "next": None}


def test_what_is_made_is_the_makers_and_keys_are_for_each_owner(things, lab, clinic, operator):
    people = (lab, clinic, operator)
    for path, request in (
        ("jobs", lambda n: {"json": SMALL | {"data": [n]}}),
        ("filters", lambda n: {"json": SMALL | {"seed": n}}),
        ("datasets", lambda n: {"content": b"y\n%d\n" % n}),
    ):
        made = [each.post(path, "first", **request(n)) for n, each in enumerate(people)]
        assert [each["owner"] for each in made] == ["lab", "clinic", "operator"]
        again = [each.post(path, "first", **request(n))["id"] for n, each in enumerate(people)]
        assert again == [each["id"] for each in made]
        clash = clinic.http.post(f"/v1/{path}", headers={"Idempotency-Key": "first"}, **request(0))
        assert clash.status_code == 422 and made[0]["id"] not in clash.text
    forks = [each.post(f"filters/{things['filter']}/fork", "first") for each in (lab, operator)]
    assert [fork["owner"] for fork in forks] == ["lab", "operator"]
    simulated = lab.run(task="simulation", steps=3, particles=1)["result"]["dataset"]
    assert lab.get(f"datasets/{simulated}")["owner"] == "lab"


def test_a_refusal_names_no_job_of_the_operator(lab, server, gate):
    dataset = lab.post("datasets", content=b"y\n1\n2\n3\n4\n5\n")["id"]
    job = server.submit("gated", dataset=dataset, params=gate.job["params"], particles=2, engine="python")
    reply = lab.http.delete(f"/v1/datasets/{dataset}")
    assert reply.status_code == 409 and job not in reply.text
    gate.open()
    server.finished(job)


def test_counts_are_of_ones_own_jobs(things, lab, person, operator):
    stranger = person("stranger")
    assert sum(lab.get("status")["jobs"].values()) == len(lab.ids("jobs"))
    assert sum(operator.get("status")["jobs"].values()) == len(operator.ids("jobs"))
    assert not any(stranger.get("status", owner="lab")["jobs"].values())
    lines = [line for line in stranger.http.get("/metrics").text.splitlines() if line[0] != "#"]
    assert {re.match(r"\w+", line)[0] for line in lines} == {"lazysmc_jobs", "lazysmc_state_free_bytes"}
    assert all(line.endswith(" 0.0") for line in lines if "jobs" in line)
    assert "lazysmc_http_requests_total" in operator.http.get("/metrics").text


def test_an_uploaded_model_is_its_owners(lab, clinic, operator):
    def evidence(person):
        return person.run(model="walk", data=[0])["result"]["log_evidence"]

    def names(person):
        return [model["name"] for model in person.get("models")["models"]]

    lab.post("models", content=WALK.format(-1))
    assert "walk" in names(lab) and "walk" not in names(clinic)
    job = lab.run(model="walk", data=[7])["id"]
    assert operator.get(f"jobs/{job}/observations") == lab.get(f"jobs/{job}/observations")
    assert lab.post("filters", json=SMALL | {"model": "walk"})["owner"] == "lab"
    drawn = [each.http.post("/v1/priors", json={"model": "walk", "priors": {}}) for each in (lab, clinic)]
    assert [reply.status_code for reply in drawn] == [200, 422]
    assert operator.post(f"jobs/{job}/priors", json={}) == {"priors": {}}
    operator.post("models", content=WALK.format(-2))
    assert [evidence(each) for each in (lab, clinic, operator)] == pytest.approx([-1, -2, -2])
    clinic.post("models", content=WALK.format(-3))
    assert [evidence(each) for each in (lab, clinic, operator)] == pytest.approx([-1, -3, -2])


def test_a_suggestion_is_for_ones_own_data_and_models(things, lab, clinic):
    def ask(person, **fields):
        return person.http.post("/v1/suggestions", json=fields)

    lab.post("models", content=WALK.format(-1).replace("Walk", "Secret"))
    assert "secret" in ask(lab, dataset=things["dataset"]).text
    assert "secret" not in ask(clinic, data=[1, 2]).raise_for_status().text
    for fields in ({"dataset": things["dataset"]}, {"data": [1], "covariate_dataset": things["dataset"]}):
        assert ask(clinic, **fields).status_code == 404


def test_a_token_can_ask_its_name(lab, operator):
    assert lab.get("me") == {"name": "lab", "sees_all": False}
    assert operator.get("me") == {"name": "operator", "sees_all": True}


def test_the_other_routes_say_the_same_to_everybody(things, lab, clinic):
    for path in ("/healthz", "/v1/methods"):
        assert lab.http.get(path).raise_for_status().text == clinic.http.get(path).text


def token_command(capsys, folder, *words, status=0):
    assert main(["token", *words, "--state", str(folder)]) == status
    printed = capsys.readouterr()
    return (printed.err if status else printed.out).strip()


def test_a_revocation_ends_requests_and_streams_and_a_new_token_has_the_work(server, person, capsys):
    field = person("field")
    live = field.post("filters", json=SMALL)["id"]
    url = server.http.base_url
    with (
        field.http.stream("GET", f"/v1/filters/{live}/events", timeout=10) as idle,
        field.http.stream("GET", f"/v1/filters/{live}/events", timeout=10) as busy,
        socket.create_connection((url.host, url.port), timeout=20) as upload,
    ):
        head = f"Host: {url.host}\r\nAuthorization: Bearer {field.token}\r\nContent-Length: {len(FLOW)}"
        upload.sendall(f"POST /v1/datasets HTTP/1.1\r\n{head}\r\n\r\n".encode() + FLOW[:5])
        wait_for(lambda: list((server.state / "datasets").glob(".partial*")))
        token_command(capsys, server.state, "revoke", "field")
        assert field.http.get("/v1/jobs").status_code == 401
        upload.sendall(FLOW[5:])
        assert upload.recv(12) == b"HTTP/1.1 401"
        assert idle.read() == b""
        server.http.post(f"/v1/filters/{live}/observations", json={"data": [1120]}).raise_for_status()
        assert list(parse_events(busy.iter_lines())) == []
    with Client(server.url, field.token) as client, pytest.raises(RequestError, match="not know this token"):
        client.whoami()
    with Client(server.url, token_command(capsys, server.state, "add", "field")) as client:
        assert ([each.id for each in client.filters()], list(client.datasets())) == ([live], [])
    assert field.http.get("/v1/jobs").status_code == 401


def test_a_revocation_cuts_a_download_so_that_it_shows(server, person, capsys):
    leaver = person("leaver")
    job = leaver.run(data=[1000] * 20)["id"]
    with leaver.http.stream("GET", f"/v1/jobs/{job}/samples?resample=true&draws=1000000") as reply:
        next(chunks := reply.iter_raw())
        token_command(capsys, server.state, "revoke", "leaver")
        with pytest.raises(httpx.RemoteProtocolError):
            sum(map(len, chunks))


def test_a_token_is_neither_stored_nor_logged(server, lab):
    assert lab.http.get(f"/v1/jobs/{lab.token}").status_code == 404
    assert "GET /v1/jobs/[token] from 127.0.0.1 as lab: 404" in server.log.read_text()
    secret = lab.token[-40:].encode()
    for file in [server.log, *server.state.glob("lazysmc.sqlite*")]:
        assert secret not in file.read_bytes()


def test_the_command_needs_no_server(tmp_path, capsys):
    def run(*words, status=0):
        return token_command(capsys, tmp_path / "state", *words, status=status)

    assert "not a server's state folder" in run("list", status=1)
    first = run("add", "lab")
    assert "--replace" in run("add", "lab", status=1)
    assert run("add", "lab", "--replace") != first
    run("add", "Klinik-Süd")
    for name, cause in (
        ("LAB", "too like"),
        ("Operator", "own token"),
        ("../x", "cannot name"),
        ("a\n", "cannot"),
    ):
        assert cause in run("add", name, status=1)
    assert "Klinik-Süd, lab" in run("revoke", "lap", status=1)
    assert "NAME" in run("revoke", status=1)
    run("revoke", "lab")
    run("revoke", "lab")
    listed = json.loads(run("list", "--json"))
    assert [(each["name"], bool(each["revoked"])) for each in listed] == [
        ("Klinik-Süd", False),
        ("lab", True),
    ]
    assert run("list").splitlines()[1].endswith(" -")


def test_the_command_does_not_migrate_the_store_of_a_running_server(tmp_path, capsys):
    with closing(StateFolder(tmp_path)) as state, closing(sqlite3.connect(state.database)) as db:
        db.executescript(f"{MIGRATIONS[0]} PRAGMA user_version = 1;")
        assert "another server" in token_command(capsys, tmp_path, "add", "lab", status=1)
        assert db.execute("PRAGMA user_version").fetchall() == [(1,)]
    assert token_command(capsys, tmp_path, "add", "lab")


def test_jobs_are_named_renamed_and_found(person):
    me = person("seeker")
    dataset = me.post("datasets", content=FLOW, params={"name": "Débit_2024.csv"})["id"]
    names = ["100% sure", "100 x sure", "a_b", "axb", "STRASSE Ünïcode", "ΟΔΟΣ", None]
    jobs = {name: me.post("jobs", json=SMALL | {"name": name, "data": [1]})["id"] for name in names}
    jobs["file"] = me.post("jobs", json=SMALL | {"dataset": dataset})["id"]
    for search, expected in {
        "0%": ["100% sure"],
        "a_b": ["a_b"],
        "sure  100": ["100% sure", "100 x sure"],
        "straße u\u0308nÏ": ["STRASSE Ünïcode"],
        "οδος": ["ΟΔΟΣ"],
        "DÉBIT_": ["file"],
        jobs["axb"][:10].upper(): ["axb"],
        "LOCAL_lev axb": ["axb"],
        "' OR 1 --": [],
        " ": [*jobs],
    }.items():
        assert me.ids("jobs", search=search)[::-1] == [jobs[name] for name in expected], search
    page = me.get("jobs", search="sure", limit=1)
    assert me.ids("jobs", search="sure", before=page["next"]) == [jobs["100% sure"]]
    path = f"/v1/jobs/{jobs['axb']}"
    assert me.http.patch(path, json={"name": " Nile "}).json()["name"] == "Nile"
    assert me.ids("jobs", search="nile") == [jobs["axb"]]
    assert me.http.get(f"{path}/request").json()["name"] == "Nile"
    assert "name" not in me.http.get(path).json()["spec"]
    for body in (
        {},
        {"name": "a\nb"},
        {"name": "\ud800"},
        {"name": "x" * 201},
        {"name": "x", "owner": "lab"},
    ):
        headers = {"Content-Type": "application/json"}
        assert me.http.patch(path, content=json.dumps(body), headers=headers).status_code == 422
    assert me.http.patch(path, json={"name": None}).json()["name"] is None


def test_the_commands_and_the_client_work_with_a_named_token(server, person, tmp_path, capsys, monkeypatch):
    def run(*words):
        assert main([*words, "--url", server.url]) == 0
        return capsys.readouterr().out

    monkeypatch.setenv("LAZYSMC_TOKEN", person("shell").token)
    (file := tmp_path / "nile.csv").write_bytes(b"y\n1000\n900\n")
    submit = ["submit", "local_level", str(file), "--particles=5", "--engine=python", "--name=First try"]
    job = run(*submit, "--idempotency-key=one").strip()
    assert run(*submit, "--idempotency-key=one").strip() == job
    assert "log evidence" in run("watch", job).lower()
    run("download", job, str(tmp_path / "samples.csv"))
    header, row = run("list", "--search", "first NILE").splitlines()
    assert header.split()[-2:] == ["owner", "name"] and row.endswith("shell  First try")
    assert len(run("list", "--search", "second").splitlines()) == 1
    with Client(server.url) as client:
        assert client.whoami() == "shell"
        assert client.job(job).rename("Second try").name == client.job(job).info().name == "Second try"
    with Client(server.url, server.token) as client:
        assert [each.id for each in client.jobs(owner="shell")] == [job]
        own = client.submit("local_level", file, particles=5, engine="python", idempotency_key="one").wait()
        assert own.spec["dataset"] in [each.id for each in client.datasets(owner="operator")]


def test_the_list_shows_no_evidence_for_a_chain(server, person, capsys, monkeypatch):
    monkeypatch.setenv("LAZYSMC_TOKEN", person("chain").token)
    options = {
        "priors": {"noise_variance": "Gamma(2, 7000)"},
        "particles": 2,
        "sweeps": 4,
        "engine": "python",
    }
    with Client(server.url) as client:
        client.submit("local_level", [1120], **options).result()
    assert main(["list", "--url", server.url]) == 0
    assert capsys.readouterr().out.splitlines()[1].split()[4] == "-"


def test_a_named_token_in_the_shell_does_not_become_the_operators(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("LAZYSMC_TOKEN", token_command(capsys, tmp_path, "add", "lab"))
    with pytest.raises(ServiceError, match="LAZYSMC_TOKEN holds a named token"):
        Service(Settings(state=tmp_path)).close()


def test_a_file_is_kept_once_and_nothing_shows_it(server, lab, clinic):
    def copies():
        return sum(file.read_bytes() == content for file in (server.state / "datasets").iterdir())

    def headers():
        reply = lab.http.get(f"/v1/datasets/{first['id']}/file")
        return [reply.content, reply.headers["etag"], reply.headers["last-modified"]]

    content = b"a,b\n1,20\n2,30\n"
    first = lab.post("datasets", content=content)
    before = headers()
    second = clinic.post("datasets", content=content)
    os.utime(server.state / "datasets" / first["sha256"], (0, 0))
    third = clinic.post("datasets", content=content, params={"name": "other.csv", "time": "a"})
    assert {name for name in first if first[name] != second[name]} == {"id", "owner", "created"}
    assert (copies(), third["name"], headers()) == (1, "other.csv", before)
    assert clinic.http.post("/v1/datasets", content=content, params={"sheet": "none"}).status_code == 422
    for owner, dataset in ((clinic, second), (lab, first), (clinic, third)):
        assert owner.http.get(f"/v1/datasets/{dataset['id']}/file").content == content
        owner.http.delete(f"/v1/datasets/{dataset['id']}").raise_for_status()
    assert copies() == 0


def test_simulated_data_are_kept_once_too(server, lab):
    made = [lab.run(task="simulation", steps=4, particles=1)["result"]["dataset"] for _ in range(2)]
    lab.http.delete(f"/v1/datasets/{made[0]}").raise_for_status()
    content = lab.http.get(f"/v1/datasets/{made[1]}/file").raise_for_status().content
    lab.post("datasets", content=content)
    assert sum(file.read_bytes() == content for file in (server.state / "datasets").iterdir()) == 1


def test_an_upload_whose_reply_was_lost_is_stored_once(server, person, monkeypatch):
    def losing_the_first(self, request, send=httpx.HTTPTransport.handle_request):
        reply = send(self, request)
        if request.method == "POST" and not lost:
            lost.append(reply.read())
            raise httpx.ReadError("lost")
        return reply

    lost = []
    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", losing_the_first)
    with Client(server.url, person("retrier").token) as client:
        assert client.upload(FLOW).id == json.loads(lost[0])["id"]
        assert len(list(client.datasets())) == 1
