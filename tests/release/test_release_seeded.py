"""A seed gives the numbers that it gave in the release."""

import pytest

import lazysmc as lz
from tests.release import seeded
from tests.release.compare import assert_computed, assert_kept, other_arithmetic, plain, recorded
from tests.release.corrections import corrected

THEN = recorded("seeded.json")


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind in THEN for name in THEN[kind]])
def test_seeded_numbers_are_kept(kind, name):
    work, _ = seeded.WORK[kind]
    assert_computed(THEN[kind][name], work(name), excused=corrected(kind, name))


@pytest.mark.parametrize("name", THEN["options"])
def test_a_results_options_repeat_its_run(name):
    model, data, _ = seeded.RUNS[name]
    first = seeded.run(name)
    again = lz.run(model(), seeded.data_file(data), **dict(first.options))
    assert_kept(plain(seeded.aspects(first)), seeded.aspects(again))


def test_the_last_bit_counts():
    if parts := other_arithmetic():
        pytest.skip(f"numbers are compared to rounding only: the arithmetic differs in {', '.join(parts)}")
    with pytest.raises(pytest.fail.Exception):
        assert_computed([1.0], [1.0 + 2**-52])
