"""What is kept, how it is found again, and how it is deleted."""

import hashlib
import json
import resource
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from lazysmc_service.reserve import Reserve
from lazysmc_service.service import Service
from lazysmc_service.settings import Settings
from lazysmc_service.state import StateFolder
from lazysmc_service.store import Database, DiskFull, Events, Jobs
from lazysmc_service.store.migrations import MIGRATIONS
from lazysmc_workers.specs import JobSpec
from tests.service.harness import MODELS, Server, wait_for

SMALL = {"data": [1000], "particles": 5}
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def listed(server, noun, **query):
    return [item["id"] for item in server.http.get(f"/v1/{noun}", params=query).json()[noun]]


def test_a_repeated_submission_is_one_job(server):
    def post(**fields):
        body = {"model": "local_level"} | SMALL | fields
        return server.http.post("/v1/jobs", json=body, headers={"Idempotency-Key": "once"})

    before = listed(server, "jobs")
    with ThreadPoolExecutor(4) as threads:
        (job,) = {reply.json()["id"] for reply in threads.map(lambda _: post(), range(4))}
    other = post(particles=6)
    assert other.status_code == 422
    assert job in other.json()["detail"]
    assert listed(server, "jobs") == [job, *before]


def test_a_result_says_what_it_was_made_from(server):
    job = server.run("weighted", dataset=server.upload(b"y\n1\n"), particles=5)
    made = job["result"]["provenance"]
    assert (made["spec"], made["seed"]) == (job["spec"], job["spec"]["seed"])
    assert made["data_sha256"] == sha256(b"y\n1\n")
    assert made["model_sha256"] == sha256((MODELS / "troubles.py").read_bytes())
    assert made["version"][0].isdigit()
    inline = server.run("local_level", **SMALL)["result"]["provenance"]
    assert (inline["data_sha256"], len(inline["model_sha256"])) == (sha256(b"[1000]"), 64)


def test_filters_and_paging_while_deleting(server):
    dataset = server.upload(b"y\n2\n")
    first, second = (server.run("weighted", dataset=dataset, particles=5)["id"] for _ in range(2))
    other = server.run("local_level", dataset=dataset, particles=5)["id"]
    assert listed(server, "jobs", dataset=dataset, status="succeeded") == [other, second, first]
    assert listed(server, "datasets", sha256=sha256(b"y\n2\n"), name="upload") == [dataset]
    query = {"dataset": dataset, "model": "weighted", "limit": 1}
    page = server.http.get("/v1/jobs", params=query).json()
    assert page["jobs"][0]["id"] == second
    assert server.http.delete(f"/v1/jobs/{second}").status_code == 204
    assert listed(server, "jobs", before=page["next"], **query) == [first]
    assert [(server.state / "results" / f"{job}.npz").exists() for job in (first, second)] == [True, False]
    assert server.http.get(f"/v1/jobs/{second}/events").status_code == 404
    assert server.http.delete(f"/v1/jobs/{second}").status_code == 404


def test_what_is_in_use_is_not_deleted(server, gate):
    dataset = server.upload(b"y\n1\n2\n3\n4\n5\n")
    job = server.submit("gated", dataset=dataset, params=gate.job["params"], particles=2)
    assert server.http.delete(f"/v1/jobs/{job}").status_code == 409
    assert job in server.http.delete(f"/v1/datasets/{dataset}").json()["detail"]
    gate.open()
    server.finished(job)
    assert (file := server.state / "datasets" / sha256(b"y\n1\n2\n3\n4\n5\n")).exists()
    assert server.http.delete(f"/v1/datasets/{dataset}").status_code == 204
    assert not file.exists()
    assert server.job(job)["status"] == "succeeded"


@contextmanager
def no_room(pid):
    """The process can write no byte to any file."""
    before = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, before)


@linux
def test_a_result_that_cannot_be_written_fails_its_job(server, gate):
    job = server.submit("gated", **gate.job)
    with no_room(gate.worker()):
        gate.open()
        failed = server.finished(job)
    assert (failed["status"], failed["result"]) == ("failed", None)
    assert "File too large" in failed["error"]["message"]
    assert not [
        file for file in (server.state / "results").iterdir() if job in file.name or file.name[0] == "."
    ]


