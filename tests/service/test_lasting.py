"""Results larger than a cell, the disk given back, ageing, and a lock from outside."""

import asyncio
import hashlib
import json
import queue
import shutil
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import lazysmc as lz
from lazysmc_service.datasets import DatasetFiles
from lazysmc_service.errands.handle import Errands
from lazysmc_service.schemas.datasets import DatasetInfo
from lazysmc_service.state import StateFolder
from lazysmc_service.step_texts import job_json
from lazysmc_service.store import Database, Datasets, Events, Jobs, space
from lazysmc_service.store.filters import Filters, Stored
from lazysmc_service.store.waiting import MOST_REQUESTS
from lazysmc_service.streams import streamed
from lazysmc_workers.blocks import MOST_CHARACTERS
from lazysmc_workers.jobs import reporter
from lazysmc_workers.jobs.sending import parcels
from lazysmc_workers.specs import JobSpec
from tests.service import harness
from tests.service.harness import Server, records, wait_for
from tests.service.models.wide import Wide

CELL = 300_000
SMALL_CELLS = f"""
import sqlite3
def limited(*arguments, connect=sqlite3.connect, **options):
    connection = connect(*arguments, **options)
    connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, {CELL})
    return connection
sqlite3.connect = limited
"""
SMALL = {"model": "local_level", "data": [1000], "particles": 5}
NOISE = np.random.default_rng(1).normal(size=40_000).tolist()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(harness, "LAUNCH", SMALL_CELLS + harness.LAUNCH)
        server = Server(tmp_path_factory.mktemp("server"), max_lock_seconds=1, keep_days=30).start()
        yield server
    server.stop()
    assert "Traceback" not in server.log.read_text()


@contextmanager
def outside(server):
    with closing(sqlite3.connect(server.state / "lazysmc.sqlite", isolation_level=None)) as store:
        yield store


@contextmanager
def locked(server):
    with outside(server) as store:
        store.execute("BEGIN IMMEDIATE")
        yield


def size(server):
    return sum(
        file.stat().st_size for file in server.state.glob("lazysmc.sqlite*") if file.suffix[-3:] != "shm"
    )


@pytest.mark.slow
def test_no_part_of_a_job_needs_a_large_cell_and_deleting_gives_the_disk_back(server):
    before, options = size(server), {"particles": 3, "seed": 1, "engine": "python"}
    job = server.run("wide", params={"width": 3500}, data=[0.5, 1.5], **options)
    local = lz.run(Wide(width=3500), [0.5, 1.5], **options).to_json()
    assert [each["summary"] for each in job["result"]["history"]] == [x["summary"] for x in local["history"]]
    events = list(server.follow(job["id"]))
    assert events[-1]["data"]["result"]["summary"] == records(events)[-1]["summary"] == local["summary"]

    made = server.run("wide", params={"width": 3000}, task="simulation", data=[0.5] * 3, seed=1)
    assert len(json.dumps(made["result"]["reports"])) > CELL
    after = server.http.get(f"/v1/jobs/{made['id']}/steps?stop=0").json()["last_event"]
    [done] = server.follow(made["id"], **{"Last-Event-ID": str(after)})
    assert done["data"]["result"] == made["result"]
    polled = server.http.get(
        f"/v1/jobs/{made['id']}/events?after={after}", headers={"Accept": "application/json"}
    )
    assert polled.json()["events"][-1]["data"]["result"] == made["result"]

    inline = server.run("faulty", params={"fault": "raises"}, data=NOISE, particles=1)
    assert server.http.get(f"/v1/jobs/{inline['id']}/request").json()["data"] == NOISE

    live = server.http.post("/v1/filters", json={"model": "wide", "params": {"width": 300}} | options)
    live = live.headers["Location"]
    server.http.post(f"{live}/observations", json={"data": [0.5] * 9}, headers={"Idempotency-Key": "k"})
    assert size(server) > before + 2_000_000
    for path in (live, *(f"/v1/jobs/{each['id']}" for each in (job, made, inline))):
        assert server.http.delete(path).status_code == 204
    wait_for(lambda: size(server) < 250_000, 10)


def test_a_deletion_cuts_a_reply_that_is_under_way(tmp_path):
    with closing(Database(tmp_path / "store")) as database:
        jobs = Jobs(database, Events(database))
        job, sent = jobs.add(JobSpec(model="walk", data=[1.0]), "walk").id, []
        for count, parcel in enumerate(parcels({"seed": 1, "reports": NOISE}), 1):
            jobs.receive(job, count - 1, parcel)
        jobs.finish(job, {"status": "succeeded", "sent": {"parcels": count, "log_evidence": None}})

        async def send(message):
            sent.append(message)

        async def reply():
            response = await streamed(
                Errands().chunks(job_json, "{}", jobs.results.of(job), True, small=True), ""
            )
            jobs.delete(job)
            while space.remove_discarded(database):
                pass
            await response({"type": "http", "asgi": {"spec_version": "2.4"}}, None, send)

        asyncio.run(reply())
        assert sent[-1]["more_body"]


