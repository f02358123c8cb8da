import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from lazysmc.errors import ServiceError
from lazysmc_service.state import StateFolder
from lazysmc_service.store import Database, Events, Jobs, migrations, space
from lazysmc_service.store.filters import Filters, Stored
from lazysmc_workers.blocks import pack_text
from lazysmc_workers.specs import JobSpec


def test_a_migration_runs_once_and_its_store_is_then_too_new(tmp_path):
    path = tmp_path / "store"
    Database(path).close()
    migrations.MIGRATIONS.append("CREATE TABLE later (value);")
    try:
        for _ in range(2):
            with closing(Database(path)) as database:
                assert database.read("SELECT * FROM later") == []
                assert database.read("PRAGMA journal_mode")[0][0] == "wal"
    finally:
        migrations.MIGRATIONS.pop()
    with pytest.raises(ServiceError, match="upgrade lazysmc"):
        Database(path)


def test_a_migration_that_fails_changes_nothing(tmp_path):
    path = tmp_path / "store"
    migrations.MIGRATIONS.append("CREATE TABLE later (value); NONSENSE;")
    try:
        with pytest.raises(ServiceError, match="NONSENSE"):
            Database(path)
    finally:
        migrations.MIGRATIONS.pop()
    with closing(Database(path)) as database, pytest.raises(sqlite3.OperationalError, match="no such table"):
        database.read("SELECT * FROM later")


def test_an_sqlite_without_json_is_refused_at_the_start(tmp_path, monkeypatch):
    def without_json(*arguments, connect=sqlite3.connect, **options):
        connection = connect(*arguments, **options)
        connection.set_authorizer(lambda action, _, name, *rest: sqlite3.SQLITE_DENY * ("json" in str(name)))
        return connection

    monkeypatch.setattr(sqlite3, "connect", without_json)
    with pytest.raises(ServiceError, match=rf"SQLite 3\.9 or later .*JSON.* {sqlite3.sqlite_version}"):
        Database(tmp_path / "store")
    assert not (tmp_path / "store").exists()


def test_the_store_uses_no_syntax_that_came_after_sqlite_3_9():
    later = r"\b(RETURNING|DO UPDATE|DO NOTHING|OVER|NULLS|GENERATED|(DROP|RENAME) COLUMN|STRICT|TRUE|FALSE)\b|->>"
    files = list(Path(migrations.__file__).parent.glob("*.py"))
    assert len(files) > 1
    assert not [(file.name, found[0]) for file in files for found in re.finditer(later, file.read_text())]


def test_an_ended_job_never_changes(tmp_path):
    with closing(Database(tmp_path / "store")) as database:
        events = Events(database)
        jobs = Jobs(database, events)
        job = jobs.add(JobSpec(model="walk", data=[1.0], seed=1), "walk").id
        assert jobs.request(jobs.queue.claim(job).id)["data"] == [1.0]
        assert jobs.finish(job, {"status": "cancelled"})
        jobs.record(job, {"step": 1}, 1, [pack_text("progress", "{}")])
        jobs.queue.requeue(job)
        assert not jobs.finish(job, {"status": "succeeded"})
        assert (jobs.summary(job).status, jobs.results.of(job), jobs.queue.claim(job)) == (
            "cancelled",
            None,
            None,
        )
        assert [event.name for event in events.so_far(job)] == ["done"]


def test_a_state_folder_has_one_server(tmp_path):
    with closing(StateFolder(tmp_path)), pytest.raises(ServiceError, match="another server"):
        StateFolder(tmp_path)


def test_deleting_a_fork_takes_nothing_that_its_parent_is_given_later(tmp_path):
    with closing(Database(tmp_path / "store")) as database:
        events = Events(database)
        filters = Filters(database, events)
        filters.add(Stored("parent", {}, "walk", None, 0, {}), None)
        filters.add(Stored("fork", {}, "walk", None, 0, {}), None, "parent")
        filters.delete("fork")
        filters.push("parent", {"data": [1]}, {}, [pack_text("progress", "{}")], None)
        while space.remove_discarded(database):
            pass
        assert list(filters.log("parent")) == [b'{"data": [1]}']
        assert [event.name for event in events.so_far("parent")] == ["progress"]
