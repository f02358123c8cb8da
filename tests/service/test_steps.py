"""Step records: kept once, given back whole, and read by range."""

import csv
import io
import itertools
import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

import lazysmc as lz
from lazysmc.models import LocalLevel
from lazysmc_service.client import Client, _job
from lazysmc_service.step_texts import Range
from tests.service.harness import parse_events, records, wait_for

FLOWS = [1000 + (7919 * n) % 400 for n in range(2600)]  # more than a thread is left to send
FEW = {"particles": 10, "seed": 1, "engine": "python"}
PONDS = "day,pond,y\n" + "".join(
    f"2024-01-{day:02},{pond},{FLOWS[day + len(pond)]}\n" for pond in ("=a", "bé") for day in range(1, 7)
)
PRIORS = {"noise_variance": "Gamma(2, 7000)"}


@pytest.fixture(scope="module")
def long(server):
    return server.run("local_level", data=FLOWS, **FEW)


@pytest.fixture(scope="module")
def ponds(server):
    return server.run("local_level", data=PONDS, by="pond", **FEW)


@pytest.fixture(scope="module")
def client(server):
    with Client(server.url, server.token) as client:
        yield client


def steps(server, job, view="steps", **query):
    return server.http.get(f"/v1/jobs/{job['id']}/{view}", params=query).raise_for_status().json()


def table(server, path, **query):
    reply = server.http.get(f"{path}/steps", params=query | {"format": "csv"}).raise_for_status()
    assert reply.headers["content-type"].startswith("text/csv")
    return list(csv.DictReader(io.StringIO(reply.text)))


def bare(history):
    """Without the counters, which depend on what else a process holds."""
    return [json.dumps(record | {"memory": list(record["memory"])}) for record in history]


def stored_bytes(server, job, suffix):
    query = "SELECT coalesce(sum(length(data)), 0) FROM pieces WHERE stream GLOB ?"
    with closing(sqlite3.connect(server.state / "lazysmc.sqlite")) as store:
        return store.execute(query, (job["id"] + suffix,)).fetchone()[0]


def test_records_are_kept_once_and_small(server, long):
    assert stored_bytes(server, long, "/*/history") == 0
    assert stored_bytes(server, long, "*") < 150 * len(FLOWS)
    history, events = long["result"]["history"], list(server.follow(long["id"]))
    assert bare(history) == bare(lz.run(LocalLevel(), FLOWS, **FEW).to_json()["history"])
    assert records(events) == [{name: x for name, x in each.items() if name != "memory"} for each in history]
    assert records(events, "memory") == [{"step": each["step"]} | each["memory"] for each in history]
    assert events[-1]["data"]["result"] == {
        name: x for name, x in long["result"].items() if name != "history"
    }


@pytest.mark.parametrize(
    "options",
    [
        {"replicates": 2},
        {"method": "particle-gibbs", "sweeps": 3},
        {"method": "pmmh", "sweeps": 4, "priors": PRIORS},
        {"method": "smc2", "parameter_particles": 6, "priors": PRIORS},
        {"by": "pond"},
        {"by": "pond", "replicates": 2},
        {"by": "pond", "method": "pmmh", "sweeps": 4, "priors": PRIORS},
    ],
    ids=str,
)
def test_a_history_that_is_not_the_progress_comes_back_as_it_was(server, options):
    data, reported = PONDS if "by" in options else FLOWS[:6], []
    job = server.run("local_level", data=data, **FEW, **options)
    given = data.encode() if "by" in options else data
    local = lz.run(LocalLevel(), given, on_step=reported.append, **FEW, **options).to_json()
    assert list(job["result"]) == [*local, "provenance", "remedies"]
    assert bare(job["result"]["history"]) == bare(local["history"]) == bare(steps(server, job)["steps"])
    for name, each in local.get("series", {}).items():
        assert bare(job["result"]["series"][name]["history"]) == bare(each["history"])
        assert bare(steps(server, job, series=name)["steps"]) == bare(each["history"])
    progress = steps(server, job, source="progress")["steps"]
    assert bare(progress) == bare(record.to_json() for record in reported)


