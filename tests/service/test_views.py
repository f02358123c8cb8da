"""The routes that plots are drawn from."""

import json

import pytest

JSON = {"Accept": "application/json"}
FLOW = b"date,volume\n2020-01-01,1120\n2020-01-02,\n2020-01-04,963\n"


def read(server, path, **params):
    reply = server.http.get(f"/v1/{path}", params=params, headers=JSON)
    assert reply.status_code == 200, reply.text
    return reply.json()


@pytest.fixture(scope="module")
def job(server):
    return server.run("local_level", dataset=server.upload(FLOW), particles=50, seed=1, replicates=2)


def test_polling_gives_the_stream_from_any_cursor(server, job):
    path, streamed = f"jobs/{job['id']}/events", list(server.follow(job["id"]))
    for after in (0, 1, len(streamed)):
        page = read(server, path, after=after)
        assert page == {
            "events": streamed[after:],
            "next": len(streamed),
            "more": False,
            "status": "succeeded",
        }
    assert server.http.get(f"/v1/{path}?after=-1", headers=JSON).status_code == 422
    assert server.http.get("/v1/jobs/none/events", headers=JSON).status_code == 404
    assert server.http.get(f"/v1/{path}", headers=JSON | {"Authorization": ""}).status_code == 401


def test_observations_are_on_the_axis_of_the_records(server, job):
    found = read(server, f"jobs/{job['id']}/observations")
    assert found["values"] == [1120, None, 963] and found["times"] == [0, 1, 3]
    assert found["labels"] == [record["time_label"] for record in job["result"]["history"]]
    thinned = read(server, f"jobs/{job['id']}/observations", limit=2)
    assert (thinned["total"], thinned["steps"], thinned["values"]) == (3, [0, 2], [1120, 963])


def test_a_dataset_shows_its_first_rows(server, job):
    preview = read(server, f"datasets/{job['spec']['dataset']}")["preview"]
    assert preview == [["2020-01-01", "1120"], ["2020-01-02", None], ["2020-01-04", "963"]]


def test_light_replies_have_the_pooled_evidence(server, job):
    brief = read(server, f"jobs/{job['id']}", history=False)
    assert brief["result"] == {name: value for name, value in job["result"].items() if name != "history"}
    assert brief["progress"]["log_evidence"] == job["result"]["log_evidence"]


def test_the_genealogy_covers_every_replicate(server, job):
    tree = read(server, f"jobs/{job['id']}/genealogy", particles=3, steps=2)
    assert (tree["particles"], tree["ancestors"][-1], tree["steps"]) == (100, 100, [0, 2])
    assert [lineage[-1] for lineage in tree["lineages"]] == tree["survivors"] == [0, 50, 99]
    assert read(server, f"jobs/{job['id']}/posterior")["traces"] == []


def test_traces_follow_each_chain(server):
    settings = {"method": "particle-gibbs", "sweeps": 4, "replicates": 2, "particles": 10}
    job = server.run("local_level", data=[1120, 963], **settings)
    lines = server.http.get(f"/v1/jobs/{job['id']}/samples").text.splitlines()
    last = [json.loads(line)["values"]["level"][-1] for line in lines]
    assert read(server, f"jobs/{job['id']}/posterior")["traces"][0]["chains"] == [last[:4], last[4:]]
    assert read(server, f"jobs/{job['id']}/observations")["values"] == [1120, 963]


def test_a_simulation_has_observations_and_no_posterior(server):
    job = server.run("mot", task="simulation", steps=4, seed=1)
    assert read(server, f"jobs/{job['id']}/observations")["total"] == 4
    assert server.http.get(f"/v1/jobs/{job['id']}/posterior").status_code == 409
    server.http.delete(f"/v1/datasets/{job['id']}").raise_for_status()
    assert server.http.get(f"/v1/jobs/{job['id']}/observations").status_code == 404


def test_status_counts_a_running_job(server, gate):
    before = read(server, "status")
    job = server.submit("gated", **gate.job)
    gate.worker()
    status = read(server, "status")
    assert status["jobs"] == before["jobs"] | {"running": 1} and status["workers"]["processes"] == 1
    assert 10**7 < status["memory"]["used"] < status["memory"]["total"]
    assert server.http.get(f"/v1/jobs/{job}/genealogy").status_code == 409
    gate.open()
    server.finished(job)
