import base64
import copy
import dataclasses
import gc
import io
import os
import pickle
import random
import subprocess
import sys
import warnings
import zlib

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.memory import COPY_MODES, _pages

on_linux = pytest.mark.skipif(
    sys.platform != "linux", reason="other systems copy a large array at first touch"
)


class Box(lz.Object):
    def __init__(self, **fields):
        for name, value in fields.items():
            setattr(self, name, value)


class PlainBox:
    pass


@dataclasses.dataclass
class Record:
    array: object


def grid():
    return np.arange(4900.0).reshape(70, 70)


def family(array):
    """The original and two copies. The first to touch the array gets a copy of it, and the others a mapping."""
    original = Box(big=array.copy("K"))
    return original, lz.deep_copy(original), lz.deep_copy(original)


@pytest.fixture(params=["plenty", "few", "none"])
def mappings(request, monkeypatch):
    if request.param != "plenty":
        monkeypatch.setattr(_pages, "most_mappings", 5 if request.param == "few" else 0)


VIEWS = [
    lambda a: a,
    lambda a: a.T,
    lambda a: a[1:],
    lambda a: a[::-1],
    lambda a: a[..., ::2],
    lambda a: a[0, ...],
    lambda a: a.reshape(-1),
    lambda a: np.ravel(a),
    lambda a: np.array_split(a, 2)[0],
    lambda a: np.atleast_2d(a),
    lambda a: a.real,
    lambda a: np.atleast_1d(a) + 1,
    lambda a: a.astype(float, copy=False),
]
WRITES = [
    lambda a, n: a.__setitem__(-1, n),
    lambda a, n: a.__setitem__(..., a[::-1]),
    lambda a, n: a.__setitem__(a > 4000, n),
    lambda a, n: a.__iadd__(n),
    lambda a, n: a[1:2].fill(n),
    lambda a, n: a.sort(),
    lambda a, n: a.flat.__setitem__(0, n),
    lambda a, n: np.negative(a, a),
    lambda a, n: np.clip(a, n, None, a),
    lambda a, n: a.clip(None, 4000 + n, out=a),
    lambda a, n: np.copyto(a[:1], n),
    lambda a, n: np.put(a, 0, n),
    lambda a, n: np.add.at(a, [0, 0], n),
    lambda a, n: setattr(a, "shape", (1, *a.shape) if a.ndim < 3 else a.shape),
    lambda a, n: next(iter(a[None])).fill(n),
]


def run_mirror(seed):
    """Each box and each held array is a pair: the lazy side's and the plain side's."""
    chance = random.Random(seed)
    boxes, held = [(Box(), PlainBox())], []
    for box in boxes[0]:
        box.a, box.b, box.c = grid(), np.asfortranarray(grid()), [grid()]

    def pick():
        if held and chance.random() < 0.3:
            return chance.choice(held)
        name = chance.choice("abc")
        return [box.c[0] if name == "c" else getattr(box, name) for box in boxes[-1]]

    def both(function, pair, *rest):
        try:
            expected = function(pair[1], *rest)
        except (IndexError, ValueError, TypeError) as error:
            with pytest.raises(type(error)):
                function(pair[0], *rest)
            return pair
        return function(pair[0], *rest), expected

    def step(number):
        boxes.append(boxes.pop(chance.randrange(len(boxes))))
        action = chance.choice("wwwcccvfd")
        if action == "w":
            both(chance.choice(WRITES), pick(), number)
        elif action == "c":
            with lz.copy_mode(chance.choice(COPY_MODES) if seed % 4 == 3 else COPY_MODES[seed % 4]):
                boxes.append((lz.deep_copy(boxes[-1][0]), copy.deepcopy(boxes[-1][1])))
            del boxes[:-3]
        elif action == "v":
            held.append(both(chance.choice(VIEWS), pick()))
        elif action == "f":
            name = chance.choice("abc")
            for box, array in zip(boxes[-1], both(chance.choice(VIEWS), pick()), strict=True):
                setattr(box, name, [array] if name == "c" else array)
        else:
            held.clear()
        assert np.array_equal(*pick()), seed

    for number in range(50):
        step(number)
    for lazy, plain in boxes:
        held += [(lazy.a, plain.a), (lazy.b, plain.b), (lazy.c[0], plain.c[0])]
    assert all(np.array_equal(*pair) for pair in held), seed