def test_what_needs_only_the_head_reads_no_history(server, client):
    body = {"model": "local_level", "data": PONDS, "by": "pond", "replicates": 2} | FEW
    job = server.finished(
        server.http.post("/v1/jobs", json=body, headers={"Idempotency-Key": "k"}).json()["id"]
    )
    repeat = server.http.post("/v1/jobs", json=body, headers={"Idempotency-Key": "k"})
    assert (repeat.status_code, repeat.json()) == (202, job)
    with closing(sqlite3.connect(server.state / "lazysmc.sqlite")) as store, store:
        store.execute("DELETE FROM pieces WHERE stream GLOB ?", (job["id"] + "/*/history",))
    path = f"/v1/jobs/{job['id']}"
    assert server.http.get(path).status_code == 404  # and never a result with a shorter history
    head = server.http.get(f"{path}?history=false").json()
    assert "history" not in json.dumps(head) and list(head["result"]["series"]) == ["=a", "bé"]
    assert list(server.follow(job["id"]))[-1]["data"]["result"] == head["result"]
    assert server.http.post(f"{path}/cancel").status_code == 409
    assert (
        server.http.post("/v1/jobs?history=false", json=body, headers={"Idempotency-Key": "k"}).json() == head
    )
    assert client.job(job["id"]).wait(history=False).result == head["result"]


@pytest.mark.parametrize(
    "query",
    [
        {},
        {"start": 498, "stop": 503},
        {"start": -3},
        {"stop": -2590},
        {"every": 499},
        {"start": 7, "stop": 3},
        {"start": 10**30},
        {"start": -(10**30), "every": 10**30},
    ],
    ids=str,
)
def test_a_range_is_a_slice(server, long, query):
    wanted = long["result"]["history"][query.get("start") : query.get("stop") : query.get("every")]
    page = steps(server, long, **query)
    assert (page["steps"], page["total"], page["source"]) == (wanted, len(FLOWS), "history")
    counters = [{"step": each["step"]} | each["memory"] for each in wanted]
    assert steps(server, long, "memory", **query)["steps"] == counters


def test_thinning_is_even_and_keeps_both_ends(server, long):
    for total in range(12):
        for limit in range(1, 14):
            places = list(Range(limit=limit).places(total))
            gaps = {later - earlier for earlier, later in itertools.pairwise(places)}
            assert len(set(places)) == len(places) == min(total, limit)
            assert not total or (places[-1] == total - 1 and (limit == 1 or places[0] == 0))
            assert not gaps or max(gaps) - min(gaps) <= 1
    thinned = steps(server, long, start=100, stop=2101, limit=5)["steps"]
    assert thinned == long["result"]["history"][100:2101:500]


@pytest.mark.parametrize(
    ("query", "status", "words"),
    [
        ({"every": 2, "limit": 2}, 422, "not both"),
        ({"every": 0}, 422, "every"),
        ({"series": "c"}, 404, "'c'"),
        ({"series": "c", "source": "progress"}, 404, "'c'"),
    ],
)
def test_a_bad_range_is_refused(server, ponds, query, status, words):
    reply = server.http.get(f"/v1/jobs/{ponds['id']}/steps", params=query)
    assert reply.status_code == status and words in reply.json()["detail"]


def test_a_running_job_is_read_up_to_now_and_followed_from_there(server, gate):
    job = {"id": server.submit("gated", **gate.job)}
    page = wait_for(lambda: (page := steps(server, job))["total"] == 3 and page)
    assert page["source"] == "progress"
    assert server.http.get(f"/v1/jobs/{job['id']}/steps?source=history").status_code == 409
    gate.open()
    stream = server.http.get(f"/v1/jobs/{job['id']}/events", params={"after": page["last_event"]})
    later = records(parse_events(stream.iter_lines()))
    assert [each["step"] for each in page["steps"] + later] == list(range(6))
    rest = server.follow(job["id"], **{"Last-Event-ID": str(steps(server, job)["last_event"])})
    assert [event["event"] for event in rest] == ["done"]


