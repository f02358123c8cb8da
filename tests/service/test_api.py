"""The routes, through one shared server."""

import json
import math
import re
import subprocess

import httpx
import numpy as np
import pytest

import lazysmc as lz
from lazysmc.models import BUILT_IN
from lazysmc_service.middleware.auth import OPEN_PATHS
from tests.service.harness import MODELS, parse_events, records, strict_json, wait_for

FLOWS = [1120, 1160, None, 1210, 1160]


def curl(server, path, *arguments):
    command = ["curl", "-sSN", "--fail-with-body", "--noproxy", "*", server.url + path, *arguments]
    command += ["-H", f"Authorization: Bearer {server.token}"]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def problem(reply, status):
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    assert reply.json()["status"] == status
    return reply.json()


def test_the_nile_with_curl_alone(server, data_dir, references):
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    particles, nile = 4000, references["nile"]
    dataset = json.loads(curl(server, "/v1/datasets", "--data-binary", f"@{data_dir / 'nile.csv'}"))
    assert dataset["rows"] == 100
    request = {"model": "local_level", "dataset": dataset["id"], "particles": particles, "seed": 1}
    job = json.loads(
        curl(server, "/v1/jobs", "-H", "Content-Type: application/json", "-d", json.dumps(request))
    )
    events = list(parse_events(curl(server, f"/v1/jobs/{job['id']}/events").splitlines()))
    result = json.loads(curl(server, f"/v1/jobs/{job['id']}"))["result"]
    samples = [strict_json(line) for line in curl(server, f"/v1/jobs/{job['id']}/samples").splitlines()]

    known = nile["parameters"]
    kalman = KalmanFilter(1, 1, design=[[1]], transition=[[1]], selection=[[1]])
    kalman["state_cov"], kalman["obs_cov"] = [[known["q"]]], [[known["r"]]]
    kalman.initialize_known([known["m0"]], [[known["p0"]]])
    kalman.bind(np.loadtxt(data_dir / "nile.csv", delimiter=",", skiprows=1)[:, 1].copy())
    exact = kalman.filter()

    # Each step adds about (N / ESS - 1) / N to the variance of the log evidence; resampling may double it.
    ess = np.array([record["ess"] for record in records(events)])
    spread = math.sqrt(2 * np.sum(particles / ess - 1) / particles)
    assert result["log_evidence"] == pytest.approx(nile["log_likelihood"]["value"], abs=4 * spread)
    # A mean's error is sd / sqrt(ESS), and up to twice that with what earlier steps left in the particles.
    errors = 2 * np.sqrt(exact.filtered_state_cov[0, 0] / ess)
    means = np.array([record["summary"]["level"]["mean"] for record in records(events)])
    assert np.all(np.abs(means - exact.filtered_state[0]) < 4 * errors)
    last = result["summary"]["level"]["mean"]
    assert last == pytest.approx(nile["smoothed_mean"]["value"]["100"], abs=4 * errors[-1])
    assert len(samples) == particles
    assert sum(sample["weight"] * sample["values"]["level"][99] for sample in samples) == pytest.approx(last)


def test_the_evidence_of_exchange_rates(server, data_dir, references):
    dataset = json.loads(curl(server, "/v1/datasets", "-F", f"file=@{data_dir / 'gbp_usd.csv'}"))
    assert dataset["name"] == "gbp_usd.csv"
    job = server.submit("stochastic_volatility", dataset=dataset["id"], particles=1000, seed=1)
    events = list(server.follow(job))
    spread = math.sqrt(2 * sum(1000 / record["ess"] - 1 for record in records(events)) / 1000)
    exact = references["stochastic_volatility"]["log_likelihood"]["value"]
    assert events[-1]["data"]["result"]["log_evidence"] == pytest.approx(exact, abs=4 * spread)


