"""An error from code that refuses a lazy container names the field and a cure that works."""

import array
import json
import marshal
import operator
import weakref
from collections import Counter, deque

import numpy as np
import pytest

import lazysmc as lz


class Station(lz.Object):
    def __init__(self):
        self.events = list(range(99))


class Using(lz.Model):
    use: object = None
    keep: object = None

    def start(self):
        keep = self.keep or (lambda value: value)
        self.other, self.events, self.line = list(range(99)), keep(list(range(99))), keep(deque(range(99)))
        self.table, self.counts = keep({f"k{n}": n for n in range(99)}), keep(Counter(range(99)))
        self.seen, self.stations = keep(set(range(99))), [Station(), Station()]

    def step(self, t, y):
        lz.factor(lz.sample(lz.Normal(0, 1)))
        self.use(self)


def run(use, keep=None, **options):
    return lz.run(Using(use=use, keep=keep), [0] * 4, particles=8, seed=1, ess_threshold=1, **options)


def advice(use, **options):
    with pytest.raises(lz.ModelError) as caught:
        run(use, **options)
    return str(caught.value).splitlines()[-1]


def push(heap):
    list.append(heap, 1)


def label(self):
    self.counts.label = "a"


OPERATORS = {"+": operator.add, "|": operator.or_}
REFUSED = [
    ("events", lambda self: list.insert(self.events, len(self.other), 1)),
    ("events", lambda self: push(self.events)),
    ("events", lambda self: marshal.dumps(self.events)),
    ("events", lambda self: array.array("q").fromlist(self.events)),
    ("events", lambda self: np.random.default_rng(self.events)),
    ("events", lambda self: list.append(self.events, 1)),
    ("events", lambda self: OPERATORS["+"]([], self.events)),
    ("seen", lambda self: OPERATORS["|"](set(), self.seen)),
    ("table", lambda self: eval("k1", self.table)),
    ("line", lambda self: weakref.ref(self.line)),
    ("counts", label),
]


@pytest.mark.parametrize(("field", "use"), REFUSED)
def test_the_error_names_the_field_and_its_cure_works(field, use):
    said = advice(use)
    assert said.startswith(f"`Using.{field}` is a lazy container") and "`lz.foreign(x)`" in said
    assert run(use, keep=lz.foreign).log_evidence == run(use, copy="eager").log_evidence


def test_code_that_only_reads_can_have_a_real_copy():
    assert "`lz.plain(x)`" in advice(lambda self: marshal.dumps(self.events))


def test_a_field_is_found_through_a_local_name_or_among_several():
    assert advice(lambda self: push(self.stations[1].events)).startswith("`Using.stations[1].events` is")
    assert advice(lambda self: list.sort(self.stations[1].events)).startswith(
        "`Using.stations[0].events` or `Using.stations[1].events` is"
    )


@pytest.mark.slow
def test_the_field_is_named_from_another_process():
    assert advice(lambda self: list.pop(self.events), processes=2).startswith("`Using.events` is")


def test_a_program_is_told_the_name_of_its_variable():
    class Queueing(lz.Model):
        @lz.coroutine
        def program(self):
            events = list(range(99))
            while True:
                yield
                lz.factor(lz.sample(lz.Normal(0, 1)))
                list.pop(events)

    with pytest.raises(lz.ModelError, match=r"events` is a lazy container"):
        lz.run(Queueing(), [0] * 4, particles=8, seed=1, ess_threshold=1)


@pytest.mark.parametrize(
    "use",
    [
        lambda self: hash(self.events),
        lambda self: float(self.events),
        lambda self: self.events - 1,
        lambda self: self.events.push(1),
        lambda self: self.events.insert("a", 1),
        lambda self: self.events.index(-1),
        lambda self: len(self.events[0]),
        lambda self: json.dumps({len(self.events)}),
        lambda self: np.reshape(self.events, (2, 2)),
    ],
)
def test_a_mistake_of_the_model_gets_no_advice(use):
    assert "lazy container" not in advice(lambda self: type(self.events) is list or use(self))
