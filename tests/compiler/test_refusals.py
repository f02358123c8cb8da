"""Code that is not compiled runs in Python, and the result names its line."""

import inspect
import pickle
import random
import subprocess
import sys

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.compiler import catalogue
from tests.compiler.both import DATA, agree
from tests.compiler.fuzz.compare import loaded

LOG, COUNT = [], 0
HEAD = "import lazysmc as lz\nclass Made(lz.Model):\n    def step(self, t, y):\n"


class Effects(lz.Model):
    def step(self, t, y):
        global COUNT
        LOG.append(t)  # refused
        COUNT += 1  # refused
        self.x = np.random.normal() + self.helper()  # refused
        if self.x > 100:
            print(self.x)  # refused

    def helper(self):
        return random.random()  # refused


class Marked(lz.Model):
    def __init__(self):
        self.seen = lz.shared([])

    def step(self, t, y):
        self.seen.append(t)  # refused


def marked_lines(cls):
    lines, first = inspect.getsourcelines(cls)
    return [number for number, line in enumerate(lines, first) if line.endswith("# refused\n")]


@pytest.mark.parametrize("model", [Effects, Marked])
def test_each_line_is_named_with_what_to_write_instead(model):
    with pytest.raises(lz.CompileError) as caught:
        lz.run(model(), DATA, engine="compiled")
    error = pickle.loads(pickle.dumps(caught.value))
    assert sorted({each.line for each in error.obstacles}) == marked_lines(model)
    assert all(
        each.file == __file__ and each.advice and each.reason in str(error) for each in error.obstacles
    )
    result = lz.run(model(), DATA)
    assert result.engine == "python"
    assert result.engine_note.startswith(f"{__file__}, line {marked_lines(model)[0]}: ")


def test_side_effects_happen_once():
    LOG.clear()
    lz.run(Effects(), DATA)
    assert len(LOG) == 1000 * len(DATA)


class Switched(lz.Model):
    verbose: bool = False

    def step(self, t, y):
        self.t = t
        if self.verbose:
            print(t)


def test_code_that_a_switch_turns_off_does_not_count():
    agree(Switched())
    with pytest.raises(lz.CompileError, match="print"):
        lz.run(Switched(verbose=True), DATA, engine="compiled")


class Hooked(lz.Model):
    def __getattr__(self, name):
        return 1.0 if name == "anything" else object.__getattribute__(self, name)

    def step(self, t, y):
        self.x = self.anything


class Peeking(lz.Model):
    def step(self, t, y):
        self.x = lz.Categorical([1.0])._total


class Given(lz.Model):
    def __init__(self, aliased):
        self.counts = [0]
        self.holder = {"counts": self.counts if aliased else [0]}

    def step(self, t, y):
        self.counts[0] += 1


def test_a_hook_on_the_model_is_refused_and_a_stand_in_shows_nothing_of_its_own():
    assert "hooks" in lz.run(Hooked(), DATA).engine_note
    assert agree(Peeking(), ran=None).cause == "AttributeError"


def test_a_given_list_is_each_particles_own_and_keeps_its_aliases():
    assert agree(Given(aliased=False)).particles[0].counts == [len(DATA)]
    assert lz.run(Given(aliased=True), DATA).particles[0].holder == {"counts": [len(DATA)]}


@pytest.mark.parametrize(
    ("body", "limit"),
    [("        self.x = t\n" * 2100, "lines"), ("        self.x = t" + " + t" * 150 + "\n", "deep")],
)
def test_source_past_a_limit_goes_to_python(body, limit, tmp_path):
    with loaded(HEAD + body, tmp_path) as module:
        assert limit in lz.run(module.Made(), [None] * 3).engine_note


def test_source_that_has_changed_is_not_compiled(tmp_path):
    with loaded(HEAD + "        self.x = 1\n", tmp_path) as module:
        (tmp_path / f"{module.__name__}.py").write_text(HEAD + "        self.x = 2\n")
        result = lz.run(module.Made(), DATA)
    assert (result.particles[0].x, "not the code that is running" in result.engine_note) == (1, True)


class Asserting(lz.Model):
    def step(self, t, y):
        self.t = t
        assert t < 100, "too long"


def test_a_rewritten_assert_and_a_command_line_are_compiled():
    agree(Asserting())
    program = HEAD + "        self.x = t\nprint(lz.run(Made(), [1.0] * 5).engine)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "compiled\n"


@pytest.mark.parametrize(
    ("line", "reason", "advice"),
    [
        ("scipy.stats.norm.logpdf(t)", ".logpdf of scipy.stats.", "lz.Normal"),
        ("scipy.linalg.expm(np.eye(2))", "scipy.linalg.expm", "__init__"),
        ("np.quantile([t, 0], 0.3)", "numpy.quantile", "simpler functions"),
        ("np.r_[t, 1.0]", "RClass", "np.concatenate"),
        ("logging.root.debug('x')", "logging.", "report()"),
    ],
)
def test_the_advice_fits_the_library(line, reason, advice, tmp_path):
    source = f"import logging, numpy as np, scipy.linalg, scipy.stats\n{HEAD}        self.x = {line}\n"
    with loaded(source, tmp_path) as module, pytest.raises(lz.CompileError) as caught:
        lz.run(module.Made(), DATA, engine="compiled")
    assert reason in caught.value.obstacles[0].reason and advice in caught.value.obstacles[0].advice


def test_libraries_are_known_wherever_they_are_installed(monkeypatch):
    class Looping(lz.Model):
        def step(self, t, y):
            self.x = sum(each for each in np.arange(3.0) * t)

    monkeypatch.setattr(catalogue, "_INSTALLED", ())
    monkeypatch.setattr(np, "__file__", "/elsewhere/numpy/__init__.py")
    agree(Looping())
    assert not catalogue.Catalogue(Looping).is_users("pytest")
