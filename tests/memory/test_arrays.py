import copy
import dataclasses
import gc
import pickle
import random
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import lazysmc as lz
from lazysmc.errors import CopyError
from lazysmc.memory import COPY_MODES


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
    original = Box(big=array.copy("K"))
    twin = lz.deep_copy(original)
    assert type(twin.big) is not np.ndarray
    return original, twin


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


def test_random_programs_agree_with_deepcopy(heap):
    for seed in range(1000):
        run_mirror(seed)
    while gc.collect():
        pass
    assert lz.memory_stats().live_bytes == 0


def test_reading_copies_nothing():
    original = Box(big=np.ones((1250, 1000)), short=[np.ones(1_250_000)], record=Record(np.ones(1_250_000)))
    tracemalloc.start()
    try:
        particles = [lz.deep_copy(original) for _ in range(1000)]
        for each in particles:
            assert each.big[3].sum() + each.big.T[2, 1] + np.dot(each.big[1], each.big[2]) == 2001
            assert each.short[0][5] + each.record.array[7] + np.asarray(each.big[0])[0] == 3
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 5_000_000


def test_a_private_array_is_frozen_and_thawed_in_place():
    box = Box(big=grid().copy())
    address = box.big.ctypes.data
    for value in range(3):
        lz.deep_copy(box)
        box.big[0, 0] = value
        assert box.big.ctypes.data == address


READS = [
    repr,
    bytes,
    lambda a: (isinstance(a, np.ndarray), len(a), a.shape, a.flags.writeable, 3.0 in a),
    lambda a: (2 - a, a @ a, grid() * a, -a, a == a, divmod(a, 7), [1.0] * 70 + a),
    lambda a: (
        np.concatenate([a, a]),
        np.block([[a, a]]),
        np.linalg.norm(a),
        np.einsum("ii", a),
        np.array([a, a]),
    ),
    lambda a: (a.mean(axis=0), a.tolist(), [row.sum() for row in a], list(a[0].flat), np.where(a > 9)),
    lambda a: (pickle.loads(pickle.dumps(a, 5)).__iadd__(1), copy.copy(a), copy.deepcopy(a[2])),
    lambda a: pytest.importorskip("scipy.linalg").expm(a / 1e6),
    lambda a: pytest.importorskip("scipy.special").logsumexp(a),
    lambda a: pytest.importorskip("scipy.stats").norm.logpdf(a[0], a[1]),
    lambda a: pytest.importorskip("pandas").DataFrame(a).sum().to_numpy(),
    lambda a: pytest.importorskip("pandas").DataFrame({"x": a[0], "y": a[:, 1]}).describe().to_numpy(),
    lambda a: pytest.importorskip("pandas").Series(a[0]).cumsum().to_numpy(),
    lambda a: pytest.importorskip("matplotlib.figure").Figure().subplots().plot(a[0], a[1])[0].get_xydata(),
    lambda a: pytest.importorskip("matplotlib.figure").Figure().subplots().imshow(a).get_array().filled(),
]


@pytest.mark.parametrize("read", READS)
def test_reads_match_a_real_array(read):
    _, twin = family(grid())
    np.testing.assert_equal(read(twin.big), read(grid()))


def test_a_model_observes_and_reports_rows():
    class Walk(lz.Model):
        def start(self):
            self.table = grid() / 4900

        def step(self, t, y):
            self.table[t, 0] = lz.sample(lz.Normal(self.table[t, 1], 1.0))
            lz.observe(lz.Normal(self.table[t, 0], 0.3), y)
            self.pick = lz.sample(lz.Categorical(self.table[60] / self.table[60].sum()))

        def report(self):
            return {"row": self.table[1, :3]}

    results = [lz.run(Walk(), [0.1, 0.4, -0.3], particles=30, seed=1, copy=mode) for mode in COPY_MODES]
    assert len({result.log_evidence for result in results}) == 1


def test_an_escaped_array_is_right_or_refuses(mode):
    original, twin = family(grid())
    real = np.asarray(twin.big)[1]
    with pytest.raises(ValueError, match="read-only"):
        real[0] = -1
    with pytest.raises(CopyError, match=r"np\.asarray"):
        twin.big[1, 0] = -1
    del real
    twin.big[1, 0] = -1
    real = np.asarray(twin.big)
    third = lz.deep_copy(twin)
    real[1, 0] = -2
    assert (original.big[1, 0], twin.big[1, 0], third.big[1, 0]) == (70, -2, -1)


@pytest.mark.parametrize(
    "write",
    [
        lambda a: np.add.at(np.asarray(a)[3], [0], 1.0),
        lambda a: np.add.at(np.asarray(a[:, 3]), [0], 1.0),
        lambda a: pytest.importorskip("scipy.linalg").lu_factor(a.T, overwrite_a=True),
    ],
)
def test_code_that_ignores_the_read_only_flag_leaks_nothing(write):
    expected = grid() + np.eye(70)
    original, twin = family(expected)
    try:
        write(twin.big)
        seen = original.big.copy()
    except (CopyError, ValueError) as error:  # the second if the library has learned to refuse
        assert "read-only" in str(error)
    else:
        assert np.array_equal(seen, expected)


@pytest.mark.parametrize("written", [False, True])
def test_asarray_kept_in_a_field_stays_an_alias(mode, written):
    original, twin = family(grid())
    if written:
        twin.big[5, 5] = 0
    twin.same = np.asarray(twin.big)
    third = lz.deep_copy(twin)
    third.big[0, 0], third.same[0, 1], twin.same[0, 0] = -1, -2, -3
    assert (third.same[0, 0], third.big[0, 1], twin.big[0, 0], original.big[0, 0]) == (-1, -2, -3, 0)


def test_structured_records_and_fields_are_views(mode):
    original, twin = family(np.zeros(5000, [("x", float), ("n", int)]))
    record, column = twin.big[3], twin.big["n"]
    assert isinstance(record, np.void) and record["x"] == 0
    twin.kept = record
    third = lz.deep_copy(twin)
    record["x"], column[3] = 1.5, 2
    assert twin.big[3].item() == record.item() == twin.kept.item() == (1.5, 2)
    assert original.big[3].item() == third.big[3].item() == third.kept.item() == (0, 0)


def test_large_array_of_no_dimensions(mode):
    original, twin = family(np.array("a" * 9000))
    twin.big[()] = "b"
    assert (twin.big.item(), original.big.item()) == ("b", "a" * 9000)


def test_flags_and_resize(mode):
    original, twin = family(grid())
    twin.big.flags.writeable = False
    for array in (twin.big, twin.big[0], original.big.diagonal()):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    del array
    original.big.resize(3)
    assert (lz.deep_copy(original).big.tolist(), twin.big.shape) == ([0, 1, 2], (70, 70))


def test_small_object_and_subclass_arrays_stay_real():
    twin = lz.deep_copy(Box(small=np.ones(9), objects=np.zeros(9000, object), masked=np.ma.ones(9000)))
    assert (type(twin.small), type(twin.objects), type(twin.masked)) == (
        np.ndarray,
        np.ndarray,
        np.ma.MaskedArray,
    )


def test_shuffle_is_refused():
    # In a process of its own, because pytest replaces the warning filters.
    program = (
        "import numpy as np, lazysmc as lz; np.random.default_rng(0).shuffle(lz.deep_copy([np.eye(70)])[0])"
    )
    outcome = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=60, check=False
    )
    assert outcome.returncode == 1 and "you are shuffling" in outcome.stderr
