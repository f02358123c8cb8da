"""The client tells a cut reply from a whole one, and samples come in pages."""

import io
import json

import pytest

import lazysmc as lz
from lazysmc.errors import LazySMCError
from lazysmc.models import LocalLevel
from lazysmc_service.cli import main
from lazysmc_service.client import Client, RequestError, Unreachable, _patience
from tests.service.relay import Relay, cut_after_line, cut_at

FLOW = [1120.0, None, 963.25, 1210.0]
# Nothing, part of the first seal, just that seal, whole lines, part of a line, all but the last seal, all but a byte.
CUTS = [cut_at(0), cut_at(9), cut_at(33), cut_after_line(3), cut_at(400), cut_at(-33), cut_at(-1)]


@pytest.fixture(scope="module")
def owners(server):
    job = server.run("local_level", dataset=server.upload(b"flow\n1120\n1160\n963\n"), particles=30, seed=1)
    live = server.http.post("/v1/filters", json={"model": "local_level", "particles": 30}).json()["id"]
    server.http.post(f"/v1/filters/{live}/observations", json={"data": FLOW}).raise_for_status()
    return {"job": job["id"], "filter": live, "dataset": job["spec"]["dataset"]}


@pytest.fixture
def relay(server, monkeypatch):
    monkeypatch.setattr(_patience, "LONGEST_PAUSE_SECONDS", 0.01)
    relay = Relay(server)
    yield relay
    relay.close()


@pytest.fixture
def client(server, relay):
    with Client(relay.url, server.token) as client:
        yield client


@pytest.mark.parametrize(
    ("path", "query"),
    [
        ("jobs/{job}/samples", {}),
        ("jobs/{job}/samples", {"format": "csv", "draws": 1000}),
        ("jobs/{job}/samples", {"limit": 0}),
        ("filters/{filter}/samples", {"format": "csv"}),
        ("datasets/{dataset}/file", {}),
        ("jobs/{job}/memory", {}),
    ],
)
def test_a_download_is_whole_wherever_it_was_cut(server, owners, relay, client, path, query):
    path = "v1/" + path.format(**owners)
    whole = server.http.get(path, params=query).raise_for_status().content
    sealed = server.http.get(path, params=query | {"seal": "my-own-word"})
    assert sealed.content == b"my-own-word\n" + whole + b"my-own-word\n"
    for cut in CUTS:
        relay.faults = [cut]
        assert b"".join(client._connection.download(path, **query)) == whole


def test_json_and_events_are_whole_wherever_they_were_cut(owners, relay, client):
    job = client.job(owners["job"])
    info, events = job.info(), list(job.events())
    relay.faults = [cut_at(0), cut_at(1), cut_at(500), cut_at(-1)]
    assert job.info() == info and not relay.faults
    relay.faults = [cut_at(0), cut_after_line(3), cut_after_line(4), cut_at(-1)]
    assert list(job.events()) == events and not relay.faults


def test_a_download_that_stays_cut_or_changes_leaves_no_file(server, owners, relay, client, tmp_path):
    relay.faults = [cut_after_line(5)] * 1000
    with (
        Client(relay.url, server.token, patience=0.1) as hasty,
        pytest.raises(Unreachable, match="cut short"),
    ):
        hasty.job(owners["job"]).download(tmp_path / "samples.csv")
    relay.faults = [cut_after_line(5), lambda body: body.replace(b"weight", b"height")]
    with pytest.raises(LazySMCError, match="other content"):
        client.job(owners["job"]).download(tmp_path / "samples.csv")
    assert not list(tmp_path.iterdir())


def test_a_server_without_seals_or_pages_still_serves(owners, relay, client):
    result = client.job(owners["job"]).result()
    samples = list(result.samples())
    relay.released, relay.faults = True, [cut_at(0), cut_at(400)]
    assert list(result.samples()) == samples
    with pytest.raises(RequestError, match="too old for limit"):
        list(result.samples(limit=2))
    relay.faults = [lambda body: body.replace(b'"owner":"operator",', b"")] * 2
    assert list(client.jobs())
    with pytest.raises(RequestError, match="too old for search"):
        list(client.jobs(search="local"))


@pytest.mark.parametrize("owner", ["jobs/{job}", "filters/{filter}"])
@pytest.mark.parametrize("query", [{}, {"resample": True}, {"draws": 70}])
@pytest.mark.parametrize("format", ["jsonl", "csv"])
def test_pages_add_up_to_the_whole(server, owners, owner, query, format):
    def lines(**page):
        reply = server.http.get(
            f"/v1/{owner.format(**owners)}/samples", params=query | page | {"format": format}
        )
        return reply.raise_for_status().text.splitlines()

    whole, head = lines(), int(format == "csv")
    pages = [lines(limit=7), lines(offset=7, limit=20), lines(offset=27), lines(offset=2**62), lines(limit=0)]
    assert all(page[:head] == whole[:head] for page in pages)
    assert [line for page in pages for line in page[head:]] == whole[head:]
    assert len(pages[0][head:]) * query.get("draws", 30) == 7 * len(whole[head:])


def test_pages_in_the_client_and_the_command(server, owners, client, monkeypatch, capsys):
    job = client.job(owners["job"])
    for result in (job.result(), client.filter(owners["filter"]).result()):
        assert list(result.samples(draws=9, limit=3, offset=2)) == list(result.samples(draws=9))[2:5]
    job.download(file := io.BytesIO(), limit=3, offset=2)
    assert list(map(json.loads, file.getvalue().splitlines())) == list(job.result().samples())[2:5]
    monkeypatch.setenv("LAZYSMC_TOKEN", server.token)
    assert main(["download", job.id, "--limit=3", "--offset=2", "--url", server.url]) == 0
    assert capsys.readouterr().out.encode() == file.getvalue()
    with pytest.raises(RequestError, match="offset"):
        job.download(file, offset=-1)


class Delayed(lz.Model):
    def step(self, t, y):
        self.level = lz.delay(lz.Normal(self.level if t else 0.0, 1.0))
        lz.observe(lz.Normal(self.level, 1.0), y)

    def report(self):
        return {"level": self.level}


@pytest.mark.parametrize("draws", [None, 5, 17_000])
@pytest.mark.parametrize("model", [LocalLevel(), Delayed()], ids=["plain", "delayed"])
def test_a_page_of_a_local_result_changes_no_sample(model, draws):
    result = lz.run(model, [1.0], particles=10, seed=1)
    whole = list(result.samples(draws=draws))
    for offset in (3, len(whole) - 2):
        assert list(result.samples(draws=draws, offset=offset, limit=4)) == whole[offset : offset + 4]
    with pytest.raises(lz.SettingError, match="offset"):
        result.samples(offset=-1)
