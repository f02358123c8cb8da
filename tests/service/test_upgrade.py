"""A store from before version 3 comes through its upgrade whole, whatever stops that halfway."""

import itertools
import json
import logging
import os
import resource
import shutil
import signal
import sqlite3
import zipfile
from contextlib import closing

import pytest

import lazysmc as lz
from lazysmc.errors import LazySMCError
from lazysmc.models import LocalLevel
from lazysmc_service.store import Database, Events, Filters, Jobs, upgrade
from lazysmc_service.store.receipts import Receipt
from lazysmc_workers.blocks import CUT
from tests.release.compare import RECORDS, recorded

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def add_what_came_after_the_release(store):
    """A job of several series whose events straddle them, and a revision."""
    job, reported = "a" * 16, []
    data = b"pond,y\na,1000\na,1100\nb,900\nb,\nb,950\n"
    result = lz.run(LocalLevel(), data, by="pond", particles=5, seed=1, on_step=reported.append).to_json()
    store.execute(
        "INSERT INTO jobs (id, status, spec, model, origin, error, created, finished) "
        "VALUES (?, 'succeeded', '{}', '', '', 'null', '2026-01-01', '2026-01-01')",
        (job,),
    )
    store.execute("INSERT INTO results VALUES (?, ?)", (job, json.dumps(result)))
    events = []
    for part in (reported[:3], reported[3:]):
        records = [each.to_json() for each in part]
        memory = [{"step": each["step"], "series": each["series"]} | each.pop("memory") for each in records]
        events += [("progress", {"step": 1, "records": records}), ("memory", {"step": 1, "records": memory})]
    events.append(("done", {"status": "succeeded", "result": without_history(result), "error": None}))
    rows = [(job, number, name, json.dumps(data)) for number, (name, data) in enumerate(events, 1)]
    live = recorded("state.json")["filters"]["local_level"]["id"]
    store.execute("UPDATE filters SET events = events + 1 WHERE id = ?", (live,))
    [(last,)] = store.execute("SELECT events FROM filters WHERE id = ?", (live,))
    store.executemany(
        "INSERT INTO events VALUES (?, ?, ?, ?)", [*rows, (live, last, "revised", '{"a": "é"}')]
    )


def without_history(result):
    series = {"series": {name: without_history(x) for name, x in result.get("series", {}).items()}}
    return {name: series.get(name, x) for name, x in result.items() if name != "history"}


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    with zipfile.ZipFile(RECORDS / "state.zip") as archive:
        path = archive.extract("lazysmc.sqlite", tmp_path_factory.mktemp("old"))
    with closing(sqlite3.connect(path)) as store, store:
        add_what_came_after_the_release(store)
    return path


@pytest.fixture
def path(old, tmp_path):
    return shutil.copyfile(old, tmp_path / "store")


def upgraded(path):
    with closing(Database(path)) as database:
        upgrade.upgrade(database, lambda write: write())


def assert_whole(path, old):
    """Every text of the old store comes back character for character."""
    with closing(Database(path)) as database, closing(sqlite3.connect(old)) as then:
        events = Events(database)
        jobs, filters = Jobs(database, events), Filters(database, events)
        assert database.can_shrink and database.read("PRAGMA integrity_check")[0][0] == "ok"
        assert not database.read("SELECT name FROM sqlite_master WHERE name GLOB 'old_*'")
        streams = {
            each: list(events.so_far(each)) for (each,) in then.execute("SELECT DISTINCT stream FROM events")
        }
        for stream, number, name, data in then.execute("SELECT * FROM events"):
            event = streams[stream][number - 1]
            if name == "done":
                result = jobs.results.of(stream)
                text = b"".join(result.for_event()).decode() if result else "null"
                event = event._replace(data=event.data.replace(CUT, text))
            assert event == (number, name, data)
        for job, text in then.execute("SELECT * FROM results"):
            result = jobs.results.of(job)
            assert json.dumps(result and json.loads(b"".join(result.json(history=True)))) == text
        for job, data in then.execute("SELECT * FROM inputs"):
            assert jobs.data(job).decode() == data
        for live, key, sha256, text in then.execute("SELECT * FROM push_receipts"):
            assert json.dumps(filters.find_push(live, Receipt(key, sha256))) == text
        assert len(events.steps("a" * 16, series="b")[0]) == 3


def in_a_child(work):
    """Its exit status."""
    if not (child := os.fork()):
        try:
            work()
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def killed_at(statement, path):
    def work():
        count, connect = itertools.count(1), sqlite3.connect

        def counting(*arguments, **options):
            connection = connect(*arguments, **options)
            connection.set_trace_callback(lambda _: next(count) < statement or os.kill(os.getpid(), 9))
            return connection

        sqlite3.connect, upgrade.CHARACTERS = counting, 20_000
        upgraded(path)

    status = in_a_child(work)
    assert status in (0, -signal.SIGKILL)
    return status


def test_it_keeps_everything_gives_back_the_space_and_logs_progress(path, old, caplog, monkeypatch):
    monkeypatch.setattr(upgrade, "LOG_SECONDS", 0)
    with caplog.at_level(logging.INFO):
        upgraded(path)
    assert_whole(path, old)
    assert path.stat().st_size < os.path.getsize(old) / 2
    assert "results converted" in caplog.text and "done; it takes" in caplog.text
    caplog.clear()
    with caplog.at_level(logging.INFO):
        upgraded(path)
    assert not caplog.text


@pytest.mark.slow
def test_a_kill_at_any_statement_loses_nothing(old, tmp_path):
    for statement in itertools.count(3, 61):
        path = shutil.copyfile(old, tmp_path / str(statement))
        if not killed_at(statement, path):
            break
        upgraded(path)
        assert_whole(path, old)
    assert statement > 10 * 61


def test_it_gets_on_between_kills(path, old):
    kills = 0
    while killed_at(150 + 7 * kills, path):
        kills += 1
    assert 5 < kills < 40
    assert_whole(path, old)


@pytest.mark.parametrize("room", [0, 100_000])
def test_a_full_disk_stops_it_with_the_cause(path, old, room):
    def work():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
        with pytest.raises(LazySMCError, match="free some space"):
            upgraded(path)

    assert in_a_child(work) == 0
    upgraded(path)
    assert_whole(path, old)


def test_a_damaged_row_does_not_keep_the_server_from_starting(path, caplog):
    with closing(sqlite3.connect(path)) as store, store:
        store.execute("UPDATE events SET data = '{\"cut' WHERE stream = ? AND id = 1", ("a" * 16,))
        store.execute("UPDATE results SET result = '{\"cut' WHERE job = ?", ("a" * 16,))
    upgraded(path)
    assert caplog.text.count("is damaged") == 2
    with closing(Database(path)) as database:
        events = Events(database)
        assert next(events.so_far("a" * 16)).data == '{"cut'
        assert Jobs(database, events).results.of("a" * 16).head() == {"damaged": '{"cut'}
