import gc

import pytest

import lazysmc as lz
from lazysmc.memory import COPY_MODES, Heap
from lazysmc.population import engines


@pytest.fixture(autouse=True)
def in_python(monkeypatch):
    """These tests are of the Python engine's lazy copy."""
    monkeypatch.setattr(engines, "_LEAST_WORK", 2**62)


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
