"""Jobs, simulations and live filters on either engine."""

import pytest

from lazysmc_service.client import Client, JobFailed, RequestError
from tests.service.harness import MODELS, Server, is_alive, records, wait_for

FLOWS = [1120, 1160, None, 1210, 1160, 813]
FILE = MODELS / "engines.py"
LINE = next(n for n, text in enumerate(FILE.read_text().splitlines(), 1) if "path.append" in text)
PLACE = f"{FILE}, line {LINE}: "


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"), processes=2).start()
    yield server
    server.stop()
    assert "Traceback" not in server.log.read_text()


@pytest.fixture(scope="module")
def client(server):
    with Client(server.url, server.token) as client:
        yield client


def test_a_job_compiles_by_default_and_streams_its_memory(server, client):
    compiled, python = (client.submit("local_level", FLOWS, seed=1, engine=each) for each in (None, "python"))
    found, expected = compiled.result(), python.result()
    assert (found.engine, found.engine_note, expected.engine) == ("compiled", None, "python")
    assert (found.log_evidence, list(found.samples())) == (expected.log_evidence, list(expected.samples()))
    events = list(server.follow(compiled.id))
    counters = records(events, "memory")
    assert len(counters) == len(records(events)) == len(FLOWS)
    assert all(each["live_objects"] >= 1000 and each["live_bytes"] > 0 for each in counters)
    assert counters[-1]["deep_copies"] == expected.memory.deep_copies
    assert events[-1]["data"]["result"]["engine"] == "compiled"


def test_a_simulation_names_its_engine(server):
    usual, compiled = (
        server.run("local_level", task="simulation", steps=4, seed=1, engine=each)["result"]
        for each in ("auto", "compiled")
    )
    assert (usual["engine"], compiled["engine"], compiled["engine_note"]) == ("python", "compiled", None)
    assert "too short" in usual["engine_note"]
    assert usual["reports"] == compiled["reports"]


def test_a_live_filter_compiles_by_default(client):
    compiled, python = (client.start_filter("local_level", seed=1, engine=each) for each in (None, "python"))
    for part in FLOWS[:3], FLOWS[3:]:
        found, expected = compiled.push(part), python.push(part)
        assert (found.engine, expected.engine) == ("compiled", "python")
        assert found.log_evidence == expected.log_evidence
    assert compiled.fork().result().engine == "compiled"
    assert compiled.forecast(2)[1].observation.mean == python.forecast(2)[1].observation.mean
    assert compiled.result().engine == "compiled"


def test_a_note_names_the_line(client):
    for result in client.submit("hoarding", [0.0] * 3).result(), client.start_filter("hoarding").push([0.0]):
        assert result.engine == "python"
        assert result.engine_note.startswith(PLACE)


def assert_names_the_line(error):
    assert (error["type"], error["file"], error["line"]) == ("CompileError", str(FILE), LINE)
    assert PLACE in error["message"]
    (obstacle,) = error["obstacles"]
    assert obstacle["source"].startswith("self.path.append") and obstacle["advice"]


@pytest.mark.parametrize("processes", [1, 2])
def test_a_job_that_insists_fails_with_the_line(client, processes):
    with pytest.raises(JobFailed, match="cannot be compiled") as caught:
        client.submit("hoarding", [0.0], engine="compiled", processes=processes).result()
    assert_names_the_line(caught.value.job.error.model_dump())


def test_so_do_a_simulation_and_a_live_filter(server, client):
    assert_names_the_line(server.run("hoarding", task="simulation", steps=2, engine="compiled")["error"])
    with pytest.raises(RequestError) as caught:
        client.start_filter("hoarding", engine="compiled")
    assert caught.value.status == 422
    assert_names_the_line(caught.value.errors[0])


@pytest.mark.parametrize(
    "placement",
    [{}, *(pytest.param({name: 2}, marks=pytest.mark.slow) for name in ("threads", "processes"))],
    ids=str,
)
def test_a_job_is_cancelled_inside_an_endless_compiled_loop(server, gate, placement):
    job = server.submit("spinning", **gate.job | {"particles": 50_000}, **placement)
    wait_for(lambda: len(gate.workers()) == placement.get("processes", 1))
    assert server.http.post(f"/v1/jobs/{job}/cancel").json()["status"] == "cancelled"
    wait_for(lambda: not any(map(is_alive, gate.workers())))
    assert server.run("local_level", data=FLOWS)["status"] == "succeeded"


def test_a_job_samples_ancestors(client):
    options = {
        "method": "particle-gibbs",
        "ancestor_sampling": True,
        "warmup": 2,
        "sweeps": 10,
        "particles": 5,
    }
    result = client.submit("local_level", FLOWS, seed=1, **options).result()
    assert len(list(result.samples())) == 10 and result.diagnostics["acceptance"] > 0
    assert "level at step 0" in repr(result)
