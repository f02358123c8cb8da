import shutil

import pytest

from benchmarks.compiled import by_hand, chains, histories, rounds, rows, whole
from benchmarks.targets import data
from benchmarks.targets.bench import Bench, Failed
from benchmarks.targets.table import ABSENT

needs_cc = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")


@needs_cc
@pytest.mark.parametrize("engine", ["python", "compiled"])
@pytest.mark.parametrize("threshold", [0.0, 0.7, 1.0])
def test_the_c_volatility_filter_gives_the_evidence_of_the_library_to_the_last_bit(engine, threshold):
    job = {"name": "volatility", "steps": 60, "data": data.returns(None, 60), "threshold": threshold}
    sides = [
        by_hand.filters(51, **job),
        chains.evidence(51, engine=engine, **job),
        whole.run(51, options={"engine": engine}, **job),
    ]
    first, second = ({ready(seed)() for ready in sides} for seed in (1, 2))
    assert len(first) == len(second) == 1 and first != second


@pytest.mark.parametrize("name", ["crbd", "pcfg", "mot", "list", "busy"])
def test_a_problem_with_a_history_gives_one_evidence_on_both_engines(name):
    sides = [histories.run(name, 30, 5, {"engine": engine}) for engine in ("python", "compiled")]
    assert len({ready(1)() for ready in sides}) == 1


def test_a_difference_in_the_last_bit_fails_a_row():
    with pytest.raises(Failed, match="seed 1"):
        rounds.same_bits([[rounds.Timing(1, 1, 1.0), rounds.Timing(1, 1, 1.0 + 2**-52)]])


def test_the_measles_rows_say_what_is_absent(tmp_path):
    lines = list(rows.measles(Bench(tmp_path / "data", 1.0)))
    assert [line.verdict for line in lines] == [ABSENT, ABSENT] and "london_seir.py" in lines[1].sizes
