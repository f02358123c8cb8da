"""What copies share in one process stays shared in the next, and crosses once."""

import enum
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.data import Series
from lazysmc.errors import CatalogError, CopyError
from lazysmc.memory._classify import is_immutable
from lazysmc.memory._exchange import Exchange
from lazysmc.memory._shared import is_shared
from lazysmc.modelling.sharing import share_observations
from lazysmc.parallel import sources
from lazysmc.parallel.serialiser import Serialiser
from lazysmc_workers.catalog import resolve


def read_only(size):
    array = np.arange(float(size))
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "make",
    [
        lambda: lz.shared(list(range(5000))),
        lambda: lz.shared({"rows": np.zeros(5000)}),
        lambda: lz.shared((list(range(5000)),)),
        lambda: lz.shared(tuple(range(5000))),
        lambda: read_only(5000),
        lambda: "x" * 5000,
    ],
)
@pytest.mark.parametrize("first_receiver", [None, 1])
def test_a_large_or_shared_value_crosses_once_and_comes_back_as_itself(make, first_receiver):
    here, there, value = Serialiser(0), Serialiser(1), make()
    arrived = there.loads(here.dumps(value, first_receiver))
    assert is_immutable(arrived) and arrived is not value and repr(arrived) == repr(value)
    again = here.dumps(value, 1)
    assert len(again) < 100
    assert there.loads(again) is arrived
    assert here.loads(there.dumps(arrived, 0)) is value


def test_a_value_that_comes_by_two_routes_is_one_value():
    first, second, third = map(Serialiser, range(3))
    table = lz.shared([1])
    table.append(table)
    direct = third.loads(first.dumps(table, 2))
    assert third.loads(second.dumps(second.loads(first.dumps(table, 1)), 2)) is direct
    assert direct[1] is direct


def test_arrays_keep_their_flags_and_observations_their_marks():
    series = Series([{"y": 1.0}], times=[3])
    share_observations(series)
    frozen, free, arrived = Serialiser(1).loads(Serialiser(0).dumps((read_only(2), np.zeros(2), series)))
    assert is_immutable(frozen) and free.flags.writeable
    assert is_shared(arrived[0]) and arrived[0] == {"y": 1.0} and arrived.times == (3.0,)


def test_a_parcel_brings_beliefs_and_a_local_class():
    class Track(lz.Object):
        pass

    here, there, ends = Serialiser(0), Serialiser(1), (Exchange(0), Exchange(1))
    table = lz.shared([1, 2])
    track = Track()
    track.x, track.table, track.name = lz.delay(lz.Normal(3.0, 2.0)), table, "a"
    known = there.loads(here.dumps(table))
    (moved,) = ends[1].unpack(there.loads(here.dump_parcel(ends[0].pack([track], 1)[0], 1)))()
    assert (lz.mean(moved.x), lz.variance(moved.x), moved.name) == (3.0, lz.variance(track.x), "a")
    assert moved.table is known


def test_what_cannot_be_sent_is_named_and_spoils_nothing():
    class Tracker(lz.Object):
        pass

    here, there, table = Serialiser(0), Serialiser(1), lz.shared([1])
    tracker = Tracker()
    tracker.table, tracker.ports = table, [0, {"guard": lz.shared(threading.Lock())}]
    with pytest.raises(CopyError, match=r"Tracker\.ports\[1\]\['guard'\] cannot be sent.*lock"):
        here.dump_parcel(Exchange(0).pack([tracker], 1)[0], 1, roots=[tracker])
    assert there.loads(here.dumps(table, 1)) == [1]


MODEL = """
import threading
import lazysmc as lz
from serialiser_sibling import SCALE

LOCK = lz.shared(threading.Lock())
TABLE, CHANGED = lz.shared([1]), lz.shared([1])

class Walk(lz.Model):
    def step(self, t, y):
        from serialiser_package.inner import OFFSET
        return SCALE + OFFSET, self.lock is LOCK and self.table is TABLE, self.changed
"""


def test_a_model_file_its_siblings_and_its_lock_reach_a_process_without_the_files(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    folder = tmp_path / "models"
    (folder / "serialiser_package").mkdir(parents=True)
    (folder / "walk.py").write_text(MODEL)
    (folder / "serialiser_sibling.py").write_text("SCALE = 40")
    (folder / "serialiser_package/inner.py").write_text("OFFSET = 2")
    (folder / "unrelated.py").write_text("PRIVATE = 'not for the workers'")
    model = resolve(str(folder / "walk.py"))()
    module = sys.modules[type(model).__module__]
    model.lock, model.table, model.changed = module.LOCK, module.TABLE, module.CHANGED
    module.CHANGED.append(2)
    message = Serialiser(0).dumps(model)
    assert b"not for the workers" not in message
    folder.rename(tmp_path / "gone")
    script = (
        "import sys; from lazysmc.parallel.serialiser import Serialiser; serialiser = Serialiser(1);"
        "print(serialiser.loads(sys.stdin.buffer.read()).step(0, None)); serialiser.close();"
        "print([name for name in sys.modules if name.startswith(('serialiser_', '_user_model'))])"
    )
    output = subprocess.run([sys.executable, "-c", script], input=message, capture_output=True, timeout=60)
    assert output.stdout.decode().split("\n")[:2] == ["(42, True, [1, 2])", "[]"], output.stderr.decode()


def test_a_file_edited_since_it_was_loaded_is_not_what_travels(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    file = tmp_path / "edited.py"
    file.write_text("import lazysmc as lz\nclass Walk(lz.Model):\n def step(self, t, y): return 'old text'")
    model = resolve(str(file))
    file.write_text(file.read_text().replace("old text", "new text"))
    files, _, body = pickle.loads(Serialiser(0).dumps(model))[1:]
    assert b"old text" in body and not files.modules


def test_a_warm_worker_takes_a_new_version_of_a_module_but_not_two_at_once():
    def install(text):
        source = sources.Source("/nowhere/serialiser_versioned.py", text, None)
        return sources.Installation(sources.Files({"serialiser_versioned": source}, {}))

    old = install(b"VERSION = 1")
    assert sources.value_named("serialiser_versioned", "VERSION") == 1
    with pytest.raises(CatalogError, match="another version of the module 'serialiser_versioned'"):
        install(b"VERSION = 2")
    old.remove()
    new = install(b"VERSION = 2")
    assert sources.value_named("serialiser_versioned", "VERSION") == 2
    new.remove()


def test_two_shards_in_one_process_get_a_class_each():
    class Color(enum.Enum):
        RED = 1

    class Local:
        def color(self):
            return Color.RED

    message = Serialiser(0).dumps((Local, Color))
    first, second = Serialiser(1).loads(message), Serialiser(2).loads(message)
    assert [cls().color() is color.RED for cls, color in (first, second, (Local, Color))] == [True] * 3
    assert len({first[0], second[0], Local}) == 3
    assert first[0].color.__code__.co_filename == __file__
