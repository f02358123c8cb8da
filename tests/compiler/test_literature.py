import pytest

import lazysmc as lz
from lazysmc.population.compiled import compilation
from tests.compiler.both import agree
from tests.compiler.fuzz.compare import describe_graph, difference
from tests.compiler.literature import CASES


@pytest.mark.parametrize("name", CASES)
def test_a_model_from_the_literature_compiles_and_agrees(name):
    case = CASES[name]
    agree(case.model(), case.data(), exact=case.exact, particles=60, **case.options)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_so_do_its_optimised_code_its_live_filter_and_its_forecast(name, monkeypatch):
    monkeypatch.setattr(compilation, "LONG_WORK", 0)
    case, found = CASES[name], []
    data = lz.data.as_series(case.data())
    for engine in ("python", "compiled"):
        live = lz.LiveFilter(case.model(), particles=40, seed=2, engine=engine, threads=2)
        live.push(data[:7])
        try:
            ahead = live.forecast(2).to_json()
        except lz.ModelError as error:
            ahead = str(error)
        live.push(data[7:])
        assert live.result().engine == engine
        found.append(describe_graph([ahead, live.latest.log_evidence]))
    assert difference(*found, case.exact) is None