@pytest.mark.slow
@linux
def test_a_full_disk_and_an_edited_model_fail_only_their_jobs(tmp_path, gate):
    (models := tmp_path / "models").mkdir()
    (source := models / "troubles.py").write_text((MODELS / "troubles.py").read_text())
    server = Server(tmp_path, models=models).start()
    try:
        earlier, job = server.run("local_level", **SMALL), server.submit("gated", **gate.job)
        wait_for(lambda: server.job(job)["progress"]["step"] == 3 and (server.state / "reserve").exists())
        with no_room(server.process.pid):
            assert server.http.post("/v1/jobs", json={"model": "local_level"} | SMALL).status_code == 507
            assert server.http.post("/v1/datasets", content=b"y\n1\n").status_code == 507
            gate.open()
            wait_for(lambda: not (server.state / "reserve").exists())
            assert server.job(earlier["id"]) == earlier
        assert server.finished(job)["error"]["type"] == "DiskFull"

        gate.close()
        job = server.submit("gated", **gate.job)
        wait_for(lambda: server.job(job)["progress"]["step"] == 3)
        server.kill()
        source.write_text(source.read_text().replace("1.0", "2.0"))
        assert server.start().finished(job)["error"]["type"] == "ModelChanged"
        assert server.run("local_level", **SMALL)["status"] == "succeeded"
    finally:
        server.stop()


@linux
def test_samples_that_find_no_room_fail_their_job_with_the_cause(server, gate):
    job = server.submit("gated", **gate.job)
    with no_room(gate.worker()):
        gate.open()
        error = server.finished(job)["error"]
    assert (error["type"], error.get("file")) == ("DiskFull", None)
    assert not list((server.state / "results").glob(".*"))
    assert server.run("local_level", **SMALL)["status"] == "succeeded"


def test_a_full_store_changes_nothing_and_the_reserve_makes_room(tmp_path):
    (reserve := Reserve(tmp_path / "reserve")).refill()
    with closing(Database(tmp_path / "store")) as database:
        jobs = Jobs(database, Events(database))

        def add():
            with database.transaction() as db:
                db.execute(f"PRAGMA max_page_count = {1 if (tmp_path / 'reserve').exists() else 10_000}")
            return jobs.add(JobSpec(model="walk", data=[1 / n for n in range(1, 10_000)]), "walk")

        with pytest.raises(DiskFull, match="disk is full"):
            add()
        assert jobs.queue.oldest("operator") is None
        assert reserve.spend_on(add).id == jobs.queue.oldest("operator")


def test_a_start_removes_only_our_own_strays(tmp_path):
    with closing(StateFolder(tmp_path)) as state:
        kept = {state.dataset("a" * 16), state.ancestry("b" * 16), state.datasets / "notes.csv"}
        for file in (*kept, state.dataset("c" * 16), state.ancestry("d" * 16)):
            file.touch()
        state.sweep(datasets={"a" * 16}, results={"b" * 16})
        assert set(tmp_path.glob("*/*")) == kept


@pytest.mark.slow
def test_random_kills_lose_nothing():
    command = [sys.executable, "-m", "scripts.chaos", "--kills", "5", "--variants", "1"]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stdout + run.stderr


def test_an_old_folders_copies_become_one_and_a_file_without_its_row_goes(tmp_path):
    content, known = b"y\n1\n", {"name": "y.csv", "size": 4, "created": "2026-01-15T09:30:00Z"}
    with closing(StateFolder(tmp_path / "state")) as state, closing(sqlite3.connect(state.database)) as db:
        db.executescript(f"{MIGRATIONS[0]} PRAGMA user_version = 1;")
        for key in ("a" * 16, "b" * 16, "c" * 16):
            info = json.dumps(known | {"id": key, "sha256": sha256(content)})
            db.execute("INSERT INTO datasets (id, info) VALUES (?, ?)", (key, info))
        db.commit()
        # As a kill leaves it: one file has its new name, and two uploads had no row yet.
        for name in ("a" * 16, "b" * 16, sha256(content), "d" * 16, sha256(b"other")):
            state.dataset(name).write_bytes(content)
    with closing(Service(Settings(state=state.root, processes=1))) as service:
        assert [file.name for file in state.datasets.iterdir()] == [sha256(content)]
        service.datasets.delete("a" * 16)
        assert Path(service.datasets.path("b" * 16)).read_bytes() == content
