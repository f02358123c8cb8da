"""Every built-in model compiles, and gives the Python engine's bits."""

import pytest

import lazysmc as lz
from lazysmc.models import BUILT_IN
from tests.parallel.cases import expected, fingerprint, prepared, run_case


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_run_agrees(name):
    result = run_case(name, engine="compiled")
    assert (result.engine, result.engine_note) == ("compiled", None)
    assert fingerprint(result) == expected(name)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_simulation_agrees(name):
    python, compiled = (
        lz.simulate(prepared(name)[0], 8, seed=1, engine=each) for each in ("python", "compiled")
    )
    assert compiled.to_text() == python.to_text() and repr(compiled.reports) == repr(python.reports)
