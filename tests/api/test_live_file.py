"""A live filter in a file: with its cache, and by a replay without it."""

import itertools
import json
import os
import random
import subprocess
import sys
import threading
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

import lazysmc as lz
from lazysmc.api.live_file import log, values
from lazysmc.api.live_states import Recipe
from lazysmc.filtering.saving import Unsaveable
from lazysmc.models import BUILT_IN, LocalLevel
from tests.filtering import awkward
from tests.filtering.awkward import DATA, Species, Walk

pytestmark = pytest.mark.filterwarnings("error:The pushes in")
FIRST_VERSION = Path(__file__).with_name("live_filter_1.zip")  # never made again


@pytest.fixture
def path(tmp_path):
    return tmp_path / "filter.lz"


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    change(entries)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in entries.items():
            archive.writestr(name, content)


def spoil(path, name):
    with zipfile.ZipFile(path) as archive:
        place = path.read_bytes().index(archive.read(name)) + 20
    content = bytearray(path.read_bytes())
    content[place] ^= 1
    path.write_bytes(content)


@pytest.fixture(params=["cache", "replay"])
def reloaded(request, path, monkeypatch):
    def reload(live, *model):
        live.save(path)
        with monkeypatch.context() as patch:
            patch.setattr("lazysmc.population.packing.packer._salt", lambda _: 7)  # as in another process
            if request.param == "cache":
                patch.setattr(Recipe, "replayed", lambda *_: pytest.fail("it replayed"))
            else:
                rewrite(path, lambda entries: entries.pop("state"))
            return lz.LiveFilter.load(path, *model)

    return reload


def told(live):
    result = live.result()
    steps = [{**each.to_json(), "memory": None} for each in result.steps]
    observed = list(result._origin.series)
    return repr([live.options, steps, list(result.samples()), result.warnings, result.engine, observed])


@pytest.mark.parametrize("engine", ["python", "compiled"])
def test_a_loaded_filter_does_all_that_the_saved_one_does(engine, reloaded, monkeypatch):
    monkeypatch.setattr(log, "_LEAST_COMPRESSED", 3)
    live = lz.LiveFilter(awkward.Conjugates(), particles=20, seed=1, engine=engine)
    twin = reloaded(live)
    for piece, seed in zip(np.array_split(DATA, 5), [7, None, 8, None, None], strict=True):
        live, twin = live.fork(seed), reloaded(twin.fork(seed))
        for each in (live, twin):
            each.push(list(piece))
        twin = reloaded(twin)
    assert told(twin) == told(live) and twin.seed == 8
    assert twin.forecast(2).to_json() == live.forecast(2).to_json()
    assert {**twin.to_json(), "memory": None} == {**live.to_json(), "memory": None}


class Rained(Walk):
    def drift(self, t):
        return lz.covariates().rain * lz.clock().gap + lz.weekday() / 7


class Changes(Walk):
    def prepare(self, data):
        return data[1:].with_values(after - before for before, after in itertools.pairwise(data))

    def prepare_lookback(self):
        return 1


class Anything(Walk):
    def step(self, t, y):
        super().step(t, len(repr(y)) / 20)


class Groups(Anything):
    reads = "groups"