def test_random_programs_agree_with_deepcopy(heap, mappings):
    for seed in range(400):
        run_mirror(seed)
    while gc.collect():
        pass
    assert lz.memory_stats().live_bytes == 0


def add_outer_product(array):
    blas = pytest.importorskip("scipy.linalg.blas")
    blas.dger(1.0, np.ones(70), np.ones(70), a=array.T, overwrite_a=1)


def shuffle_without_warnings(array):
    with warnings.catch_warnings(action="ignore"):
        np.random.default_rng(0).shuffle(array)


def read_from_a_pipe(array):
    """The kernel itself writes."""
    source, sink = os.pipe()
    with open(source, "rb", buffering=0) as reader, open(sink, "wb", buffering=0) as writer:
        writer.write(np.ones(3).tobytes())
        reader.readinto(array[69])


def change_dtype(array):
    array.__setstate__(array.view(np.int64).__reduce__()[2])


@pytest.mark.parametrize(
    "write",
    [
        add_outer_product,
        shuffle_without_warnings,
        read_from_a_pipe,
        change_dtype,
        lambda a: pytest.importorskip("scipy.linalg").lu_factor(a.T[:, :2], overwrite_a=True),
        lambda a: pytest.importorskip("torch").from_numpy(a).add_(1),
        lambda a: pytest.importorskip("numba").njit(lambda a: a.fill(2.0))(a),
        lambda a: np.add.at(np.asarray(a)[3], [0], 1.0),
        lambda a: io.BytesIO(bytes(range(8))).readinto(memoryview(a).cast("B")),
        lambda a: a.resize(80, 80, refcheck=False),
        lambda a: a.resize(3, refcheck=False),
        lambda a: a.resize(4900, refcheck=False),
        lambda a: a[0].__setitem__(0, -0.0),
        lambda a: a[:, ::-1].sort(),
    ],
)
def test_a_write_in_place_is_kept_and_stays_private(mode, write):
    expected = grid().copy()
    write(expected)
    assert (expected.shape, expected.dtype, expected.tobytes()) != ((70, 70), float, grid().tobytes())
    for writer in range(3):
        boxes = family(grid())
        assert all(type(box.big) is np.ndarray and box.big.flags.owndata for box in boxes)
        write(boxes[writer].big)
        for place, box in enumerate(boxes):
            wanted = expected if place == writer else grid()
            for array in (box.big, lz.deep_copy(box).big, box.big):
                assert (array.shape, array.dtype) == (wanted.shape, wanted.dtype)
                assert array.tobytes() == wanted.tobytes()


@pytest.mark.parametrize("copy_mode", COPY_MODES)
def test_a_model_updates_and_shuffles_its_arrays(copy_mode):
    class Updating(lz.Model):
        def start(self):
            self.total, self.agents = np.zeros((70, 70)), np.arange(6000.0).reshape(2000, 3)

        def step(self, t, y):
            add_outer_product(self.total)
            shuffle_without_warnings(self.agents)
            lz.observe(lz.Normal(lz.sample(lz.Normal(0, 1)), 1), y)

    result = lz.run(Updating(), [0.0] * 10, particles=20, seed=1, ess_threshold=1, copy=copy_mode)
    for particle in result.particles:
        assert np.all(particle.total == 10) and len(np.unique(particle.agents[:, 0])) == 2000


