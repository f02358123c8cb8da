import json

import pytest

from lazysmc.models import BUILT_IN
from lazysmc_service.cli import main
from lazysmc_workers.check import check
from lazysmc_workers.specs import JobSpec

SOURCE = """\
import dataclasses, functools, logging, os, random, re, threading, time, warnings
from typing import Any
import numpy as np
import lazysmc as lz

SEEN, RNG, LOG, COUNT = [], np.random.default_rng(1), logging.getLogger("model"), 0

@dataclasses.dataclass
class Box:
    n: int = 0

    @functools.cached_property
    def double(self):
        return 2 * self.n

class Slow:
    def __deepcopy__(self, memo):
        time.sleep(0.002)
        return Slow()

@functools.cache
def square(n):
    return n * n

def counter():
    n = 0
    def bump():
        nonlocal n
        n += 1
    return bump

bump = counter()

def remember(x, seen=[]):
    seen.append(x)

class M(lz.Model):
    box: Any = Box()
    sizes: list[int] = [1]
    log = []

    def prepare(self, data):
        return [Box() for _ in data]

    def start(self):
        self.path, self.table, self.names = [], lz.shared([0]), set("abcdefgh")

    def step(self, t, y):
        global COUNT
        self.path.append(lz.sample(lz.Normal(0.0, 1.0)))
        if t >= 2:
            %s
"""


@pytest.fixture
def model(tmp_path):
    def write(line):
        (tmp_path / "model.py").write_text(SOURCE % line)
        return str(tmp_path / "model.py")

    return write


def checked(name, steps=4, hash_seeds=()):
    return check(JobSpec(model=name, particles=8), steps=steps, hash_seeds=hash_seeds)


@pytest.mark.parametrize(
    ("line", "kind", "place"),
    [
        ("SEEN.append(t)", "outside-state", "global SEEN"),
        ("COUNT += 1", "outside-state", "global COUNT"),
        ("self.log.append(t)", "outside-state", "class attribute M.log"),
        ("bump()", "outside-state", "closure variable n of counter.<locals>.bump"),
        ("remember(t)", "outside-state", "default argument seen of remember"),
        ("self.table[0] += 1", "shared-write", "shared value M.table"),
        ("y.n += 1", "shared-write", "data"),
        ("random.random()", "random", "random"),
        ("np.random.normal()", "random", "np.random"),
        ("RNG.normal()", "random", "global RNG"),
        ("self.rng = [np.random.default_rng(1)]", "random", "M.rng"),
        ("self.x = os.urandom(8)", "repeat", "M.x"),
        ("self.x = lz.memory_stats().memo_entries_saved + lz.memory_stats().copies", "copy-mode", "M.x"),
        ("1 / 0", "failure", None),
    ],
)
def test_a_fault_is_named_with_its_first_step(model, line, kind, place):
    findings = checked(model(line)).findings
    assert [(finding.kind, finding.place, finding.step) for finding in findings] == [(kind, place, 2)]


def test_a_value_that_cannot_be_copied_is_named(model):
    (finding,) = checked(model("self.locks = [threading.Lock()]")).findings
    assert (finding.kind, finding.step) == ("failure", 3)
    assert "M.locks[0]" in finding.message


def test_a_simulator_gets_the_advice_to_seal_it(model):
    simulator = "Box([[] for _ in range(100)] + [random.Random(1)])"
    report = checked(model(f"self.sim = {simulator}"))
    (finding,) = report.findings
    assert "M.sim.n[100]" in finding.message and "lz.foreign" in finding.message
    assert any("M.sim" in note and "lz.foreign" in note for note in report.notes)
    report = checked(model(f"self.sim = lz.foreign({simulator}); self.x = self.sim.n[-1].random()"))
    assert not report.findings and not any("lz.foreign" in note for note in report.notes)


def test_the_order_of_a_set_is_named(model):
    findings = checked(model("self.x = [*set('abcdefgh')]"), hash_seeds=(1, 2)).findings
    assert [(finding.kind, finding.place, finding.step) for finding in findings] == [("hash-seed", "M.x", 2)]


def test_caches_and_private_writes_raise_no_alarm(model):
    line = (
        "self.x = square(t) + self.box.double + len(sorted(self.names)); re.compile(f'a{t}'); LOG.debug('x'); "
        "self.box.n += 1; self.sizes.append(t); self.last = y; "
        "self.names.add(str(t)); self.a = np.ones(3); self.a[0] = t"
    )
    assert checked(model(line), steps=40, hash_seeds=(1,)).findings == []


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_models_pass(name):
    report = checked(name)
    assert (report.findings, report.steps) == ([], 4)


def test_the_costliest_field_comes_first(model):
    assert checked(model("self.slow = Slow()"), steps=3).costs[0].field == "M.slow"


def test_the_command(model, tmp_path, capfd):
    assert main(["check", model("print('noise'); self.x = random.random()"), "--steps", "3", "--json"]) == 1
    report = json.loads(capfd.readouterr().out)
    assert not report["ok"]
    assert [finding["kind"] for finding in report["findings"]] == ["random", "repeat"]

    (tmp_path / "flow.csv").write_text("flow\n1100\n1000\n900\n")
    assert main(["check", "local_level", str(tmp_path / "flow.csv")]) == 0
    assert "no faults found (32 particles, 3 steps, seed 0)" in capfd.readouterr().out


METHODS = """\
import lazysmc as lz

SEEN = []

class Ahead(lz.Model):
    default_method = "auxiliary"

    def step(self, t, y):
        pass

    def look_ahead(self, t, y):
        SEEN.append(t)
        return 0.0

class Rare(lz.Model):
    default_method = "alive"

    def step(self, t, y):
        lz.observe(lz.Uniform(0.0, 0.02), lz.sample(lz.Uniform(0.0, 1.0)))

class Sweeping(lz.Model):
    default_method = "particle-gibbs"

    def step(self, t, y):
        self.x = lz.sample(lz.Normal(0.0, 1.0))

    def update_parameters(self):
        raise KeyError("scale")
"""


def test_the_models_own_method_is_used(tmp_path):
    (file := tmp_path / "methods.py").write_text(METHODS)
    ahead, rare, sweeping = (
        check(JobSpec(model=f"{file}:{name}", data=[0.0] * 6, particles=4), hash_seeds=())
        for name in ("Ahead", "Rare", "Sweeping")
    )
    assert [finding.place for finding in ahead.findings] == ["global SEEN"]
    assert (rare.steps, rare.findings, rare.notes) == (6, [], [])
    assert "fails in particle Gibbs" in sweeping.findings[0].message