DAYS = pd.date_range("2024-03-01", periods=9)
RAIN = pd.DataFrame({"date": DAYS, "rain": np.arange(9) / 7})
FRAME = RAIN.assign(flow=DATA[:9])
FLOWS = FRAME[["date", "flow"]]
PUSHES = {
    "columns": (Rained, {"covariates": ["rain"]}, [(FRAME[n : n + 2], None) for n in (0, 3, 6)]),
    "first table": (
        Rained,
        {"covariates": RAIN, "start_time": "2024-02-28"},
        [(FLOWS[n : n + 2], None) for n in (0, 3, 6)],
    ),
    "growing table": (
        Rained,
        {},
        [(FLOWS[n : n + 2], RAIN.assign(rain=RAIN.rain + (RAIN.index == n))[: n + 3]) for n in (0, 3, 6)],
    ),
    "rows": (Rained, {}, [(FLOWS[n : n + 2], {"rain": [n, 0.5]}) for n in (0, 3, 6)]),
    "gaps": (Walk, {"fill_gaps": True}, [(FLOWS[n : n + 2], None) for n in (0, 3, 6)]),
    "settled order": (
        Walk,
        {},
        [({"date": [day], "y": [1]}, None) for day in ("31/01/2024", "01/02/2024", "02/03/2024")],
    ),
    "weeks": (Walk, {}, [({"week": weeks, "y": [1, 2]}, None) for weeks in ([49, 50], [51, 52], [1, 2])]),
    "lookback": (Changes, {}, [([1], None), ([3, 4], None), ([9], None)]),
    "groups": (Groups, {}, [({"t": [n, n, n + 1], "y": [1, 2, 3]}, None) for n in (1, 4, 8)]),
    "values": (
        Anything,
        {},
        [
            ([(1, 2.0, -0.0, float("inf"), 2**1100), {"a": [True, None]}, "é\ud800"], None),
            ([np.array([1.0, np.nan]), np.eye(2, dtype=np.int32), frozenset([1]), DAYS[0], 1j], None),
            ([(0.1 + 0.2,)], None),
        ],
    ),
}


@pytest.mark.filterwarnings("ignore::UserWarning", "error:The pushes in")
@pytest.mark.parametrize("case", PUSHES)
def test_pushes_keep_their_times_and_covariates(case, reloaded):
    cls, options, pushes = PUSHES[case]
    live = lz.LiveFilter(cls(), particles=5, seed=1, **options)
    twin = live.fork()
    for data, covariates in pushes:
        for each in (live, twin):
            each.push(data, covariates=covariates)
        twin = reloaded(twin)
    assert told(twin) == told(live)


def test_the_built_in_models_need_only_the_path(reloaded):
    for name in BUILT_IN.keys() - {"crbd"}:
        model = BUILT_IN[name]()
        data = lz.simulate(model, 5, seed=1, engine="python").data
        live = lz.LiveFilter(model, particles=20, seed=1, method="alive", engine="python")
        live.push(data[:3])
        twin = reloaded(live)
        assert twin.push(data[3:])[-1].summary == live.push(data[3:])[-1].summary, name


class Given(Walk):
    source: Any = None
    weights: Any = None

    def __init__(self, size, **parameters):
        super().__init__(**parameters)
        self.scale, self.long = 1 / size, list(range(100))

    def drift(self, t):
        return self.scale * self.source.random() + self.weights[t % 2] + self.long[t] / 100


@pytest.mark.parametrize(
    "make",
    [
        awkward.Identities,
        awkward.Program,
        awkward.MODELS["Borrower"],
        lambda: awkward.Scribbler(table=awkward.Table()),
        lambda: Given(3, source=lz.foreign(random.Random(1)), weights=np.linspace(0, 1, 50_000)),
    ],
)
def test_a_model_comes_back_with_its_parameters(make, reloaded):
    live = lz.LiveFilter(make(), particles=8, seed=1)
    twin = live.fork()
    for piece in (DATA[:2], DATA[2:5], DATA[5:]):
        for each in (live, twin):
            each.push(piece)
        twin = reloaded(twin)
    assert told(twin) == told(live)


class Later(awkward.Scribbler):
    def drift(self, t):
        return super().drift(t) if t > 5 else 0.0


@pytest.mark.parametrize("make", [awkward.Conjugates, lambda: Later(table=awkward.Table())])
def test_a_servers_cache_has_no_past_but_goes_on(make):
    live = lz.LiveFilter(make(), particles=8, seed=1)
    live.push(DATA[:2])
    live = live.fork(5)
    live.push(DATA[2:4])
    twin = lz.LiveFilter._from_cache(live._cache(), make(), particles=8, seed=1)
    assert len(twin._state.filter.records) == 1 and twin.seed == 5
    assert twin.push(DATA[4:])[-1].summary == live.push(DATA[4:])[-1].summary
    assert twin._ancestry().trajectory(3) == live.result().ancestry.trajectory(3)
    with pytest.raises(Unsaveable):
        lz.LiveFilter._from_cache(live._cache(), make(), particles=8, ess_threshold=1)