def test_the_csv_has_dates_and_bands_and_keeps_text_as_text(server, ponds):
    path, result = f"/v1/jobs/{ponds['id']}", ponds["result"]
    rows = table(server, path, start=-2)
    assert [(row["series"], row["name"], row["step"], row["time"]) for row in rows] == [
        (pond, "level", str(day - 1), f"2024-01-0{day}") for pond in ("'=a", "bé") for day in (5, 6)
    ]
    level = result["series"]["bé"]["summary"]["level"]
    figures = [level["mean"], level["sd"], *level["quantiles"].values(), 1.0]
    assert [float(cell) for cell in list(rows[-1].values())[4:]] == figures
    assert list(rows[-1])[4:] == ["mean", "sd", "5%", "25%", "50%", "75%", "95%", "probability"]
    own = table(server, path, series="bé", source="progress", start=-1)
    assert own == [{"replicate": "0", "sweep": "0"} | rows[-1]]
    assert [each["series"] for each in steps(server, ponds, "memory", series="bé")["steps"]] == ["bé"] * 6
    assert table(server, path, stop=0) == []


def test_the_csv_has_a_row_for_each_number_of_an_array(server, client):
    job = server.run("wide", data=[0.5, None, 1.0], **FEW)
    expected = csv.DictReader(io.StringIO(client.job(job["id"]).result().table().to_csv()))
    rows = table(server, f"/v1/jobs/{job['id']}")
    assert rows[3]["name"] == "'=grid[1,1]"
    assert sorted(list(row.values())[:-1] for row in rows) == sorted(list(row.values()) for row in expected)


def test_a_forks_steps_begin_with_those_that_it_inherits(server, client):
    parent = client.start_filter("local_level", **FEW)
    assert parent.steps(limit=5) == []
    for flows in (FLOWS[:3], FLOWS[3:4]):
        parent.push(flows)
    fork = parent.fork(2)
    parent.push([500])
    result = fork.push(FLOWS[4:7])
    parent.delete()
    history = result.to_json()["history"]
    assert (
        [each["step"] for each in history] == list(range(7)) == [row["step"] for row in result.table().rows]
    )
    assert (fork.steps(start=2, stop=6), fork.steps(limit=3)) == (history[2:6], history[::3])
    assert [each["step"] for each in fork.memory(every=4)] == [0, 4]
    means = [float(row["mean"]) for row in table(server, f"/v1/filters/{fork.id}")]
    assert means == [each["summary"]["level"]["mean"] for each in history]


def test_the_client_and_the_command(server, client, long, ponds, tmp_path):
    job, history = client.job(long["id"]), long["result"]["history"]
    assert job.steps(start=-2) == history[-2:]
    job.download_steps(tmp_path / "steps.json", every=1000)
    assert json.loads((tmp_path / "steps.json").read_text())["steps"] == history[::1000]
    lean = client.job(ponds["id"]).result(history=False)
    assert "history" not in lean.series["=a"].to_json(history=False) and "log evidence" in repr(
        lean.series["=a"]
    )
    assert lean.to_json() == ponds["result"]

    command = [sys.executable, "-m", "lazysmc_service.cli", "download", "--url", server.url, job.id]
    given = {"capture_output": True, "text": True, "env": os.environ | {"LAZYSMC_TOKEN": server.token}}
    run = subprocess.run([*command, "--steps", "--limit", "3", "--stop", "11"], **given)
    assert [row["step"] for row in csv.DictReader(io.StringIO(run.stdout))] == ["0", "5", "10"], run.stderr
    assert "--every needs --steps" in subprocess.run([*command, "--every", "2"], **given).stderr


def test_a_wait_reads_no_event_from_before_it(server, client, gate, monkeypatch):
    monkeypatch.setattr(_job, "FEW_STEPS", 2)
    job, seen = client.job(server.submit("gated", **gate.job)), []
    wait_for(lambda: job.info().progress.step == 3)

    def follow(*arguments, follow=_job.follow):
        gate.open()
        for event in follow(*arguments):
            if event.name == "progress":
                seen.extend(each["step"] for each in event.data["records"])
            yield event

    monkeypatch.setattr(_job, "follow", follow)
    assert (job.wait().status, seen) == ("succeeded", [3, 4, 5])
