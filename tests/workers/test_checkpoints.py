"""When a live filter's checkpoint stands in for a replay, and when it must not."""

import json
import sys

import pytest

from lazysmc.filtering.saving import Unsaveable
from lazysmc_workers.live import checkpoints
from lazysmc_workers.live.held import Held
from lazysmc_workers.live.pool import Resident
from lazysmc_workers.specs import FilterSpec

MODEL = """
import json, os
from pathlib import Path
import lazysmc as lz
import late_helper

class Late(lz.Model):
    def start(self):
        self.x = 0.0

    def step(self, t, y):
        sd = float(os.environ.get("LATE_SD", 1))
        if t == 35:
            sd *= late_helper.factor() * json.loads(Path(__file__).with_suffix(".json").read_text())
        self.x = lz.sample(lz.Normal(self.x, sd))
        lz.observe(lz.Normal(self.x, 1.0), y)
"""
SPEC = FilterSpec(model="late", particles=3, seed=1, engine="python").model_dump()
DAYS = [f"date,y\n2024-01-01T00:{minute:02},0.5\n" for minute in range(40)]


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """A filter with 40 steps, and what restores it as another process would."""
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "late.py").write_text(MODEL)
    (tmp_path / "late.json").write_text("1")
    (tmp_path / "late_helper.py").write_text("def factor():\n    return 1.0\n")
    origin, path = f"{tmp_path / 'late.py'}:Late", tmp_path / "checkpoint"
    held = Held.start(SPEC, origin)
    for entry in [{"data": DAYS[0]}, {"seed": 7}, *({"data": each} for each in DAYS[1:])]:
        held = held.after(entry)[0]
    assert checkpoints.save(held, path, {"entries": 41, "events": 80}) is None

    def restore(spec=SPEC, entries=41):
        sys.modules.pop(held.model.__module__, None)
        sys.modules.pop("late_helper", None)
        return checkpoints.restore(path, json.loads(json.dumps(spec)), origin, entries)

    yield held, restore
    sys.modules.pop("late_helper", None)


def test_a_restored_filter_goes_on_as_it_would_have(saved):
    held, restore = saved
    again, place = restore()
    assert place == {"entries": 41, "events": 80}
    one, other = (each.after({"data": "date,y\n2024-02-01,1\n"})[0] for each in (held, again))
    assert (one.fingerprint, one.seen.rows()) == (other.fingerprint, other.seen.rows())
    assert len(other.seen.rows()) == 41 and other.live.seed == 7


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("import", "something that the model imports"),
        ("file", "late.json"),
        ("environment", "step 0 now gives other numbers"),
        ("damage", "damaged"),
        ("older store", "the store lacks"),
        ("other filter", "another filter"),
    ],
)
def test_a_checkpoint_hides_no_change(saved, tmp_path, monkeypatch, change, cause):
    asked = {"older store": {"entries": 40}, "other filter": {"spec": SPEC | {"seed": 2}}}.get(change, {})
    if change == "import":
        (tmp_path / "late_helper.py").write_text("def factor():\n    return 2.0\n")
    elif change == "file":
        (tmp_path / "late.json").write_text("2.5")
    elif change == "environment":
        monkeypatch.setenv("LATE_SD", "2")
    elif change == "damage":
        content = (tmp_path / "checkpoint").read_bytes()
        (tmp_path / "checkpoint").write_bytes(content.replace(b"T00:37", b"T00:73"))
    with pytest.raises(Unsaveable, match=cause):
        saved[1](**asked)


def test_a_disk_that_refuses_only_skips_a_checkpoint(saved, tmp_path):
    assert checkpoints.save(saved[0], tmp_path / "late.py" / "checkpoint", {})


def test_checkpoints_take_a_twentieth_of_the_work_at_most():
    resident, saving = Resident(0, cost=0.1), 0.0
    for push in range(10_000):
        if (resident := resident.after(push, 0.01)).is_due:
            resident.unsaved, saving = 0.0, saving + resident.cost
    assert 4.9 <= saving <= 5.0