def test_progress_and_memory_arrive_while_a_job_runs(server, gate):
    job = server.submit("gated", **gate.job)
    stream, seen = server.follow(job), []
    while len(records(seen, "memory")) < 3:
        seen.append(next(stream))
    running = server.job(job)
    assert (running["status"], running["progress"]["step"], running["progress"]["steps"]) == ("running", 3, 6)
    assert len(server.http.get(f"/v1/jobs/{job}/memory").json()["steps"]) == 3
    problem(server.http.get(f"/v1/jobs/{job}/samples"), 409)
    gate.open()
    seen += stream
    assert [event["id"] for event in seen] == list(range(1, len(seen) + 1))
    assert (seen[-1]["event"], seen[-1]["data"]["status"]) == ("done", "succeeded")
    assert list(server.follow(job)) == seen
    assert list(server.follow(job, **{"Last-Event-ID": "2"})) == seen[2:]
    assert list(server.follow(job, **{"Last-Event-ID": str(len(seen))})) == []


def test_batched_events_hold_every_step_once(server):
    job = server.submit("local_level", data=[1000.0] * 1200, particles=5)
    events = list(server.follow(job))
    assert len(events) < 1200
    for name in ("progress", "memory"):
        assert [record["step"] for record in records(events, name)] == list(range(1200))
    assert server.http.get(f"/v1/jobs/{job}/memory").json()["steps"] == records(events, "memory")


def test_the_seed_is_fixed_on_acceptance_and_gives_the_librarys_result(server):
    reply = server.http.post("/v1/jobs", json={"model": "local_level", "data": FLOWS, "particles": 50})
    job, seed = reply.json()["id"], reply.json()["spec"]["seed"]
    assert reply.headers["location"] == f"/v1/jobs/{job}"
    result = server.finished(job)["result"]
    expected = lz.run(BUILT_IN["local_level"](), FLOWS, particles=50, seed=seed).to_json()
    for name in ("seed", "log_evidence", "summary"):
        assert result[name] == expected[name]


def test_summary_and_samples_carry_the_last_weights(server):
    job = server.run("weighted", data=[1.0], particles=10_000, seed=1)
    samples = [json.loads(line) for line in server.http.get(f"/v1/jobs/{job['id']}/samples").iter_lines()]
    mean = sum(sample["weight"] * sample["values"]["x"][0] for sample in samples)
    # The mean of a normal cut to (0, 1), whose standard deviation is 0.282. Unweighted, it would be 0.5.
    assert mean == pytest.approx(0.5401, abs=4 * 0.282 / math.sqrt(job["result"]["ess"]))
    assert job["result"]["summary"]["x"]["mean"] == pytest.approx(mean)


def test_a_client_that_leaves_mid_stream_harms_nothing(server, gate):
    job = server.submit("gated", **gate.job)
    stream = server.follow(job)
    next(stream)
    stream.close()
    gate.open()
    assert server.finished(job)["status"] == "succeeded"


def test_a_jobs_memory_counters_are_its_own(server, gate):
    beside = server.submit("gated", seed=1, **gate.job)
    gate.worker()
    server.run("local_level", data=FLOWS, particles=500)
    gate.open()
    memory = server.finished(beside)["result"]["memory"]
    alone = server.run("gated", seed=1, **gate.job)["result"]["memory"]
    assert 20 <= memory["peak_objects"] == alone["peak_objects"] < 500
    assert memory["copies"] == alone["copies"]


