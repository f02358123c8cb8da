import pytest

import lazysmc as lz
from lazysmc.models import BUILT_IN


@pytest.mark.parametrize("name", ["sir", "mot"])
def test_simulated_data_can_be_downloaded_and_fitted(server, name):
    job = server.run(name, task="simulation", steps=4, seed=2)
    assert job["status"] == "succeeded", job["error"]
    model, dataset = BUILT_IN[name](), job["result"]["dataset"]
    expected = lz.simulate(model, 4, seed=2)
    file = server.http.get(f"/v1/datasets/{dataset}/file")
    assert file.text == expected.to_text()
    assert file.headers["content-disposition"] == f'attachment; filename="{expected.file_name}"'
    assert server.http.get(f"/v1/datasets/{dataset}").json()["size"] == len(file.content)
    assert server.http.get(f"/v1/jobs/{job['id']}/samples").status_code == 409
    assert list(server.follow(job["id"]))[-1]["data"]["result"]["dataset"] == dataset

    options = {"particles": 100, "seed": 3, "replicates": 2}
    fitted = server.run(name, dataset=dataset, **options)["result"]
    local = lz.run(model, expected.data, **options).to_json()
    for field in ("log_evidence", "log_evidence_se", "warnings"):
        assert fitted[field] == local[field]


def test_particle_gibbs_gives_a_sample_for_each_sweep(server):
    job = server.run("vbd", data=[1, None, 2], particles=30, sweeps=4, seed=1)
    assert len(server.http.get(f"/v1/jobs/{job['id']}/samples").text.splitlines()) == 4
    assert job["progress"]["step"] == job["progress"]["steps"]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"data": [3, -1]}, "row 2"),
        ({"data": [3], "steps": 4}, "'steps' is for the task 'simulation'"),
        ({"data": [3], "sweeps": 4}, "sweeps is an option of particle-gibbs"),
        ({"task": "simulation", "method": "alive"}, "'method' is a setting of inference"),
    ],
)
def test_a_bad_request_is_refused_at_once(server, fields, message):
    reply = server.http.post("/v1/jobs", json={"model": "sir", **fields})
    assert reply.status_code == 422
    assert message in reply.json()["detail"]