class Stations(Walk):
    def step(self, t, y):
        self.seen = {*getattr(self, "seen", ()), y}
        super().step(t, len(self.seen))


def test_an_object_that_is_pushed_twice_stays_one(reloaded):
    live, station = lz.LiveFilter(Stations(), particles=5, seed=1), Species(1.0)
    live.push([station, Species(1.0)])
    live.push([station])
    result = reloaded(live).result()
    assert result.log_evidence == live.latest.log_evidence
    assert result.particles[0].seen == set(result._origin.series)


class Holder(lz.Object):
    def __init__(self, source):
        self.source = source


class Holding(Walk):
    holder: Any = None
    noise: Any = None
    link: Any = abs

    def drift(self, t):
        return self.link(self.holder.source.random() + lz.sample(self.noise))


def holding(**more):
    model = Holding(holder=Holder(lz.foreign(random.Random(1))), noise=lz.Normal(0.0, 1.0), **more)
    live = lz.LiveFilter(model, particles=4, seed=1)
    live.push(DATA[:2])
    return live


def test_the_parameters_name_nothing_that_a_later_release_may_move(reloaded, monkeypatch):
    def find_class(self, module, name):
        assert not module.startswith("lazysmc."), (module, name)
        return find(self, module, name)

    find, live = values._Unpickler.find_class, holding()
    monkeypatch.setattr(values._Unpickler, "find_class", find_class)
    assert reloaded(live).push(DATA[2:4])[-1].summary == live.push(DATA[2:4])[-1].summary


def test_a_lambda_of_another_python_is_never_run(path, monkeypatch):
    holding(link=lambda x: -x).save(path)
    assert lz.LiveFilter.load(path).steps == 2
    monkeypatch.setattr("importlib.util.MAGIC_NUMBER", b"next")
    with pytest.raises(lz.SettingError, match=r"another version of Python.*give the model too"):
        lz.LiveFilter.load(path)


def test_a_class_that_cannot_be_imported_must_be_given(path, reloaded):
    live = lz.LiveFilter(awkward.made_in_a_function(), particles=5, seed=1)
    live.push(DATA)
    model = awkward.made_in_a_function()
    assert told(reloaded(live, model)) == told(reloaded(live, type(model))) == told(live)
    with pytest.raises(lz.LazySMCError, match=r"Local, of .*awkward\.py.*give the model"):
        lz.LiveFilter.load(path)


def test_parameters_that_cannot_be_pickled_must_be_given(path, reloaded):
    def make():
        return awkward.Borrower(table=awkward.Table())

    models = [make(), make()]
    for model in models:
        model.lock = lz.shared(threading.Lock())
    live = lz.LiveFilter(models[0], particles=5, seed=1)
    live.push(DATA)
    assert told(reloaded(live, models[1])) == told(live)
    with pytest.raises(lz.SettingError, match=r"lock.*give the model"):
        lz.LiveFilter.load(path)


class Locking(Walk):
    def start(self):
        super().start()
        self.lock = lz.shared(threading.Lock())


def saved(path, model):
    live = lz.LiveFilter(model, particles=5, seed=1)
    live.push(DATA)
    live.save(path)
    return live


def test_particles_that_cannot_be_saved_are_replayed(path):
    assert told(saved(path, Locking())) == told(lz.LiveFilter.load(path))


def test_a_damaged_cache_is_replayed_and_damaged_pushes_are_an_error(path):
    live = saved(path, Walk())
    spoil(path, "state")
    assert told(lz.LiveFilter.load(path)) == told(live)
    spoil(path, "pushes.jsonl.gz")
    with pytest.raises(lz.LazySMCError, match="damaged: its pushes"):
        lz.LiveFilter.load(path)


