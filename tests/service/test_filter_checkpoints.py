"""Live filters that come back from a checkpoint, and those that must do without."""

import json
import os
import shutil
import signal
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

import lazysmc as lz
from tests.service.harness import wait_for
from tests.service.models.tallied import Tallied
from tests.service.test_filters import fork, numbers, push, start
from tests.service.test_revisions import Rules, notices

DATA = [step / 10 for step in range(50)]
pytestmark = pytest.mark.slow


class Old:
    """A filter whose first 41 pushes have earned a checkpoint."""

    def __init__(self, server, tally, **params):
        self.server, self._tally = server, tally
        self.path = start(server, "tallied", params={"tally": str(tally), **params}, particles=2)
        push(server, self.path, DATA[:40])
        push(server, self.path, DATA[40:41])

    def file(self, path=None):
        return self.server.state / "filters" / (path or self.path).rpartition("/")[2]

    def wait(self, path=None):
        """For a checkpoint of both pushes."""
        file = self.file(path)
        wait_for(
            lambda: file.exists() and json.loads(zipfile.ZipFile(file).read("lazysmc.json"))["entries"] == 2
        )

    def steps_taken(self):
        """Since the last call."""
        taken = set(map(int, self._tally.read_text().split()))
        self._tally.write_text("")
        return taken

    def local(self, steps):
        live = lz.LiveFilter(Tallied(tally=f"{self._tally}.local", pause=0), particles=2, seed=3)
        live.push(DATA[:steps])
        return live


def test_after_a_kill_a_filter_and_its_fork_replay_only_their_latest_pushes(server, tmp_path):
    old = Old(server, tmp_path / "tally")
    old.wait()
    push(server, old.path, DATA[41:43])
    child = fork(server, old.path, seed=8)
    stray = old.file("0" * 16)
    shutil.copy(old.file(), stray)
    server.kill()
    server.start()
    assert not stray.exists() and old.steps_taken()

    result = push(server, old.path, DATA[43:44])
    assert numbers(result) == numbers(old.local(44).to_json()) and not notices(result)
    server.http.delete(old.path)
    assert not old.file().exists()
    (expected := old.local(43).fork(8)).push(DATA[43:44])
    assert numbers(push(server, child, DATA[43:44])) == numbers(expected.to_json())
    assert not old.steps_taken() & set(range(32, 41))
    samples = server.http.get(f"{child}/samples").text.splitlines()
    assert [*map(json.loads, samples)] == list(expected.result().samples())


def test_a_clean_stop_saves_what_was_not_yet_due(server, tmp_path):
    old = Old(server, tmp_path / "tally", pause=0.2)
    server.stop()
    assert old.file().exists() and "Traceback" not in server.log.read_text()
    server.start()
    old.steps_taken()
    assert numbers(push(server, old.path, DATA[41:42])) == numbers(old.local(42).to_json())
    assert 40 not in old.steps_taken()


def test_a_checkpoint_that_cannot_be_used_falls_back_to_a_replay(server, tmp_path):
    olds = {name: Old(server, tmp_path / name) for name in ("damaged", "of other pushes")}
    olds |= {kind: Old(server, tmp_path / kind, keeps=kind) for kind in ("no pickle", "a crash")}
    for name in ("damaged", "of other pushes", "a crash"):
        olds[name].wait()
    assert not olds["no pickle"].file().exists()
    olds["damaged"].file().write_bytes(olds["damaged"].file().read_bytes()[:-100])
    twin = start(server, "tallied", params={"tally": str(tmp_path / "of other pushes")}, particles=2)
    push(server, twin, DATA[:40])
    push(server, twin, [9.0])
    olds["of other pushes"].wait(twin)
    olds["of other pushes"].file(twin).replace(olds["of other pushes"].file())
    Rules(server, tmp_path).change({})
    for old in olds.values():
        old.steps_taken()
        result = push(server, old.path, DATA[41:42])
        assert numbers(result) == numbers(old.local(42).to_json()) and not notices(result)
        assert old.steps_taken() == set(range(42))


def test_a_process_that_is_killed_from_outside_costs_no_push(server, gate):
    path = start(server, "gated", params=gate.job["params"], particles=2)
    with ThreadPoolExecutor(1) as pool:
        pushing, killed = pool.submit(push, server, path, gate.job["data"]), set()
        for _ in range(2):
            [worker] = wait_for(lambda: pushing.done() or gate.workers() - killed)
            os.kill(worker, signal.SIGKILL)
            killed.add(worker)
        gate.open()
        assert pushing.result()["steps"] == 6
