"""Runs a model on both engines. Python's is the oracle."""

import lazysmc as lz
from tests.compiler.fuzz.compare import describe, difference

DATA = [0.3, None, 1.2, 0.7, -0.4, 0.1]


def outcome(model, data, **options):
    try:
        return lz.run(model, data, **{"particles": 20, "seed": 1} | options)
    except (lz.ModelError, lz.ZeroEvidenceError) as error:
        return error


def agree(model, data=DATA, *, exact=True, ran="compiled", **options):
    """Returns what the compiled engine gave. `ran` is the engine that should have ended the run."""
    expected = outcome(model, data, **options, engine="python")
    found = outcome(model, data, **options, engine="compiled")
    assert difference(describe(expected, exact), describe(found, exact), exact) is None
    if ran is None:
        assert isinstance(found, Exception)
        return found
    assert not isinstance(found, Exception), found
    assert found.engine == ran, found.engine_note
    if exact:
        assert [each.to_json()["summary"] for each in found.steps] == [
            each.to_json()["summary"] for each in expected.steps
        ]
        assert list(found.samples()) == list(expected.samples())
        assert found.warnings == expected.warnings
    return found
