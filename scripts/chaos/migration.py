"""Kills a server while it upgrades the released store, and then compares what it serves with that store's rows."""

import contextlib
import json
import shutil
import sqlite3
import time
import zipfile

import psutil

from tests.release.compare import RECORDS, recorded
from tests.service.harness import Server, wait_for

_COPIES = 25  # of each job that has ended, so that the upgrade takes a while
_OWNERS = {"jobs": "id", "inputs": "job", "results": "job", "events": "stream"}


def _old_store(state, copies):
    """Returns what it holds, by the route that should give it."""
    with zipfile.ZipFile(RECORDS / "state.zip") as archive:
        archive.extractall(state)
    with contextlib.closing(sqlite3.connect(state / "lazysmc.sqlite")) as db, db:
        db.row_factory = sqlite3.Row
        ended = "SELECT id FROM jobs WHERE finished IS NOT NULL"
        for (job,) in db.execute(ended).fetchall():
            for number in range(copies):
                _copy_job(db, state, job, f"{job[:12]}{number:04}")
        held = {}
        for (job,) in db.execute(ended).fetchall():
            query = "SELECT result, data FROM results JOIN inputs USING (job) WHERE job = ?"
            result, data = map(json.loads, db.execute(query, (job,)).fetchone())
            held |= {(f"jobs/{job}", "result"): result, (f"jobs/{job}/request", "data"): data}
            events = db.execute("SELECT id, name, data FROM events WHERE stream = ? ORDER BY id", (job,))
            held[job, "events"] = [
                {"id": id, "event": name, "data": json.loads(data)} for id, name, data in events
            ]
    return held


def _copy_job(db, state, job, new):
    for table, column in _OWNERS.items():
        for row in db.execute(f"SELECT * FROM {table} WHERE {column} = ?", (job,)).fetchall():
            values = {name: row[name] for name in row.keys() if name not in ("number", "idempotency_key")}  # noqa: SIM118
            marks = ", ".join(f":{name}" for name in values)
            db.execute(f"INSERT INTO {table} ({', '.join(values)}) VALUES ({marks})", values | {column: new})
    if (archive := state / "results" / f"{job}.npz").exists():
        shutil.copy(archive, archive.with_stem(new))


def _losses(server, held):
    for (path, name), wanted in held.items():
        got = (
            list(server.follow(path)) if name == "events" else server.http.get(f"/v1/{path}").json().get(name)
        )
        if got != wanted:
            yield f"after a migration, {path} differs in its {name}"


def _the_rest(server):
    """Files and filters, which must read as after an undisturbed upgrade."""
    contents = recorded("state.json")
    paths = [f"datasets/{each}/file" for each in contents["datasets"].values()]
    paths += [f"jobs/{contents['jobs'][name]}/samples" for name in contents["repeatable"]]
    paths += [
        f"filters/{each['id']}{view}"
        for each in contents["filters"].values()
        for view in ("", "/observations")
    ]
    return {path: server.http.get(f"/v1/{path}").raise_for_status().content for path in paths}


def _has_opened_its_store(server):
    return any(each.path.endswith(".sqlite") for each in psutil.Process(server.process.pid).open_files())


def kill_migrations(folder, kills, rng, tally):
    held, faults, calm = _old_store(folder / "original", min(kills, _COPIES)), [], None
    while kills or calm is None:
        server = Server(folder)
        shutil.copytree(folder / "original", server.state)
        while kills and calm is not None:
            server.launch()
            wait_for(lambda server=server: _has_opened_its_store(server))
            time.sleep(rng.expovariate(1 / 0.1))
            server.process.kill()
            server.process.wait()
            if "serving at" in server.log.read_text():
                break
            kills, tally["kills in a migration"] = kills - 1, tally["kills in a migration"] + 1
        server.start()
        try:
            rest = _the_rest(server)
            calm = calm or rest
            faults += _losses(server, held)
            faults += [f"after a migration, {path} differs" for path in calm if rest[path] != calm[path]]
        finally:
            server.stop()
        tally["migrations"] += 1
        shutil.rmtree(server.state)
    return faults