def test_a_job_waits_when_its_reports_are_not_taken(monkeypatch):
    monkeypatch.setattr(reporter, "MOST_PENDING", 4)
    batches, taken = queue.Queue(), threading.Event()
    parent = SimpleNamespace(send=lambda kind, **batch: batches.put(batch["records"]) or taken.wait(10))
    reports = reporter.Reporter(parent, {"job": "a", "recorded": 0, "witnesses": [], "cluster": None})
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(lz.run, Wide(), [0.5] * 9, particles=2, on_step=reports.on_step, engine="python")
        assert batches.get(timeout=10) == reports.taken == 4 and not run.done()
        taken.set()
        assert len(run.result().steps) == 9


def test_what_no_cell_can_hold_is_refused(server):
    reply = server.http.post("/v1/jobs", json=SMALL | {"missing": ["x" * CELL]})
    assert reply.status_code == 422 and "too large" in reply.json()["detail"]


def test_a_large_table_needs_no_large_cell_and_no_poll_quotes_it(server):
    table = "feed,note\n" + "".join(f"{feed},{'x' * 100_000}\n" for feed in range(6))
    job = server.run("fed", data=[0.5] * 6, covariates=table, particles=1, engine="python")
    assert [each["summary"]["gain"]["mean"] for each in job["result"]["history"]] == list(range(6))
    provenance = job["result"]["provenance"]
    assert "covariates" not in job["spec"] and provenance["spec"] == job["spec"]
    assert provenance["covariates_sha256"] == hashlib.sha256(table.encode()).hexdigest()
    assert server.http.get(f"/v1/jobs/{job['id']}/request").json()["covariates"] == table


def test_a_large_push_needs_no_large_cell_and_stays_for_a_fork(tmp_path):
    with closing(Database(tmp_path / "store")) as database:
        database._writer.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, CELL)
        filters, pushes = Filters(database, Events(database)), [{"data": NOISE}, {"data": [1]}]
        filters.add(Stored("a", {}, "walk", None, 1, {}), None, first=(json.dumps(pushes[0]), []))
        filters.push("a", pushes[1], {}, [], None)
        filters.add(Stored("b", {}, "walk", None, 2, {}), None, "a")
        filters.push("a", pushes[0], {}, [], None)

        def pieces_without(filter_id):
            filters.delete(filter_id)
            while space.remove_discarded(database):
                pass
            return len(database.read("SELECT 1 FROM pieces"))

        assert pieces_without("a") == 1 and list(map(json.loads, filters.log("b"))) == pushes
        assert pieces_without("b") == 0


def test_an_upload_that_waits_for_the_store_holds_up_no_other_and_keeps_its_file(tmp_path):
    with closing(StateFolder(tmp_path)) as state, closing(Database(state.database)) as database:
        files = DatasetFiles(state, Datasets(database), None, 1)
        first, second = (
            DatasetInfo.model_construct(id=name, sha256="same", owner="lab") for name in ("first", "second")
        )
        for each in (first, second):
            state.dataset(each.id).write_text("1")
        # The second's row is refused, as under a lock, while the first still waits for its own.
        with ThreadPoolExecutor(1) as other:

            def waiting():
                other.submit(files.keep, second, lambda: None).result(5)
                return files.file(first).exists()

            assert files.keep(first, waiting)
        assert not files.file(first).exists()


def test_no_message_holds_a_long_result():
    trace = NOISE * 2
    result = {"seed": 1, "diagnostics": {"trace": trace}, "reports": [{"x": x} for x in NOISE]}
    assert max(len(json.dumps(parcel)) for parcel in parcels(result)) < MOST_CHARACTERS


def test_a_second_attempts_result_takes_the_place_of_a_part_of_the_first(tmp_path):
    with closing(Database(tmp_path / "store")) as database:
        jobs = Jobs(database, Events(database))
        job = jobs.add(JobSpec(model="walk", data=[1.0]), "walk").id
        first, *_, last = parcels({"reports": NOISE})
        jobs.receive(job, 0, first)
        assert jobs.results.of(job) is None
        with pytest.raises(RuntimeError, match="was lost"):
            jobs.receive(job, 2, last)
        with pytest.raises(RuntimeError, match="was lost"):
            jobs.finish(job, {"status": "succeeded", "sent": {"parcels": 2, "log_evidence": None}})
        jobs.receive(job, 0, *parcels({"seed": 2}))
        jobs.finish(job, {"status": "succeeded", "sent": {"parcels": 1, "log_evidence": None}})
        assert b"".join(jobs.results.of(job).json(history=True)) == b'{"seed":2}'
        assert len(database.read("SELECT * FROM discarded")) == 2


