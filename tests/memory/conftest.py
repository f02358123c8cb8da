import gc

import pytest

import lazysmc as lz
from lazysmc.memory import COPY_MODES, Heap


@pytest.fixture(params=COPY_MODES)
def mode(request):
    with lz.copy_mode(request.param):
        yield request.param


@pytest.fixture
def heap():
    """Counters that only this test moves, with the cycle collector off so that a leak by a cycle shows."""
    gc.disable()
    try:
        with Heap() as heap:
            yield heap
    finally:
        gc.enable()