class RarelyWriting(lz.Model):
    """Keeps a table in each kind of place, and beside each a record of its writes in plain numbers."""

    given: object = None

    def start(self):
        self.twice = self.given.copy()
        self.listed, self.record, self.alias = [self.given.copy()], Record(self.given.copy()), self.twice
        self.inner, self.viewed = Box(table=self.given.copy()), [self.given.copy()]
        self.writes, self.view = (0,) * 6, None

    def tables(self):
        return [self.given, self.listed[0], self.record.array, self.twice, self.inner.table, self.viewed[0]]

    def look_ahead(self, t, y):
        return -0.1 * self.listed[0][69, 69]

    def step(self, t, y):
        chosen = lz.sample(lz.DiscreteUniform(0, 40))
        if chosen < 6:
            self.tables()[chosen][69, 69] += 1
            self.writes = tuple(count + (at == chosen) for at, count in enumerate(self.writes))
        if chosen % 2:
            assert tuple(table[69, 69] for table in self.tables()) == self.writes
            assert self.alias is self.twice
        if chosen > 36:
            self.view = self.viewed[0][0]
        assert self.view is None or self.view[0] == 0
        lz.observe(lz.Normal(lz.sample(lz.Normal(0, 1)), 1), y)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ess_threshold": 1, "copy": "lazy"},
        {"threads": 3},
        {"method": "auxiliary"},
        {"method": "alive"},
        {"method": "particle-gibbs", "sweeps": 3},
        pytest.param({"processes": 2}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_rare_writes_to_tables_that_particles_pass_round(options, mappings):
    given = np.zeros((70, 70))
    settings = {"particles": 40, "seed": 1, **options}
    result = lz.run(RarelyWriting(given=given), [0.0] * 25, **settings)
    reference = lz.run(
        RarelyWriting(given=given), [0.0] * 25, **{**settings, "copy": "eager", "processes": 1}
    )
    assert [each.writes for each in result.particles] == [each.writes for each in reference.particles]
    for particle in result.particles:
        assert tuple(table.sum() for table in particle.tables()) == particle.writes
    assert any(any(each.writes) for each in result.particles) and not given.any()


def in_a_fresh_process(program):
    outcome = subprocess.run(
        [sys.executable, "-c", "import os, resource, numpy as np, lazysmc as lz\n" + program],
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert outcome.returncode == 0, outcome.stderr
    return outcome.stdout


@on_linux
def test_a_table_that_is_only_read_exists_once():
    printed = in_a_fresh_process("""
class Reading(lz.Model):
    field: object = None
    listed: object = None
    twice: object = None

    def step(self, t, y):
        for table in (self.field, self.listed[0], self.twice[t % 2]):
            assert table[::512].sum() == 1024
        lz.observe(lz.Normal(lz.sample(lz.Normal(0, 1)), 1), y)

def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024

model = Reading(field=np.ones(2**19), listed=[np.ones(2**19)], twice=[np.ones(2**19)] * 2)
lz.run(model, [0.0], particles=1, seed=1)
before = peak()
result = lz.run(model, [0.0] * 4, particles=200, seed=1, ess_threshold=0.9)
print(peak() - before, result.memory.peak_bytes)
""")
    resident, counted = map(int, printed.split())
    assert resident < 150e6 and counted < 30e6  # a copy for each particle would take 2500e6


def test_copies_that_read_go_on_sharing(heap):
    boxes = [Box(big=np.ones(100_000), record=Record(np.ones(100_000)))]
    for _ in range(5):
        boxes += [lz.deep_copy(box) for box in boxes]
        assert all(box.big[7] + box.record.array[7] == 2 for box in boxes)
    boxes += [lz.deep_copy(box) for box in boxes]
    assert 1.6e6 < heap.stats().live_bytes < 1.7e6


@on_linux
def test_a_forked_process_and_its_parent_leave_each_other_alone():
    in_a_fresh_process("""
def pair():
    box = lz.Object()
    box.big = np.ones(9000)
    twins = [lz.deep_copy(box) for _ in range(3)]
    assert twins[0].big[0] == twins[1].big[0] == 1
    lz.deep_copy(twins[0])
    return twins[1:]

ours, theirs = pair(), pair()
source, sink = os.pipe()
child = os.fork()
if child:
    del theirs
    fresh = pair()
    os.write(sink, b"x")
    assert os.waitpid(child, 0)[1] == 0
    assert all(box.big.sum() == 9000 for box in ours + fresh)
else:
    del ours
    os.read(source, 1)
    theirs[0].big[0] = 2
    assert [lz.deep_copy(box).big.sum() for box in theirs + pair()] == [9001, 9000, 9000, 9000]
""")


def test_without_descriptors_arrays_are_copied():
    in_a_fresh_process("""
box = lz.Object()
box.big = np.ones(9000)
resource.setrlimit(resource.RLIMIT_NOFILE, (3, 3))
twins = [lz.deep_copy(box) for _ in range(4)]
assert sum(twin.big[0] for twin in twins) == 4
twins[2].big[0] = 2
assert [lz.deep_copy(twin).big[0] for twin in twins] == [1, 1, 2, 1]
""")


@pytest.mark.parametrize(
    "array",
    [
        np.array("a" * 9000),
        np.zeros(5000, np.dtype([("x", "i1"), ("n", int)], align=True)),
        np.arange(8000.0).reshape(20, 20, 1, 20).transpose(1, 2, 0, 3),
        np.asfortranarray(grid()),
        np.arange(5000).astype("M8[D]"),
        np.zeros(9000, object),
        np.ma.masked_less(grid(), 9),
    ],
    ids=lambda array: f"{array.dtype}{array.shape}",
)
def test_every_layout_is_kept(mode, array):
    expected = copy.deepcopy(array)
    for box in family(array):
        for each in (box.big, lz.deep_copy(box).big):
            assert (type(each), each.dtype, each.strides) == (type(array), array.dtype, expected.strides)
            assert each.tolist() == expected.tolist()


def test_an_array_that_is_locked_later_stays_so(mode):
    for box in family(grid()):
        box.big.flags.writeable = False
        for array in (box.big, lz.deep_copy(box).big):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 1


# An Object that release b211277 pickled while its large arrays and long containers were stand-ins.
RELEASED = """
eNrt07tvHEUcB/A7n1/kQQx5Eh4JCQ+nsZIGpaAIjpQiP2EkFxENiu7Oi/fI+c7a2xMxIlIK7MTSdJkU/CdI/HFhfRZCBKWDAunz
KUY7O9/ZmZ397dP5l98+aLeOpHPD7k97k53+2k6xM6721iZ1ty5yWugNu6NH+UVOF14LjHs/FP16ktPiN7OrJrOfN3O6+Fpud9B/
NByMtpvgYHs0roomWC6l5d50MKwHo+YB88PB5Gj6jc28WrbSUlVM6j9zT/Jqmt+uBlvNBkbTnd29tYf9ZmxtZ9pM7lZVdy+nUw+r
oj8eTepqOttGWpglc1oabR1HXuRo7ee77V5+1mxxNdpxL+4d5PJCWtiq93aPlkpz39/Oh8+Pxzup/WXe2Ni4/6oxa6JV597h+tVf
W/AvWL7jDAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAD+X3Kde2mpKvrjamuSy/PlpWjt5/Lys7yZV6P99W8n
m96V1Hlw64t8+Pz4bie1f84bqf04p/YoH+QnebW8WV6L1kEubzXhucHtv7Ll9Y2NjfuvGrMmWs2CsXyQp7ES7VhpeofrT3/3IQAA
AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAD4u1zn3stfOsedNPd4ksvTNzbzarSiHXPRiflYiMVY
iuV4K07EyTgVp+PtOBMr8U68G2fjXJyPC3ExLsV7cTnejw/iw/gorsTV+DiuxfX4JD6Nz+LzIs1PimKUy5OpMynq/CI3q6Tl3nQw
rAejSU5L20XdreuqGSm/SovT3a1uXeSDvJnL9e/+g/0cbN5MnWr8Yy7Pl5eitZ/Ly8/y0Yu3417TuXa4fnPuTYe2fEfh8KbfKS1W
RX9cbeXybFqc9LvD7qyo1+6u/CN9VN7TWY2faH6Ho5pc+wPuYRMb
"""


def test_a_pickle_of_the_releases_stand_ins_loads():
    box = lz.deep_copy(pickle.loads(zlib.decompress(base64.b64decode(RELEASED))))
    assert (box.grid.shape, box.grid.sum(), box.row[2], box.record["n"]) == ((70, 70), 3, 3, 0)
    assert len(box.records) == 3000 and box.xs == sorted(box.seen) == list(range(40))
