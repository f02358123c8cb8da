"""The same shards on a real Dask scheduler and worker processes, all on loopback."""

import logging
import os
import signal
import socket
import subprocess
import sys
import time

import distributed
import pytest

import lazysmc as lz
from lazysmc.errors import CopyError, ModelError, SettingError
from lazysmc.models import LocalLevel
from lazysmc.parallel import dask
from lazysmc.parallel.transport import WorkerLost
from lazysmc_workers.catalog import resolve
from tests.parallel.cases import CASES, expected, fingerprint, prepared, run_case

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The Dask workers hash strings")]

DATA = [0.5, -1.0, 2.0, 0.0]

MODELS = """
import os, pathlib, threading, time
import lazysmc as lz
from lazysmc.models import LocalLevel
from dask_sibling import SCALE

TABLE = lz.shared([0.3])

class Walk(lz.Model):
    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x if t else 0.0, SCALE))
        if t == 0:
            self.table = TABLE
        assert self.table is TABLE
        lz.observe(lz.Normal(self.x, self.table[0]), y)
        self.extra(t)
        return {"x": self.x}

    def extra(self, t):
        pass

class Level(lz.Model):
    def step(self, t, y):
        self.x = lz.sample(lz.Normal(self.x if t else 0.0, SCALE))
        lz.observe(lz.Normal(self.x, TABLE[0]), y)
        return {"x": self.x}

class Locked(Walk):
    def extra(self, t):
        self.parts = {"guard": lz.shared(threading.Lock())}
        lz.factor(-50.0 * self.x**2)

class Broken(Walk):
    def extra(self, t):
        self.x = 1 / (t - 2)

class Endless(Walk):
    def extra(self, t):
        pathlib.Path(__file__).with_name("busy").touch()
        while True:
            time.sleep(0.01)

class Mortal(Walk):
    def extra(self, t):
        if t == 2 and not pathlib.Path(__file__).with_name("died").exists():
            pathlib.Path(__file__).with_name("died").touch()
            os.kill(os.getpid(), 9)
"""


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    quiet = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    worker = {**quiet, "nthreads": 1, "local_directory": str(tmp_path_factory.mktemp("dask"))}
    with (
        distributed.SpecCluster(
            scheduler={"cls": distributed.Scheduler, "options": {**quiet, "port": 0}},
            workers={name: {"cls": distributed.Nanny, "options": worker} for name in range(2)},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Loads a model from a folder that the workers do not search."""
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "walks.py").write_text(MODELS)
    (tmp_path / "dask_sibling.py").write_text("SCALE = 1.5")
    yield lambda name: resolve(f"{tmp_path}/walks.py:{name}")()
    sys.modules.pop("dask_sibling", None)


LEFT_ON_WORKER = """
[thread.name for thread in __import__("threading").enumerate() if thread.name.startswith("lazysmc")]
 + [name for name in __import__("sys").modules if name.startswith(("_user_model_", "dask_sibling"))]
""".replace("\n", "")


def leftovers(client):
    deadline = time.monotonic() + 10
    while True:
        left = [*client.cluster.scheduler.tasks]
        left += [name for names in client.run(eval, LEFT_ON_WORKER, {}).values() for name in names]
        if not left or time.monotonic() > deadline:
            return left
        time.sleep(0.05)


@pytest.mark.parametrize("case", CASES)
def test_every_model_and_method_gives_the_local_result(client, case):
    assert fingerprint(run_case(case, cluster=client)) == expected(case)


@pytest.mark.parametrize("options", [{}, {"priors": {"level_variance": "Gamma(2, 700)"}, "sweeps": 4}])
def test_several_series_give_the_local_result(client, options):
    table = {"river": ["a", "b", "c"] * 2, "flow": [1120, 1160, 963, 1210, 1160, 813]}
    alone, spread = (
        lz.run(LocalLevel(), table, by="river", particles=20, seed=1, cluster=cluster, **options)
        for cluster in (None, client)
    )
    assert spread.to_json()["summary"] == alone.to_json()["summary"]


def test_an_address_and_more_shards_than_workers(client):
    clients = len(client.cluster.scheduler.clients)
    result = run_case("rbpf", cluster=client.scheduler.address, processes=3, threads=2)
    assert fingerprint(result) == expected("rbpf")
    assert leftovers(client) == []
    assert len(client.cluster.scheduler.clients) == clients


def test_one_shard_for_each_worker_by_default(client):
    transport = dask.DaskTransport(client)
    assert transport.size == 2 and all(client.has_what().values())
    transport.close()
    assert leftovers(client) == [] and client.status == "running"


def test_a_model_file_and_its_sibling_travel_and_leave_nothing(client, load):
    there = lz.run(load("Walk"), DATA, particles=47, seed=1, cluster=client)
    assert fingerprint(there) == fingerprint(lz.run(load("Walk"), DATA, particles=47, seed=1))
    assert leftovers(client) == []


def test_shards_compile_a_model_that_has_travelled_or_name_its_line(client, load):
    options = {"particles": 47, "seed": 1}
    there = lz.run(load("Level"), DATA, engine="compiled", cluster=client, **options)
    assert there.engine == "compiled", there.engine_note
    assert fingerprint(there) == fingerprint(lz.run(load("Level"), DATA, engine="python", **options))
    with pytest.raises(lz.CompileError) as caught:
        lz.run(load("Endless"), DATA, engine="compiled", cluster=client, **options)
    assert "time.sleep(0.01)" in [each.source for each in caught.value.obstacles]
    assert leftovers(client) == []


def test_a_nannys_own_hash_seed_gets_a_warning_unless_the_model_is_built_in(client, load, recwarn):
    lz.run(LocalLevel(), DATA, particles=4, seed=1, cluster=client)
    assert not [each for each in recwarn if "PYTHONHASHSEED" in str(each.message)]
    with pytest.warns(UserWarning, match="PYTHONHASHSEED"):
        lz.run(load("Walk"), DATA, particles=4, seed=1, cluster=client)


def test_compiled_pages_travel(client):
    model, data, options = prepared("mot")
    options = options | {"engine": "compiled", "ess_threshold": 1}
    there = lz.run(model, data, cluster=client, **options)
    assert there.engine == "compiled" and there.memory.objects_moved
    assert fingerprint(there) == fingerprint(lz.run(model, data, **options | {"engine": "python"}))


def test_a_model_error_names_its_line(client, load):
    with pytest.raises(ModelError, match="ZeroDivisionError") as caught:
        lz.run(load("Broken"), DATA, particles=8, seed=1, cluster=client)
    assert (caught.value.step, caught.value.source) == (2, "self.x = 1 / (t - 2)")
    assert leftovers(client) == []


def test_state_that_cannot_be_sent_is_named(client, load):
    with pytest.raises(CopyError, match=r"Locked\.parts\['guard'\] cannot be sent"):
        lz.run(load("Locked"), DATA, particles=47, seed=1, cluster=client)


def test_an_interrupt_stops_shards_that_would_never_return(client, load, tmp_path, monkeypatch):
    def interrupt(transport):
        if (tmp_path / "busy").exists():
            raise KeyboardInterrupt

    monkeypatch.setattr(dask.DaskTransport, "_check_alive", interrupt)
    with pytest.raises(KeyboardInterrupt):
        lz.run(load("Endless"), DATA, particles=4, seed=1, cluster=client)
    assert leftovers(client) == []


def test_shards_stop_when_their_client_goes_away(client, load, tmp_path, monkeypatch):
    def vanish(transport):
        if (tmp_path / "busy").exists():
            transport._client.close()
            raise KeyboardInterrupt

    monkeypatch.setattr(dask.DaskTransport, "_check_alive", vanish)
    monkeypatch.setattr(dask.DaskTransport, "close", lambda transport: None)
    with pytest.raises(KeyboardInterrupt):
        lz.run(load("Endless"), DATA, particles=4, seed=1, cluster=client.scheduler.address)
    assert leftovers(client) == []


def test_another_version_is_refused(client, monkeypatch):
    monkeypatch.setattr("numpy.__version__", "1.0")
    with pytest.raises(SettingError, match=r"Dask worker .* has numpy \S+, but this process has 1\.0"):
        dask.DaskTransport(client)


def test_a_killed_worker_is_lost_and_the_run_starts_again(client, load, tmp_path):
    recovered = lz.run(load("Mortal"), DATA, particles=47, seed=1, cluster=client)
    assert (tmp_path / "died").exists()
    here = lz.run(load("Walk"), DATA, particles=47, seed=1)
    assert (recovered.log_evidence, recovered.weights.tobytes()) == (
        here.log_evidence,
        here.weights.tobytes(),
    )
    assert leftovers(client) == []


def test_a_call_to_a_killed_worker_raises(client):
    client.wait_for_workers(2, timeout=60)
    transport = dask.DaskTransport(client)
    victim = sorted(client.nthreads())[0]
    nanny = next(nanny for nanny in client.cluster.workers.values() if nanny.worker_address == victim)
    os.kill(nanny.pid, signal.SIGKILL)
    with pytest.raises(WorkerLost, match=victim):
        transport.send(0, b"")
        transport.receive()
    transport.close()


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(dask, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(SettingError, match=f"cannot reach a Dask scheduler at {address}"):
            run_case("local_level", cluster=address)


@pytest.mark.parametrize("cluster", ["", 8786])
def test_what_is_no_cluster_is_refused(cluster):
    with pytest.raises(SettingError, match="cluster"):
        dask.DaskTransport(cluster)


def test_without_dask_the_error_names_the_extra(client, monkeypatch):
    address = client.scheduler.address
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(SettingError, match=r"lazysmc\[dask\]"):
        run_case("local_level", cluster=address)


SCRIPT = """
import dataclasses, sys
import lazysmc as lz
from lazysmc.models import LocalLevel

TABLE = lz.shared([0.5, 1.5])

@dataclasses.dataclass
class Node(lz.Object):
    x: float
    before: object

class Walk(lz.Model):
    def step(self, t, y):
        import script_sibling
        if t == 0:
            self.node, self.table, self.link = Node(0.0, None), TABLE, lambda x: x * script_sibling.GAIN
        assert self.table is TABLE and type(self.node) is Node
        self.node = Node(lz.sample(lz.Normal(self.link(self.node.x), self.table[1])), self.node)
        lz.observe(lz.Normal(self.node.x, 0.1), y)
        return {"x": self.node.x}

for where in {}, {"cluster": sys.argv[1]}, {"cluster": sys.argv[1], "processes": 3}:
    result = lz.run(Walk(), [0.5, -1.0, 2.0, 0.0, 1.0], particles=47, seed=1, **where)
    print(result.log_evidence, list(result.samples()))
"""


def test_a_script_sends_its_classes_and_shared_globals(client, tmp_path):
    client.wait_for_workers(2, timeout=60)
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "script_sibling.py").write_text("GAIN = 0.9")
    command = [sys.executable, tmp_path / "script.py", client.scheduler.address]
    output = subprocess.run(command, capture_output=True, text=True, timeout=90)
    lines = output.stdout.splitlines()
    assert len(lines) == 3 and len(set(lines)) == 1, output.stderr
    assert leftovers(client) == []
