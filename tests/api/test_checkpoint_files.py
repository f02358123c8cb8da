"""A checkpoint is used only by the run that made it, and nothing else is written over."""

import errno
import importlib.util
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import lazysmc as lz
from lazysmc.api import checkpoints
from lazysmc.errors import SettingError
from lazysmc.filtering import checkpoint
from lazysmc.filtering.stamp import stamp
from lazysmc.models import LocalLevel, StochasticVolatility
from tests.methods.interrupting import bits, save_at_every_chance, stopped_at

FLOW = [1120.0, 1160, None, 1210, 1160, 963, 1020]
OPTIONS = {"particles": 20, "seed": 1}


@pytest.fixture
def path(tmp_path, monkeypatch):
    save_at_every_chance(monkeypatch)
    return tmp_path / "fit"


@pytest.fixture
def saved(path):
    stopped_at(4, LocalLevel(), FLOW, path, **OPTIONS)
    return path


def run(path, model=None, data=FLOW, **options):
    """The result's bits, and the first step that it took."""
    steps = []
    result = lz.run(model or LocalLevel(), data, checkpoint=path, on_step=steps.append, **OPTIONS | options)
    return bits(result), steps[0].step


def test_a_run_without_a_seed_takes_that_of_its_checkpoint(path):
    stopped_at(4, LocalLevel(), FLOW, path, particles=20)
    seed = checkpoints.CheckpointFile(path).seed()
    assert run(path, seed=None) == (run(None, seed=seed)[0], 4)
    assert not list(path.parent.iterdir())


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 2}, "seed"),
        ({"particles": 21}, "particles"),
        ({"particles": "auto"}, "particles"),
        ({"data": [*FLOW[:-1], 1021]}, "data"),
        ({"data": lz.Series(FLOW, times=range(1, 8))}, "data"),
        ({"covariates": {"rain": [1.0] * 7}}, "covariates"),
        ({"model": LocalLevel(noise_variance=9)}, "parameters"),
        ({"model": StochasticVolatility()}, "the model LocalLevel"),
    ],
)
def test_the_checkpoint_of_another_run_is_refused_and_kept(saved, change, named):
    with pytest.raises(SettingError, match=f"{named}.*; delete it"):
        run(saved, **change)
    assert run(saved)[1] == 4


def test_a_path_that_is_no_checkpoint_is_refused_and_kept(path):
    path.write_text("year,flow\n")
    for wrong, message in [
        (path, "not a checkpoint"),
        (path.parent, "not a file"),
        (path / "a", "folder"),
        (True, "path"),
    ]:
        with pytest.raises(SettingError, match=message):
            run(wrong)
    assert path.read_text() == "year,flow\n"


@pytest.mark.parametrize("place", [0.02, 0.5, "cut"])
def test_a_damaged_checkpoint_gives_way_to_a_new_start(saved, place):
    content = bytearray(saved.read_bytes())
    if place == "cut":
        del content[len(content) // 2 :]
    else:
        content[max(int(place * len(content)), 50)] ^= 1
    saved.write_bytes(content)
    with pytest.warns(UserWarning, match="is damaged"):
        assert run(saved) == run(None)


def test_a_checkpoint_of_another_version_gives_way_to_a_new_start(saved, monkeypatch):
    monkeypatch.setattr(checkpoints, "VERSION", 2)
    with pytest.warns(UserWarning, match="starts again"):
        assert run(saved) == run(None)


def test_a_full_disk_costs_only_the_checkpoint(path, monkeypatch):
    def fail(path):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", fail)
    with pytest.warns(UserWarning, match="No space left") as caught:
        assert run(path) == run(None)
    assert len(caught) == 1 and not list(path.parent.iterdir())


class Reading(LocalLevel):
    folder: str

    def step(self, t, y):
        Path(self.folder, "scratch").write_text("x" * t)
        assert len(Path(self.folder, "scratch").read_text()) == t
        super().step(t, y and y + float(Path(self.folder, "shift").read_text()))


def test_a_change_in_a_file_that_the_model_reads_is_noticed_but_not_one_that_it_makes(path):
    model, shift = Reading(folder=str(path.parent)), path.with_name("shift")
    shift.write_text("1")
    stopped_at(4, model, FLOW, path, **OPTIONS)
    assert run(path, model)[1] == 4
    stopped_at(4, model, FLOW, path, **OPTIONS)
    shift.write_text("100")
    with pytest.warns(UserWarning, match="shift, which has changed"):
        assert run(path, model) == run(None, model)


class Guarded:
    def __init__(self):
        self.lock = threading.Lock()

    def __deepcopy__(self, memo):
        return Guarded()


class Locking(LocalLevel):
    def start(self):
        super().start()
        self.guarded = lz.foreign(Guarded())


def test_state_that_cannot_be_saved_costs_only_the_checkpoint(path):
    with pytest.warns(UserWarning, match="cannot be saved") as caught:
        assert run(path, Locking()) == run(None, Locking())
    assert len(caught) == 1


SOURCE = """
import functools
import numpy as np
import lazysmc as lz
SD, TABLE, NAMES, UNUSED = 1.0, np.arange(3.0), {"a", "b", "c"}, 1

@functools.cache
def shift(t, by=2):
    return by * TABLE[t % 3]

class Node(lz.Object):
    scale = 3

class Walk(lz.Model):
    def step(self, t, y):
        lz.observe(lz.Normal(shift(t) + len(NAMES), SD * Node.scale), y)
"""


def stamp_of(source, folder):
    file = folder / f"walk{len(list(folder.iterdir()))}.py"
    file.write_text(source)
    spec = importlib.util.spec_from_file_location(file.stem, file)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return stamp(module.Walk)


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("= 1.0,", "= 1.5,", True),
        ("arange(3.0)", "arange(4.0)", True),
        ('"c"', '"d"', True),
        ("by=2", "by=3", True),
        ("by * TABLE", "by + TABLE", True),
        ("scale = 3", "scale = 4", True),
        ("}, 1", "}, 2", False),
        ("class Walk", "# A comment.\n\nclass Walk", False),
    ],
)
def test_a_stamp_follows_what_the_model_reads(tmp_path, old, new, counts):
    assert (stamp_of(SOURCE, tmp_path) != stamp_of(SOURCE.replace(old, new), tmp_path)) == counts


def test_a_stamp_is_the_same_in_another_process(tmp_path):
    program = SOURCE + "from lazysmc.filtering.stamp import stamp\nprint(stamp(Walk))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == stamp_of(
        SOURCE, tmp_path
    )


@pytest.mark.parametrize("cost", [lambda now: 0.01, lambda now: 3.0, lambda now: now / 500])
def test_saving_keeps_within_its_share(monkeypatch, cost):
    clock, saves, spent = [0.0], [], 0.0
    monkeypatch.setattr(checkpoint.time, "monotonic", lambda: clock[0])
    pace = checkpoint.Pace(checkpoint.SHARE)
    while clock[0] < 5000:
        clock[0] += 0.25
        if pace.is_due(lambda: cost(clock[0])):
            with pace.saving():
                spent, clock[0] = spent + cost(clock[0]), clock[0] + cost(clock[0])
            saves.append(clock[0])
            assert spent <= clock[0] / 20
    assert saves[-1] > 4500
