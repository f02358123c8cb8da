import pickle
import runpy
import traceback

import cloudpickle
import pytest

import lazysmc as lz


@lz.coroutine
def descend(depth):
    if depth == 0:
        yield "bottom"
        yield "still"
        return 0
    return 1 + (yield from descend(depth - 1))


def test_recursion_is_deeper_than_the_stack_and_resuming_copies_only_the_ends():
    first = descend(5000)
    assert next(first) == "bottom"
    second, before = lz.deep_copy(first), lz.memory_stats().copies
    assert next(second) == "still" and lz.memory_stats().copies - before <= 2
    assert next(first) == "still"
    for each in (first, second):
        with pytest.raises(StopIteration, match="5000"):
            next(each)


@pytest.mark.parametrize("dumps", [pickle.dumps, cloudpickle.dumps])
def test_a_suspended_coroutine_pickles(dumps):
    first = descend(3)
    next(first)
    assert list(pickle.loads(dumps(first))) == ["still"]


def test_a_loop_neither_replays_nor_copies_its_list():
    seen = []

    @lz.coroutine
    def walk(items):
        for index, item in enumerate(items):
            seen.append(index)
            yield item

    generator = lz.deep_copy(walk(list(range(50_000))))
    next(generator)
    before, kept = lz.memory_stats().live_bytes, []
    for expected in range(1, 20):
        kept.append(generator)
        generator = lz.deep_copy(generator)
        assert next(generator) == expected
    assert seen == list(range(20)) and lz.memory_stats().live_bytes - before < 100_000


def test_methods_and_nested_functions_follow_the_copy():
    class Base(lz.Object):
        @lz.coroutine
        def count(self, *, by):
            yield by

    class Counter(Base):
        @lz.coroutine
        def count(self, *, by=2):
            import math

            total, self.__calls = 0, 0

            def add():
                nonlocal total
                total += by
                self.__calls += 1

            match [by]:
                case [size]:
                    yield_later = size
            yield from super().count(by=yield_later)
            while (yield math.floor(total), self._Counter__calls, size) is None:
                add()

    first = Counter().count()
    assert [next(first), next(first)] == [2, (0, 0, 2)]
    second = lz.deep_copy(first)
    assert [next(second), next(second), next(first)] == [(2, 1, 2), (4, 2, 2), (2, 1, 2)]


def test_a_traceback_gives_the_line_as_written():
    @lz.coroutine
    def divide(by):
        yield
        yield 1 / by

    with pytest.raises(ZeroDivisionError) as caught:
        list(divide(0))
    last = traceback.extract_tb(caught.tb)[-1]
    assert (last.filename, last.name, last.line) == (__file__, "divide", "yield 1 / by")


@pytest.mark.parametrize(
    "line",
    [
        "with x: yield",
        "x[(yield)] = 1",
        "assert (yield)",
        "print(1 < x < (yield))",
        "print(f'{(yield)}')",
        "for y in (z for z in x): yield",
        "class Inner: pass",
        "print(locals())",
        "nonlocal outside",
    ],
)
def test_what_cannot_be_resumed_is_refused_with_its_line(line, tmp_path):
    path = tmp_path / "refused.py"
    path.write_text(f"def make(outside):\n  @wrap\n  def f(x):\n    yield\n    {line}\nmake(1)\n")
    with pytest.raises(SyntaxError, match=r"the coroutine f cannot .*line 5"):
        runpy.run_path(str(path), {"wrap": lz.coroutine})