@pytest.mark.slow
def test_a_large_job_is_deleted_from_a_full_disk(tmp_path):
    mounting = ["unshare", "-Urm", "sh", "-ec", 'mount -t tmpfs -o size=48m none "$0"; exec "$@"', tmp_path]
    if not shutil.which("unshare") or subprocess.run([*mounting, "true"], capture_output=True).returncode:
        pytest.skip("needs a small file system of its own")
    script = Path(__file__).with_name("full_disk.py")
    run = subprocess.run([*mounting, sys.executable, script, tmp_path], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_one_slow_read_holds_up_no_other(tmp_path):
    began, go_on = threading.Event(), threading.Event()
    with closing(Database(tmp_path / "store")) as database, ThreadPoolExecutor(1) as thread:
        database.read("SELECT 1")
        database._idle[0].create_function("slow", 0, lambda: began.set() or go_on.wait(10))
        slow = thread.submit(database.read, "SELECT slow()")
        assert began.wait(10) and database.read("SELECT count(*) FROM jobs")[0][0] == 0
        go_on.set()
        assert slow.result()[0][0] == 1


def test_a_start_waits_for_a_lock(tmp_path, caplog):
    with closing(sqlite3.connect(tmp_path / "store", isolation_level=None)) as store:
        store.execute("BEGIN EXCLUSIVE")
        with ThreadPoolExecutor(1) as thread:
            opening = thread.submit(Database, tmp_path / "store", 0.01)
            try:
                wait_for(lambda: "has locked the store" in caplog.text or opening.done())
            finally:
                store.rollback()
            opening.result().close()


@pytest.mark.slow
def test_under_a_lock_jobs_wait_writes_get_503_and_reads_go_on(server, gate):
    earlier, job = server.run(**SMALL), server.submit("gated", **gate.job)
    live = server.http.post("/v1/filters", json={"model": "local_level", "particles": 5}).headers["Location"]
    wait_for(lambda: server.job(job)["progress"]["step"] == 3)

    def submit(_):
        began = time.monotonic()
        return server.http.post("/v1/jobs", json=SMALL), time.monotonic() - began

    with locked(server), ThreadPoolExecutor(3 * MOST_REQUESTS) as threads:
        gate.open()
        push = threads.submit(server.http.post, f"{live}/observations", json={"data": [1000]})
        replies = threads.map(submit, range(3 * MOST_REQUESTS))
        assert server.http.get("/healthz").status_code == 200 and server.job(earlier["id"]) == earlier
        assert list(server.follow(earlier["id"]))[-1]["event"] == "done"
        replies, seconds = zip(*replies, strict=True)
        for reply in (*replies, push.result()):
            assert (reply.status_code, reply.headers["retry-after"]) == (503, "10"), reply.text
        assert max(seconds) > 1 and server.job(job)["status"] == "running"
    assert server.finished(job)["status"] == "succeeded"
    assert [each["step"] for each in records(server.follow(job))] == list(range(6))
    assert server.http.post(f"{live}/observations", json={"data": [1000]}).json()["steps"] == 1


@pytest.mark.slow
def test_a_stop_and_a_start_under_a_lock_lose_no_event_and_old_jobs_go(server, gate):
    old, recent = server.run(**SMALL)["id"], server.run(**SMALL)["id"]
    job = server.submit("gated", **gate.job)
    wait_for(lambda: server.job(job)["progress"]["step"] == 3)
    with outside(server) as store:
        for each, days in ((old, 31), (recent, 29)):
            edit = "UPDATE jobs SET finished = strftime('%Y-%m-%dT%H:%M:%f+00:00', 'now', ?) WHERE id = ?"
            store.execute(edit, (f"-{days} days", each))
        store.execute("UPDATE jobs SET created = '2000-01-01T00:00:00+00:00' WHERE id = ?", (job,))
    with locked(server):
        gate.open()
        warnings = server.log.read_text().count("has locked the store")
        wait_for(lambda: server.log.read_text().count("has locked the store") > warnings)
        server.stop()
        assert server.process.returncode == 0 and "Traceback" not in server.log.read_text()
        assert server.start().job(job)["status"] == "running"
    assert server.finished(job)["status"] == "succeeded"
    assert [each["step"] for each in records(server.follow(job))] == list(range(6))
    wait_for(lambda: not (server.state / "results" / f"{old}.npz").exists())
    assert [server.http.get(f"/v1/jobs/{each}").status_code for each in (old, recent)] == [404, 200]