def test_jobs_are_listed_newest_first_in_pages(server):
    jobs = [server.run("local_level", data=FLOWS, particles=5)["id"] for _ in range(3)]
    first = server.http.get("/v1/jobs", params={"limit": 2, "status": "succeeded"}).json()
    second = server.http.get("/v1/jobs", params={"limit": 1, "before": first["next"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == jobs[::-1]


def test_models_are_listed_with_their_parameters(server):
    models = {model["name"]: model for model in server.http.get("/v1/models").json()["models"]}
    assert "level_variance" in models["local_level"]["parameters"]["properties"]
    assert models["gated"]["description"] == "A random walk that waits at step 3 for a file."


def test_workers_have_one_hash_seed_one_blas_thread_and_no_token(server):
    summary = server.run("surroundings", data=[0], particles=1)["result"]["summary"]
    means = {name: value["mean"] for name, value in summary.items()}
    assert means == {"hash_seed": 0, "blas_threads": 1, "sees_token": 0}


@pytest.mark.parametrize("header", [None, "Bearer wrong", "Basic test-token", "Bearer", b"Bearer \xe9"])
def test_every_route_needs_the_token(server, header):
    paths = server.http.get("/openapi.json").json()["paths"]
    headers = {"Authorization": header} if header else {}
    with httpx.Client(base_url=server.url, headers=headers, trust_env=False) as stranger:
        assert stranger.get("/healthz").json() == {"status": "ok"}
        closed = [(method, path) for path in paths.keys() - OPEN_PATHS for method in paths[path]]
        assert len(closed) >= 10
        for method, path in closed:
            reply = stranger.request(method, re.sub(r"\{\w+\}", "x", path), content=b"{")
            problem(reply, 401)
            assert reply.headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"model": "local_levl"}, ["local_levl", "'local_level'"]),
        ({"model": f"{MODELS / 'troubles.py'}:Slow"}, ["unknown model"]),
        ({"params": {"level_varience": 1}}, ["level_varience", "level_variance"]),
        ({"params": {"noise_variance": -1}}, ["noise_variance"]),
        ({"model": "gated"}, ["folder"]),
        ({"model": "gated", "params": {"folder": "\ud800"}}, ["Unicode"]),
        ({"particle": 10}, ["'particles'"]),
        ({"particles": 0}, ["particles"]),
        ({"method": "magic"}, ["method", "bootstrap"]),
        ({"data": [1, "high", 3]}, ["row 2", "high"]),
        ({"data": []}, ["data", "at least 1"]),
        ({"data": None}, ["'data' or 'dataset'"]),
        ({"dataset": "abc"}, ["not both"]),
        ({"data": None, "dataset": "abc"}, ["no dataset 'abc'"]),
        ({"data": None, "dataset": "\ud800"}, ["dataset"]),
    ],
)
def test_a_bad_job_is_refused_with_the_cause(server, fields, words):
    before = server.http.get("/v1/jobs").json()["jobs"]
    body = json.dumps({"model": "local_level", "data": FLOWS} | fields)
    reply = server.http.post("/v1/jobs", content=body, headers={"Content-Type": "application/json"})
    assert [word for word in words if word not in problem(reply, 422)["detail"]] == []
    assert len(server.http.get("/v1/jobs").json()["jobs"]) == len(before)


def test_other_mistakes_are_problems_too(server):
    as_json = {"Content-Type": "application/json"}
    assert "character 1" in problem(server.http.post("/v1/jobs", content="{", headers=as_json), 422)["detail"]
    problem(server.http.post("/v1/jobs", data={"model": "local_level"}), 415)
    problem(server.http.put("/v1/jobs"), 405)
    problem(server.http.post("/v1/jobs/nothing/cancel"), 404)
    for path in ("jobs/x", "jobs/x/events", "jobs/x/memory", "jobs/x/samples", "datasets/x", "nothing"):
        problem(server.http.get(f"/v1/{path}"), 404)


def test_text_in_a_numeric_column_is_refused_with_its_cell(server):
    dataset = server.upload("year,volume\n1871,1120\n1872,high\n1873,963\n")
    reply = server.http.post("/v1/jobs", json={"model": "local_level", "dataset": dataset})
    (error,) = problem(reply, 422)["errors"]
    assert (error["row"], error["column"]) == (3, "volume")


def test_times_that_repeat_are_refused_with_the_row(server):
    dataset = server.upload("time,y\n0,1.5\n7.5,2.5\n0,0.5\n")
    reply = server.http.post("/v1/jobs", json={"model": "local_level", "dataset": dataset})
    assert problem(reply, 422)["errors"][0]["row"] == 4