def test_other_code_or_parameters_replay_and_warn_if_the_numbers_differ(path, monkeypatch):
    live = saved(path, LocalLevel())
    with pytest.warns(UserWarning, match=f"log evidence was {live.latest.log_evidence}, and is now"):
        other = lz.LiveFilter.load(path, LocalLevel(initial_mean=0))
    assert told(other) == told(saved(path, LocalLevel(initial_mean=0)))

    live = saved(path, Walk())
    monkeypatch.setattr(Walk, "drift", lambda self, t: 0.0 * t)
    assert told(lz.LiveFilter.load(path)) == told(live)
    monkeypatch.setattr(Walk, "drift", lambda self, t: 1.0)
    with pytest.warns(UserWarning, match="other numbers"):
        assert lz.LiveFilter.load(path).latest.log_evidence != live.latest.log_evidence


def test_other_files_are_refused(path):
    path.write_text("date,flow\n" * 10)
    with pytest.raises(lz.LazySMCError, match="not a live filter"):
        lz.LiveFilter.load(path)
    saved(path, Walk())

    def later(entries):
        entries["lazysmc.json"] = json.dumps(json.loads(entries["lazysmc.json"]) | {"version": 99})

    rewrite(path, later)
    with pytest.raises(lz.LazySMCError, match="later lazysmc"):
        lz.LiveFilter.load(path)


def test_a_failed_save_leaves_the_file_as_it_was(path, monkeypatch):
    live = saved(path, Anything())
    before = path.read_bytes()
    fork = live.fork()
    fork.push([threading.Lock()])
    with pytest.raises(lz.LazySMCError, match="an observation cannot be pickled"):
        fork.save(path)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match=r"No space left on device: .*/filter\.lz"):
        live.save(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_a_save_keeps_a_files_permissions_and_replaces_no_pipe(path):
    live = lz.LiveFilter(Walk(), particles=2)
    live.save(path)
    path.chmod(0o640)
    live.save(path)
    assert path.stat().st_mode & 0o777 == 0o640
    os.mkfifo(pipe := path.with_name("pipe"))
    with pytest.raises(OSError, match="Not a regular file"):
        live.save(pipe)
    assert pipe.is_fifo()


def first_version():
    live = lz.LiveFilter(
        LocalLevel(initial_mean=3), covariates=RAIN, particles=10, seed=1, start_time="2024-02-28"
    )
    live.push(FLOWS[:4], covariates={"wind": [1, 2, 3, 4]})
    live = live.fork(2)
    live.push(FLOWS[5:])
    return live


@pytest.mark.filterwarnings("ignore:The pushes in")  # another machine may round otherwise
def test_the_first_version_of_the_file_opens():
    live, twin = first_version(), lz.LiveFilter.load(FIRST_VERSION)
    assert told(twin) == told(live)
    assert repr(twin._state.feed.surroundings.covariates.curves) == repr(
        live._state.feed.surroundings.covariates.curves
    )


@pytest.mark.filterwarnings("ignore:The pushes in")
def test_the_first_version_of_the_file_opens_with_objects_in_it():
    assert told(lz.LiveFilter.load(FIRST_VERSION.with_stem("live_filter_1_objects"), Holding)) == told(
        holding()
    )


SCRIPT = """
import sys
import lazysmc as lz

class Node(lz.Object):
    def __init__(self, x, before):
        self.x, self.before = x, before

class Walk(lz.Model):
    first: Node

    def start(self):
        self.past = self.first

    def step(self, t, y):
        print(t, end=" ")
        self.past = Node(lz.sample(lz.Normal(self.past.x, isinstance(self.past, Node))), self.past)
        lz.observe(lz.Normal(self.past.x, 1.0), y)

if sys.argv[2] == "save":
    live = lz.LiveFilter(Walk(first=Node(0.5, None)), particles=2, seed=1, delayed=False)
    live.push([1.0, 2.0])
    live.save(sys.argv[1])
else:
    live = lz.LiveFilter.load(sys.argv[1])
print(live.push([3.0])[0].log_evidence)
"""


@pytest.mark.slow
def test_a_script_goes_on_in_a_later_process(path):
    first, second = (
        subprocess.check_output([sys.executable, "-W", "error", "-c", SCRIPT, path, each], text=True)
        for each in ("save", "load")
    )
    assert first == "0 0 1 1 " + second
