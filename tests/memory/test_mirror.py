import gc
import random
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from lazysmc.memory import COPY_MODES, Heap, deep_copy
from tests.memory.mirror import Program, reference_copy, run_program

PROGRAMS = 1000


@pytest.mark.parametrize("modes", [*((mode,) for mode in COPY_MODES), COPY_MODES], ids="+".join)
def test_random_programs_agree_with_deepcopy_and_leak_nothing(modes):
    with Heap() as heap:
        for seed in range(PROGRAMS):
            run_program(seed, modes, containers=seed % 3 > 0)
    while gc.collect():
        pass
    stats = heap.stats()
    assert (stats.live_objects, stats.live_bytes, stats.live_labels, stats.memo_entries) == (0, 0, 0, 0)


@pytest.mark.parametrize("mode", COPY_MODES)
def test_threads_share_one_frozen_graph(mode):
    def branch(parent, seed):
        program = Program(seed, (mode,), containers=True)
        lazy, plain = random.Random(seed).choice(parent.variables)
        program.numbers = iter(range(10**6, 10**7))
        program.keep((deep_copy(lazy), reference_copy(plain)))
        program.run(60)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            for seed in range(40):
                parent = Program(seed, (mode,), containers=True)
                parent.run(60)
                parent.keep(parent.node())
                list(pool.map(branch, [parent] * 8, range(8 * seed, 8 * seed + 8)))
                parent.run(0)
    finally:
        sys.setswitchinterval(interval)