def test_a_file_whose_line_ends_curl_stripped_is_refused(server, tmp_path):
    (tmp_path / "flows").write_text("1120\n1160\n963\n")
    with pytest.raises(subprocess.CalledProcessError) as refusal:
        curl(server, "/v1/datasets", "-d", f"@{tmp_path / 'flows'}")
    assert "-F file=@NAME" in refusal.value.stdout


def test_ambiguous_columns_are_listed_and_can_be_chosen(server):
    dataset = server.upload("north,south\n1120,900\n1160,950\n963,870\n")
    reply = server.http.post("/v1/jobs", json={"model": "local_level", "dataset": dataset})
    assert re.search("north.*south.*--column", problem(reply, 422)["detail"])
    chosen = server.run("local_level", dataset=dataset, columns=["south"], seed=1, particles=20)
    inline = server.run("local_level", data=[900, 950, 870], seed=1, particles=20)
    assert chosen["result"]["log_evidence"] == inline["result"]["log_evidence"]


@pytest.mark.parametrize("content", [b"", b"%PDF-1.7"])
def test_an_unreadable_upload_is_refused_and_not_kept(server, content):
    before = set((server.state / "datasets").iterdir())
    problem(server.http.post("/v1/datasets", content=content), 422)
    assert set((server.state / "datasets").iterdir()) == before


@pytest.mark.parametrize(
    ("fault", "cause", "code"),
    [("raises", "division by zero", "1 / 0"), ("negative sd", "-1", "lz.Normal(0.0, -1.0)")],
)
def test_an_exception_fails_the_job_with_the_users_line(server, fault, cause, code):
    job = server.run("faulty", params={"fault": fault}, data=[0] * 5, particles=3)
    error = job["error"]
    assert (job["status"], job["result"], error["step"], error["particle"]) == ("failed", None, 3, 0)
    assert cause in error["message"]
    assert code in (MODELS / "troubles.py").read_text().splitlines()[error["line"] - 1]
    assert [record["step"] for record in records(list(server.follow(job["id"])))] == [0, 1, 2]


def test_a_nan_weight_fails_the_job_with_step_and_particle(server):
    error = server.run("faulty", params={"fault": "nan"}, data=[0] * 5, particles=3)["error"]
    assert (error["step"], error["particle"]) == (3, 0)


@pytest.mark.parametrize(("fault", "word"), [("sys.exit", "SystemExit"), ("surrogate", "no file")])
def test_an_odd_exception_fails_the_job_too(server, fault, word):
    job = server.run("faulty", params={"fault": fault}, data=[0] * 5, particles=3)
    assert job["status"] == "failed"
    assert word in json.dumps(job["error"])


def test_a_filter_that_dies_keeps_its_result(server):
    job = server.run("faulty", params={"fault": "impossible"}, data=[0] * 5, particles=3)
    assert (job["status"], job["error"]["step"], job["result"]["log_evidence"]) == ("failed", 3, "-Infinity")
    assert list(server.follow(job["id"]))[-1]["data"]["result"]["log_evidence"] == "-Infinity"


def test_cancel_frees_the_threads_and_spares_the_worker(server, gate):
    bystander = server.submit("gated", **gate.job)
    gate.worker()
    *running, queued = [server.submit("slow", data=[0] * 100_000, particles=1) for _ in range(4)]
    wait_for(lambda: all(server.job(job)["progress"]["step"] for job in running))
    assert server.job(queued)["status"] == "queued"
    for job in [queued, *running, queued]:
        assert server.http.post(f"/v1/jobs/{job}/cancel").json()["status"] == "cancelled"
        assert list(server.follow(job))[-1]["data"]["status"] == "cancelled"
    assert server.run("local_level", data=FLOWS, particles=5)["status"] == "succeeded"
    gate.open()
    assert server.finished(bystander)["status"] == "succeeded"
    assert "lost its worker" not in server.log.read_text()
    problem(server.http.post(f"/v1/jobs/{bystander}/cancel"), 409)
